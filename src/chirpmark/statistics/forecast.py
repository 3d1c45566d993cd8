"""Sensitive volumes, yearly counts and early warnings, from a forecast's tables."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from chirpmark.aliases import Array
from chirpmark.statistics.estimates import median
from chirpmark.statistics.names import CLASSES
from chirpmark.statistics.tables import Tables

AREAS_DEG2 = (20, 100, 1000)
MEDIANS = {
    "median_distance_mpc": "luminosity_distance",
    "median_area90_deg2": "area90_deg2",
    "median_volume90_mpc3": "volume90_mpc3",
}
# If more than this share of the detections are within this factor of the draw's edge in SNR, those
# beyond it are not negligible. If noise alone lifts them, halving the edge adds 14 times as many.
CROWDED_EDGE, NEAR_EDGE = 0.01, 1.25
_GRID = (np.arange(100) + 0.5) / 100

Row = dict[str, Any]
Forecast = tuple[Tables, Mapping[str, Any]]  # With its summary.


class Rate(NamedTuple):
    """Of all mergers per Gpc³ and year: log-normal, with this median. NaN if none is given."""

    median: float
    log_sigma: float

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Rate":
        population = config["population"]
        return cls(population["rate_per_gpc3_yr"] or np.nan, population["rate_log_sigma"] or 0.0)


UNIT_RATE = Rate(1.0, 0.0)


def rates_of(*forecasts: Forecast) -> list[Rate]:
    """Each one's own, or `UNIT_RATE` for all if any has none."""
    rates = [Rate.of(summary["config"]) for _, summary in forecasts]
    return rates if all(rate.median > 0 for rate in rates) else [UNIT_RATE] * len(rates)


def _with_ends(name: str, value: Any, low: Any, high: Any) -> Row:
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _shares(hits: int, tries: int, levels: Array) -> Array:
    """Quantiles of a binomial chance, under Jeffreys' prior."""
    return stats.beta.ppf(levels, hits + 0.5, tries - hits + 0.5)


def _share(name: str, hits: int, tries: int, unit: float = 1.0) -> Row:
    low, high = _shares(hits, tries, np.array([0.05, 0.95])) * [hits > 0, 1]
    return _with_ends(name, unit * hits / tries, unit * low, unit * (high if hits < tries else 1))


def _median(name: str, values: pd.Series, draws: int) -> Row:
    estimate = median(values, draws)
    return _with_ends(name, estimate["median"], estimate["low"], estimate["high"])


def each_per_year(drawn: pd.DataFrame, rate: Rate) -> float:
    """How many mergers a year each of a class's injections stands for, at the median rate."""
    first = drawn.iloc[0]
    return float(rate.median * first["class_share"] * first["drawn_volume_gpc3"] / len(drawn))


def _yearly(name: str, hits: int, drawn: pd.DataFrame, rate: Rate) -> Row:
    """The ends hold 90% of years. They allow for the rate, the finite draw and chance."""
    each = each_per_year(drawn, rate)
    if np.isnan(each):
        return _with_ends(name, None, None, None)
    rates = np.exp(rate.log_sigma * stats.norm.ppf(_GRID))
    means = np.outer(rates, each * len(drawn) * _shares(hits, len(drawn), _GRID[2::5]))
    counts = range(int(2 * means.max()) + 20)
    low, high = (
        bisect_left(counts, level, key=lambda count: stats.poisson.cdf(count, means).mean())
        for level in (0.05, 0.95)
    )
    return _with_ends(name, each * hits, low, high)


def by_class(tables: Tables) -> dict[str, pd.DataFrame]:
    """The injections by id, with the columns of their maps, which are NaN for the missed."""
    maps = tables.maps("quick").drop(columns="excluded")
    rows = tables.injections.set_index("id").join(maps)
    return {name: part for name in CLASSES if len(part := rows[rows["class"] == name])}


