"""Estimate a basis's error on a waveform from a few of its frequencies.

Most validation waveforms are far inside the tolerance, and this spares them the whole grid. The
frequencies are a stratified sample, densest where the basis has most to say (its leverage), so a
least-squares fit on them leaves nearly the true residual. A random projection gives its norm.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from chirpmark.aliases import Array
from chirpmark.roq import greedy

POINTS_PER_ELEMENT = 4
PROBES = 32


@dataclass(frozen=True)
class Screen:
    points: Array  # Indices into the grid.
    counts: Array  # How many points of the grid each stands for.
    probes: Array

    def errors(self, vectors: Array) -> Array:
        """`vectors` are at `points` only."""
        return greedy.squared_norms(vectors @ self.probes)

    @classmethod
    def of(
        cls, basis: Array, rng: np.random.Generator, density: float = POINTS_PER_ELEMENT
    ) -> "Screen":
        points, counts = _sample(basis, rng, density)
        weights, probes = np.sqrt(counts), _probes(len(points), basis.dtype, rng)
        if len(points) < basis.shape[1]:
            probes = _outside(basis[:, points] * weights, probes)
        else:
            probes = greedy.project_out(basis, probes)
        return cls(points, counts, (probes.conj() * weights).T)


def _outside(rows: Array, probes: Array) -> Array:
    """The parts of `probes` outside the span of `rows`, which are not far from orthonormal."""
    factor = scipy.linalg.cho_factor(greedy.upper_overlaps(rows), check_finite=False)
    for _ in range(2):  # The second pass removes what the normal equations left.
        overlaps = (rows @ probes.conj().T).conj()
        probes = probes - scipy.linalg.cho_solve(factor, overlaps, check_finite=False).T @ rows
    return probes


def _sample(basis: Array, rng: np.random.Generator, density: float) -> tuple[Array, Array]:
    """Indices, and the inverse of the chance that each had."""
    count, size = basis.shape
    leverage = np.einsum("ij,ij->j", basis.real, basis.real)
    if np.iscomplexobj(basis):
        leverage += np.einsum("ij,ij->j", basis.imag, basis.imag)
    # A quarter of the points are spread evenly, for features that the basis has not yet met.
    chance = np.minimum(1, density * (0.75 * leverage + 0.25 * count / size))
    if not count:
        chance[:] = 1
    uncertain = np.where(chance < 1, chance, 0)
    picked = np.diff(np.floor(np.r_[0, np.cumsum(uncertain)] + rng.random())) > 0
    points = np.flatnonzero(picked | (chance == 1))
    return points, 1 / chance[points]


def _probes(size: int, dtype: np.dtype, rng: np.random.Generator) -> Array:
    """Rows whose products with a vector have squares that sum, on average, to its squared norm."""
    parts = dtype.itemsize // 8
    return rng.normal(0, (PROBES * parts) ** -0.5, (PROBES, size * parts)).view(dtype)
