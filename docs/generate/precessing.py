"""The precessing campaigns."""

import numpy as np
from sources import METHODS, Rows, campaign, share

from chirpmark.aliases import Array
from chirpmark.report.wording import interval, number
from chirpmark.runtime.seeds import stream
from chirpmark.statistics.estimates import median
from chirpmark.statistics.names import SIZES

# By campaign: its key in `PAPER`, and the paper's median sampling time in minutes.
CAMPAIGNS = {"full-bns-laptop": ("full_bns", 108), "full-bbh-laptop": ("full_bbh", 198)}


def _total(flags: Array, draws: int) -> str:
    """With a 90% interval from resampling events, since one's parameters miss together."""
    counts = flags.sum(axis=1)
    totals = stream("tails").choice(counts, (draws, len(counts))).sum(axis=1)
    return "{} [{:.0f}, {:.0f}]".format(counts.sum(), *np.quantile(totals, [0.05, 0.95]))


def posteriors(folder: str) -> Rows:
    summary, tables = campaign(folder)
    (key, their_minutes), paper = CAMPAIGNS[folder], summary["paper"]
    maps, tests = tables.maps("bilby"), summary["parameters"]["without_excluded"]
    sky = summary["localization"]["without_excluded"]["all"]["bilby"]["ks"]
    pvalues = {label: tests["ks"][label] for label in tests["combined_parameters"]}
    lowest, minutes = min(pvalues, key=pvalues.get), maps["cpu_s"] / 60
    hours = tables.stages.set_index("stage")["cpu_s"] / 3600
    levels = tables.levels()[list(pvalues)].to_numpy()
    margins = 0.5 - abs(levels - 0.5)
    yield from [
        ("Posteriors", f"{len(maps)}, of which {maps['converged'].sum()} converged", 100),
        ("Median optimal SNR", interval(summary["optimal_snr"]), paper["median_snr"][key]),
        (
            f"Combined p-value of {len(pvalues)} parameters",
            f"{tests['combined']:.2g}",
            paper["combined_pvalue"][key],
        ),
        ("The lowest of them", f"{pvalues[lowest]:.2g}, `{lowest}`", ""),
        *(
            (
                f"True values outside the central {1 - tails:.0%}",
                f"{_total(margins < tails / 2, summary['bootstrap_draws'])}, "
                f"where {tails * levels.size:.0f} are expected",
                "",
            )
            for tails in (0.1, 0.02)
        ),
        ("Events with a true value beyond all samples", (margins == 0).any(axis=1).sum(), ""),
        ("p-value of the rank of the truth's ln Λ", f"{tests['ks']['log_likelihood']:.2g}", ""),
        ("p-values of the 2D and 3D maps", f"{sky['2d']:.2g}, {sky['3d']:.2g}", ""),
        (
            "Median time per posterior",
            f"{minutes.median():.1f} CPU-min, and {minutes.max():.1f} at most",
            f"{their_minutes} min on 24 processes",
        ),
        ("CPU-hours, without the bases", f"{hours.drop('basis').sum():.1f}", ""),
    ]


def both_maps(folder: str) -> Rows:
    summary, tables = campaign(folder)
    results = [summary["localization"]["without_excluded"]["all"][method] for method in METHODS]
    maps = [tables.maps(method) for method in METHODS]
    for size, (quantity, unit) in SIZES.items():
        yield f"Median {quantity} ({unit})", *(interval(each[size]) for each in results)
        yield "The largest", *(number(each[size].max()) for each in maps)
    areas = (median(each["area90_deg2"], summary["bootstrap_draws"]) for each in maps)
    yield "Median 90% area (deg²)", *map(interval, areas)
    for name, level in [("area", "searched_prob"), ("volume", "searched_prob_vol")]:
        inside = (share((each[level] <= 0.9).sum(), len(each)) for each in maps)
        yield f"Truth inside the 90% {name}", *inside
    yield "Truth outside the 99.9% area", *((each["searched_prob"] > 0.999).sum() for each in maps)
    pvalues = (f"{each['ks']['2d']:.2g}, {each['ks']['3d']:.2g}" for each in results)
    yield "p-values of the 2D and 3D maps", *pvalues


def gains(folder: str) -> Rows:
    """BAYESTAR's value over bilby's: for all events, and for each third in mass ratio."""
    summary, tables = campaign(folder)
    q = tables.injections.set_index("id")["mass_ratio"].sort_values()
    thirds = np.array_split(q.index, 3)
    groups = {f"Mass ratio {q[ids].min():.2f} to {q[ids].max():.2f}": ids for ids in thirds}
    for name, ids in {"All": q.index, **groups}.items():
        cells = []
        for size in SIZES:
            ratios = tables.ratios(size)[sorted(ids)]
            typical = interval(median(ratios, summary["bootstrap_draws"]))
            cells += [typical, f"{(ratios > 1).sum()} of {len(ratios)}", number(ratios.min())]
        yield name, *cells


WRITERS = (posteriors, both_maps, gains)
