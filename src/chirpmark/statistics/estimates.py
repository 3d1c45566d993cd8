"""The estimators: a median with its interval, and tests of calibration. NaN is left out."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from chirpmark.aliases import Array
from chirpmark.runtime.seeds import stream

# Even the whole range of four values holds the true median with probability 87.5% only.
FEWEST_FOR_INTERVAL = 5
LEAST_TAIL = 1e-3  # A posterior of a thousand samples cannot tell a smaller one from 0.


class Median(TypedDict):
    n: int
    median: float | None
    low: float | None
    high: float | None


def _bootstrap(columns: Sequence[Array], statistic: Callable[..., Any], draws: int) -> Median:
    """`statistic` takes the columns and an `axis`. Rows are resampled whole, as they correlate."""
    n = len(columns[0])
    value = float(statistic(*columns, axis=0)) if n else None
    result = Median(n=n, median=value, low=None, high=None)
    if n >= FEWEST_FOR_INTERVAL and draws > 0:
        options = {"paired": True, "method": "percentile", "batch": 200, "rng": stream("bootstrap")}
        with warnings.catch_warnings(action="ignore"):  # Of scipy's interval, which is not used.
            drawn = stats.bootstrap(columns, statistic, n_resamples=draws, **options)
        # That one interpolates, and so is NaN where an area is infinite.
        values = drawn.bootstrap_distribution
        result["low"] = float(np.quantile(values, 0.05, method="lower"))
        result["high"] = float(np.quantile(values, 0.95, method="higher"))
    return result


def median(values: ArrayLike, draws: int) -> Median:
    """The median and its 90% percentile-bootstrap interval, which depend on the values alone."""
    return _bootstrap([_sorted(values)], np.median, draws)


def mean(values: ArrayLike, draws: int) -> dict[str, float | None]:
    """The `mean`, and the same interval as `mean_low` and `mean_high`."""
    result = _bootstrap([_sorted(values)], np.mean, draws)
    return {"mean": result["median"], "mean_low": result["low"], "mean_high": result["high"]}


def ratio_of_medians(pairs: ArrayLike, draws: int) -> Median:
    """The first column's median over the second's."""

    def ratio(above: Array, below: Array, axis: int) -> Array:
        return np.median(above, axis) / np.median(below, axis)

    sample = np.asarray(pairs, dtype=float).reshape(-1, 2)
    sample = sample[~np.isnan(sample).any(axis=1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        return _bootstrap(list(sample[np.lexsort(sample.T)].T), ratio, draws)


def ks_pvalue(levels: ArrayLike) -> float | None:
    """The two-sided Kolmogorov-Smirnov test of credible levels against a uniform distribution."""
    sample = _sorted(levels)
    return float(stats.kstest(sample, "uniform").pvalue) if len(sample) else None


def tail_pvalue(levels: ArrayLike) -> float | None:
    """Whether credible levels lie too near 0 and 1: Fisher's method on their two-sided tails."""
    sample = _sorted(levels)
    return combined_pvalue(list(np.maximum(2 * np.minimum(sample, 1 - sample), LEAST_TAIL)))


def combined_pvalue(pvalues: Sequence[float]) -> float | None:
    """Fisher's method, as in bilby's `make_pp_plot`. It takes the tests to be independent."""
    with np.errstate(divide="ignore"):
        return float(stats.combine_pvalues(pvalues, method="fisher").pvalue) if pvalues else None


def pp_band(n: int, sigma: float, levels: Array) -> tuple[Array, Array]:
    """The binomial range, at each level, of the P-P curve of `n` calibrated events."""
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(sigma), n, levels)
    return low / n, high / n


def _sorted(values: ArrayLike) -> Array:
    sample = np.asarray(values, dtype=float)
    return np.sort(sample[~np.isnan(sample)])
