"""Whether results that were made again are the stored ones."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chirpmark.runtime.keys import differences
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

# Standard errors of a difference. The errors have longer tails than a Gaussian, and
# benchmarks/validation/map_errors.py measures how often chance passes this.
LIMIT = 5
# Relative. Processors differ in the last digits, and the search filters in single precision.
ROUNDING, SEARCH_ROUNDING, MAP_ROUNDING = 1e-9, 1e-4, 0.02
TIME_ROUNDING_S = 1e-6
RESAMPLING = 2  # Picking samples from weighted draws at most doubles the variance of a share.
TRIGGER = ("optimal_snr", "network_snr", "second_snr", "template_chirp_mass")
# Of the `finest` tables, with the column of each one's Monte Carlo error.
ERRORS = {
    "searched_area_deg2": "searched_area_error_deg2",
    "searched_volume_mpc3": "searched_volume_error_mpc3",
    "searched_prob": "searched_prob_error",
    "searched_prob_vol": "searched_prob_vol_error",
    "area90_deg2": "area90_error_deg2",
    "log_bayes_factor": "log_bayes_factor_error",
}


@dataclass(frozen=True)
class Check:
    """One row of `chirpmark verify`. `id` is None for a check of the whole campaign."""

    id: int | None
    subject: str
    agrees: bool
    detail: str


def _same(old: Any, new: Any, tolerance: float = ROUNDING) -> bool:
    if isinstance(old, float | int) and isinstance(new, float | int):
        return math.isclose(old, new, rel_tol=tolerance) or (math.isnan(old) and math.isnan(new))
    return old == new


def _holds(summary: Mapping[str, Any], key: str) -> bool:
    for part in key.split("."):
        if part not in summary:
            return False
        summary = summary[part]
    return True


def summary_faults(stored: Summary, recomputed: Summary) -> list[str]:
    """The numbers of `stored` that its tables do not give. `recomputed` has no provenance."""
    earlier = stored["format_version"] < recomputed["format_version"]
    regrouped = stored["counts"].get("more_than_three_detectors")
    faults = []
    for key, old, new in differences({name: stored.get(name) for name in recomputed}, recomputed):
        added = earlier and not _holds(stored, key)
        changed = earlier and key in ("format_version", "counts.more_than_three_detectors")
        if not (_same(old, new) or added or changed or (regrouped and "triple" in key)):
            faults.append(f"{key} is {old}, and the tables give {new}")
    return faults


def truth_faults(first: Tables, second: Tables) -> dict[int, str]:
    """By id, a true parameter that differs, among the injections and parameters that both have."""
    one, other = first.truth().select_dtypes("number").align(second.truth(), join="inner")
    faults: dict[int, str] = {}
    for name in one:
        relative, absolute = (0, TIME_ROUNDING_S) if name == "geocent_time" else (ROUNDING, 1e-12)
        same = np.isclose(one[name], other[name], relative, absolute, equal_nan=True)
        for each in one.index[~same]:
            faults.setdefault(each, f"{name} is {one[name][each]} against {other[name][each]}")
    return faults


def _trigger(injection: int, old: pd.Series, new: pd.Series) -> Check:
    for name in ("status", "detectors", "excluded", *TRIGGER):
        if not _same(old[name], new[name], SEARCH_ROUNDING):
            values = (f"{x:.6g}" if isinstance(x, float) else x for x in (old[name], new[name]))
            reason = f" ({new['reason']})" if new["status"] == "failed" else ""
            detail = "{} is {} against {}".format(name, *values) + reason
            return Check(injection, "trigger", False, detail)
    snr = "" if math.isnan(new["network_snr"]) else f" at SNR {new['network_snr']:.2f}"
    return Check(injection, "trigger", True, new["status"] + snr)


def _gaps(old: pd.Series, new: pd.Series) -> Iterator[tuple[float, str]]:
    """For each quantity, its difference as a share of what is allowed, and that in words."""
    for name, column in ERRORS.items():
        one, other = old.get(name, math.nan), new.get(name, math.nan)
        if name == "log_bayes_factor" and math.isnan(one):  # Older tables and rapid maps lack it.
            continue
        text = f"{name} is {one:.4g} against {other:.4g}"
        # Tables from before errors were recorded are taken to have the rerun's.
        errors = pd.Series([old.get(column), new.get(column)], dtype=float)
        error = math.sqrt(2 * (errors**2).mean())
        if _same(one, other):
            yield 0, "identical"
        elif not math.isfinite(one - other):
            yield math.inf, text
        elif error > 0:
            yield abs(one - other) / error / LIMIT, f"{text}, {abs(one - other) / error:.1f}σ apart"
        else:
            allowed = MAP_ROUNDING * max(abs(one), abs(other))
            yield abs(one - other) / allowed, f"{text}, with no Monte Carlo error"


def ranks_apart(one: Any, other: Any, samples: float) -> Any:
    """In standard errors. A rank is binomial, whatever the shape of a posterior."""
    mean = (one + other) / 2
    return abs(one - other) / np.sqrt(2 * RESAMPLING * (mean * (1 - mean) + 1 / samples) / samples)


def _rank_gaps(old: pd.Series, new: pd.Series, samples: float) -> Iterator[tuple[float, str]]:
    """As `_gaps`, for the truth's ranks."""
    for name in old.dropna().index.intersection(new.dropna().index) if samples > 0 else ():
        apart = ranks_apart(old[name], new[name], samples)
        text = f"the rank of {name} is {old[name]:.3f} against {new[name]:.3f}, {apart:.1f}σ apart"
        yield apart / LIMIT, text if apart else "identical"


def event_checks(stored: Tables, rerun: Tables) -> Iterator[Check]:
    """Of each injection in `rerun`: its parameters, its trigger, and each method's map."""
    faults = truth_faults(stored, rerun)
    before, after = (each.injections.set_index("id") for each in (stored, rerun))
    maps = [each.finest().localizations.set_index(["id", "method"]) for each in (stored, rerun)]
    levels = [each.levels(with_excluded=True) for each in (stored, rerun)]
    for each in after.index:
        yield Check(each, "injection", each not in faults, faults.get(each, "identical"))
        yield _trigger(each, before.loc[each], after.loc[each])
        for method in stored.only([each]).methods():
            if (each, method) not in maps[1].index:
                yield Check(each, method, False, "the rerun made no such map")
                continue
            rows = [table.loc[each, method] for table in maps]
            gaps = list(_gaps(*rows))
            if method == "bilby" and all(each in table.index for table in levels):
                samples = pd.Series([row.get("effective_samples") for row in rows], dtype=float)
                gaps += _rank_gaps(levels[0].loc[each], levels[1].loc[each], samples.min())
            share, detail = max(gaps)
            yield Check(each, method, share <= 1, detail)
