"""One-dimensional priors in a form that compiled loops can read."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.series import draw_between, inner, lean

CELLS = 2**15
TAIL = 1e-9  # What is cut from each end of an unbounded prior.


class Table(NamedTuple):
    """A density that is constant in even cells, or a fixed value if `start` equals `stop`."""

    start: float
    stop: float
    cumulative: Array

    @classmethod
    def of(
        cls,
        prior: Any,
        inward: Callable[[Array], Array] = np.asarray,
        outward: Callable[[Array], Array] = np.asarray,
        origin: float = 0.0,
        cells: int = CELLS,
    ) -> "Table":
        """The prior of `inward`(parameter - `origin`). `outward` is the inverse of `inward`."""
        start, stop = sorted(map(float, inward(np.array(bounds(prior)) - origin)))
        if prior.is_fixed:
            return cls(start, stop, np.array([0.0, 1.0]))
        edges = outward(np.linspace(start, stop, cells + 1))
        masses = prior.prob(origin + (edges[:-1] + edges[1:]) / 2) * abs(np.diff(edges))
        return cls(start, stop, np.r_[0, np.cumsum(masses)] / masses.sum())

    @property
    def is_fixed(self) -> bool:
        return self.start == self.stop

    @property
    def peak_density(self) -> float:
        cell = (self.stop - self.start) / (len(self.cumulative) - 1)
        return float(np.diff(self.cumulative).max() / cell) if cell else np.inf

    def is_uniform_over(self, length: float) -> bool:
        even = np.linspace(0, 1, len(self.cumulative))
        spans = math.isclose(self.stop - self.start, length, rel_tol=1e-3)
        return spans and np.allclose(self.cumulative, even, atol=1e-3)

    def quantile(self, share: Any) -> Array:
        values = np.array(share, float)
        _to_quantiles(self, values)
        return values


def bounds(prior: Any) -> tuple[float, float]:
    if prior.is_fixed:
        return float(prior.peak), float(prior.peak)
    return (
        float(prior.minimum if np.isfinite(prior.minimum) else prior.rescale(TAIL)),
        float(prior.maximum if np.isfinite(prior.maximum) else prior.rescale(1 - TAIL)),
    )


@inner
def density(table: Table, value: float) -> float:
    scale = (len(table.cumulative) - 1) / (table.stop - table.start)
    position = (value - table.start) * scale
    if not 0 <= position < len(table.cumulative) - 1:
        return 0.0
    return (table.cumulative[int(position) + 1] - table.cumulative[int(position)]) * scale


@inner
def draw(table: Table, uniform: float) -> float:
    cells = len(table.cumulative) - 1
    position = draw_between(table.cumulative, 0.0, float(cells), uniform)[0]
    return table.start + position / cells * (table.stop - table.start)


@lean
def _to_quantiles(table: Table, shares: Array) -> None:
    for row in range(len(shares)):
        shares[row] = draw(table, shares[row])


@inner
def copies(table: Table, period: float) -> int:
    """How many times an angle of this period can recur within the prior's range."""
    return max(math.ceil((table.stop - table.start) / period - 1e-6), 1)


@inner
def unfold(table: Table, angle: float, period: float, uniform: float) -> float:
    """One of the `copies` of an angle, at random."""
    turns = int(uniform * copies(table, period))
    return table.start + (angle - table.start) % period + turns * period
