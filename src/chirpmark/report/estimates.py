"""The estimators: a median with its interval, and tests of calibration. NaN is left out."""

from collections.abc import Callable, Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from chirpmark.aliases import Array
from chirpmark.runtime.seeds import stream

# Even the whole range of four values holds the true median with probability 87.5% only.
FEWEST_FOR_INTERVAL = 5


class Median(TypedDict):
    n: int
    median: float | None
    low: float | None
    high: float | None


def _bootstrap(sample: Array, statistic: Callable[[Array], Array], draws: int) -> Median:
    """`statistic` takes many samples, stacked on a new first axis."""
    n = len(sample)
    value = float(statistic(sample[None])[0]) if n else None
    result = Median(n=n, median=value, low=None, high=None)
    if n >= FEWEST_FOR_INTERVAL and draws > 0:
        rng = stream("bootstrap")
        blocks = [min(200, draws - start) for start in range(0, draws, 200)]  # Bounds the memory.
        values = np.concatenate([statistic(rng.choice(sample, (k, n))) for k in blocks])
        result["low"] = float(np.quantile(values, 0.05, method="lower"))
        result["high"] = float(np.quantile(values, 0.95, method="higher"))
    return result


def median(values: ArrayLike, draws: int) -> Median:
    """The median and its 90% percentile-bootstrap interval, which depend on the values alone."""
    return _bootstrap(_sorted(values), lambda samples: np.median(samples, axis=1), draws)


def ratio_of_medians(pairs: ArrayLike, draws: int) -> Median:
    """The first column's median over the second's. Rows are resampled whole, as they correlate."""
    sample = np.asarray(pairs, dtype=float).reshape(-1, 2)
    sample = sample[~np.isnan(sample).any(axis=1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        return _bootstrap(
            sample[np.lexsort(sample.T)],
            lambda samples: np.divide(*np.median(samples, axis=1).T),
            draws,
        )


def ks_pvalue(levels: ArrayLike) -> float | None:
    """The two-sided Kolmogorov-Smirnov test of credible levels against a uniform distribution."""
    sample = _sorted(levels)
    return float(stats.kstest(sample, "uniform").pvalue) if len(sample) else None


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
