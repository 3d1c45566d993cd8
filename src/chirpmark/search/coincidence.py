"""The loudest set of arrival times that light travel times allow."""

from collections.abc import Sequence

import numba
import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.geometry import light_travel_time


def max_lags(detectors: Sequence[str], rate: int) -> Array:
    """The whole samples by which one signal's arrivals at each pair of detectors may differ."""
    travel = np.array([[light_travel_time(a, b) for a in detectors] for b in detectors])
    return (travel * rate).astype(int)


@numba.njit(cache=True)
def _greedy_total(power: Array, max_lag: Array, first: int, second_floor: float) -> float:
    """The sum from taking each detector's best allowed sample in turn, starting with `first`."""
    count, length = power.shape
    lo, hi = np.zeros(count, np.int64), np.full(count, length)
    total, loud = 0.0, 0
    for step in range(count):
        row = (first + step) % count
        if lo[row] >= hi[row]:
            return -np.inf
        index = lo[row] + power[row, lo[row] : hi[row]].argmax()
        lo, hi = np.maximum(lo, index - max_lag[row]), np.minimum(hi, index + max_lag[row] + 1)
        total += power[row, index]
        loud += power[row, index] >= second_floor
    return total if loud >= min(2, count) else -np.inf


@numba.njit(cache=True)
def loudest_coincidence(
    power: Array, max_lag: Array, to_beat: float, second_floor: float
) -> tuple[float, Array]:
    """Maximize the sum of `power` (detectors, times) over one index per detector.

    Indices of detectors a and b differ by at most ``max_lag[a, b]``, and the second-largest
    term is at least `second_floor`. The search is exact: branch and bound, depth first. If
    nothing exceeds `to_beat`, the indices returned are -1.
    """
    count, length = power.shape
    at_best = np.zeros(count + 1)  # What the detectors from here on can add, at most.
    for level in range(count - 1, -1, -1):
        at_best[level] = at_best[level + 1] + power[level].max()
    for first in range(count):  # A good solution to start from prunes nearly everything.
        to_beat = max(to_beat, _greedy_total(power, max_lag, first, second_floor) * (1 - 1e-9))
    best = np.full(count, -1)
    index, stop, total = np.full(count, -1), np.full(count, length), np.zeros(count + 1)
    level = 0
    while level >= 0:
        index[level] += 1
        if index[level] >= stop[level]:
            level -= 1
            continue
        total[level + 1] = total[level] + power[level, index[level]]
        if total[level + 1] + at_best[level + 1] <= to_beat:
            continue
        if level + 1 < count:
            level += 1
            index[level], stop[level] = -1, length
            for other in range(level):
                index[level] = max(index[level], index[other] - max_lag[level, other] - 1)
                stop[level] = min(stop[level], index[other] + max_lag[level, other] + 1)
            continue
        loud = 0
        for other in range(count):
            loud += power[other, index[other]] >= second_floor
        if loud >= min(2, count):
            to_beat, best = float(total[count]), index.copy()
    return to_beat, best
