"""The larger campaign, and what it says of the gap to the paper."""

import numpy as np
import pandas as pd
from sources import NETWORKS, REFERENCE, Rows, campaign, share

from chirpmark.aliases import Array
from chirpmark.report.wording import interval, number
from chirpmark.runtime.seeds import stream
from chirpmark.statistics.estimates import combined_pvalue, ks_pvalue
from chirpmark.statistics.names import LEVELS, SIZES
from chirpmark.statistics.tables import select

NAME = "paper-4000"
DRAWS = 4000
# Noise seldom lifts a source to this from below the population's cut, at 11.3.
CLEAR_OF_THE_CUT = 14


def medians() -> Rows:
    summary, tables = campaign(NAME)
    for size, (quantity, unit) in SIZES.items():
        for network in NETWORKS:
            yield (
                f"{network.capitalize()}, {quantity.removeprefix('searched ')} ({unit})",
                interval(summary["localization"]["without_excluded"][network]["bilby"][size]),
                number(tables.maps("bilby", network)[size].max()),
                number(summary["paper"]["medians"][network]["bilby"][size]),
            )


def calibration() -> Rows:
    summary, tables = campaign(NAME)
    sampled = summary["independent_parameters"]
    maps, levels = tables.maps("bilby", with_excluded=True), tables.levels(with_excluded=True)
    snr = tables.injections.set_index("id")["network_snr"][maps.index]
    groups = {
        "All": maps,
        **{name.capitalize(): select(maps, name, with_excluded=True) for name in NETWORKS},
        f"Found at SNR {CLEAR_OF_THE_CUT} or more": maps[snr >= CLEAR_OF_THE_CUT],
        f"Found below {CLEAR_OF_THE_CUT}": maps[snr < CLEAR_OF_THE_CUT],
    }
    for name, group in groups.items():
        ranks = levels.loc[group.index].apply(ks_pvalue)
        pvalues = [ks_pvalue(group[column]) for column in LEVELS.values()]
        pvalues += [combined_pvalue([*ranks.filter(sampled)]), ranks["log_likelihood"]]
        inside = (share((group[column] <= 0.9).sum(), len(group)) for column in LEVELS.values())
        yield (name, len(group), *(f"{p:.2g}" for p in pvalues), *inside)


def coverage() -> Rows:
    maps = pd.read_csv(REFERENCE / NAME / "tables/localizations.tsv", sep="\t")  # Has both laws.
    laws = {"The posterior's own law": "_fine", "The FITS format's Gaussians": ""}
    for name, ending in laws.items():
        levels = maps[f"searched_prob_vol{ending}"]
        shares = (f"{(levels < region).mean():.1%}" for region in (0.1, 0.3, 0.5, 0.7, 0.9))
        yield name, *shares, f"{ks_pvalue(levels):.2g}"


def _median(series: pd.Series, rng: np.random.Generator, count: int | None = None) -> Array:
    """The median, then its resamples. With `count`, those of another campaign of that size."""
    values = np.asarray(series)
    samples = (rng.choice(values, len(values)) for _ in range(DRAWS))
    return np.array([np.median(values), *(np.median(sample[:count]) for sample in samples)])


def _factor(draws: Array) -> str:
    low, high = np.quantile(draws[1:], [0.05, 0.95])
    return f"{draws[0]:.2f} [{low:.2f}, {high:.2f}]"


def _steps(size: str) -> dict[str, Array]:
    def triples(name: str) -> pd.Series:
        return campaign(name)[1].maps("bilby", "triple")[size]

    rng, paper = stream("gap"), campaign(NAME)[0]["paper"]
    their_count = paper["counts"]["found"]["triple"] - paper["counts"]["excluded"]["triple"]
    large = _median(triples("paper-4000"), rng)
    small = _median(triples("paper-laptop"), rng)
    noise = _median((triples("o3-slides") / triples("o3-slides-gaussian")).dropna(), rng)
    # The paper gives no interval, so its median is taken to scatter as ours would at its size.
    scatter = _median(triples("paper-4000"), rng, their_count) / large[0]
    theirs = paper["medians"]["triple"]["bilby"][size] / scatter
    return {
        "The paper over `paper-laptop`": theirs / small,
        "Chance and Virgo's range": large / small,
        "Real noise": noise,
        "Left": theirs / large / noise,
    }


def gap() -> Rows:
    columns = [_steps(size) for size in SIZES]
    for name in columns[0]:
        yield (name, *(_factor(column[name]) for column in columns))


WRITERS = (medians, calibration, coverage, gap)