def forecast_table(tables: Tables, config: Mapping[str, Any], draws: int) -> pd.DataFrame:
    """``tables/forecast.tsv``. Every interval is a 90% one."""
    rate, edge, rows = Rate.of(config), config["population"]["min_network_snr"], []
    for name, drawn in by_class(tables).items():
        found, volume = drawn[drawn["status"] == "found"], drawn["drawn_volume_gpc3"].iloc[0]
        row = {"class": name, "injections": len(drawn), "found": len(found)}
        row |= _share("sensitive_volume_gpc3", len(found), len(drawn), volume)
        row |= _yearly("per_year", len(found), drawn, rate)
        for column, source in MEDIANS.items():
            row |= _median(column, found[source], draws)
        for area in AREAS_DEG2:
            hits = int((found["area90_deg2"] < area).sum())
            row |= _yearly(f"per_year_under_{area}_deg2", hits, drawn, rate)
            row[f"found_under_{area}_deg2"] = hits
        row["share_inside_90"] = (found["searched_prob"] < 0.9).mean()
        rows.append(row | {"share_near_edge": (found["reference_snr"] < NEAR_EDGE * edge).mean()})
    return pd.DataFrame(rows)


def early_warning_table(tables: Tables, config: Mapping[str, Any], draws: int) -> pd.DataFrame:
    """``tables/early_warning.tsv``. Shares are of the mergers that the whole band finds."""
    rate, rows = Rate.of(config), []
    for name, drawn in by_class(tables).items():
        alerts = tables.early_alerts[tables.early_alerts["id"].isin(drawn.index)]
        for cutoff, all_of in alerts.groupby("cutoff", sort=False):
            areas = all_of["area90_deg2"].dropna()
            row = {"class": name, "cutoff": cutoff, "found": len(areas)}
            row |= {f"median_{key}": all_of[key].median() for key in ("frequency_hz", "lead_s")}
            row |= _share("share", len(areas), len(all_of))
            row |= _yearly("per_year", len(areas), drawn, rate)
            row |= _median("median_area90_deg2", areas, draws)
            for area in AREAS_DEG2:
                row |= _share(f"share_under_{area}_deg2", int((areas < area).sum()), len(all_of))
            rows.append(row)
    return pd.DataFrame(rows)


def gains_table(first: Forecast, second: Forecast) -> pd.DataFrame:
    """A row for each class that both have and each limit on the area: A's alerts, and B's.

    The ratio's 90% interval is that of the two finite draws. The rate's uncertainty cancels.
    """
    rates = rates_of(first, second)
    classes, rows = [by_class(tables) for tables, _ in (first, second)], []
    for name, area in product([n for n in classes[0] if n in classes[1]], (np.inf, *AREAS_DEG2)):
        row: Row = {"class": name, "under_deg2": area}
        likely = []
        for side, rate, drawn in zip("ab", rates, (c[name] for c in classes), strict=True):
            hits, each = int((drawn["area90_deg2"] < area).sum()), each_per_year(drawn, rate)
            row |= {f"found_{side}": hits, f"per_year_{side}": each * hits}
            likely.append(each * len(drawn) * _shares(hits, len(drawn), _GRID))
        if row["found_a"]:
            low, high = np.quantile(np.divide.outer(likely[1], likely[0]), [0.05, 0.95])
            ratio = row["per_year_b"] / row["per_year_a"]
            row |= _with_ends("ratio", ratio, low * (ratio > 0), high)
        rows.append(row)
    counts = [f"{name}_{side}" for name in ("found", "per_year") for side in "ab"]
    return pd.DataFrame(
        rows, columns=["class", "under_deg2", *counts, *_with_ends("ratio", 0, 0, 0)]
    )


def summarize_forecast(tables: Tables, config: Mapping[str, Any], draws: int) -> Row:
    """The rows of both tables, for ``summary.json``."""
    classes = forecast_table(tables, config, draws).set_index("class").to_dict("index")
    early = early_warning_table(tables, config, draws).to_dict("records")
    crowded = [name for name, row in classes.items() if row["share_near_edge"] > CROWDED_EDGE]
    return {"classes": classes, "early_warning": early, "crowded_edge": crowded}
