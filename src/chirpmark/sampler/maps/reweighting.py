"""Carry the user's likelihood over to a map's draws, which are too many to call it on.

A map needs only the mean factor at each position. That is taken from the nearest draws at which the
factor is known, with as many of them as predict the known factors best.
"""

import numpy as np
from scipy.spatial import KDTree

from chirpmark.aliases import Array

NEIGHBOURS = np.array([1, 3, 8, 24, 64])
VIEWS = (slice(0, 3), slice(3, 4), slice(0, 4))  # The sky, the distance, or both.
LEAST_VARIATION = (
    0.03  # With position, as a share of the mean factor. Less is lost in a map's noise.
)
LEAST_EXPLAINED = 0.05  # Of the factors' variance. Less may be chance.


def positions(ra: Array, dec: Array, distance: Array) -> Array:
    ring = np.cos(dec)
    return np.column_stack([ring * np.cos(ra), ring * np.sin(ra), np.sin(dec), np.log(distance)])


class Regression:
    """Of `factors` on `known` positions. It is constant unless it `varies`."""

    def __init__(self, known: Array, factors: Array) -> None:
        known, rows = np.unique(known, axis=0, return_index=True)  # A repeat would predict itself.
        self._factors, self.varies = factors[rows] / factors[rows].mean(), False
        variance = self._factors.var()
        if variance < LEAST_VARIATION**2 or len(known) <= 2 * NEIGHBOURS[-1]:
            return
        self._scales = (
            np.r_[[np.linalg.norm(known[:, :3].std(axis=0))] * 3, known[:, 3].std()] + 1e-12
        )
        least = variance - max(LEAST_VARIATION**2, LEAST_EXPLAINED * variance)
        for view in VIEWS:
            tree = KDTree((known / self._scales)[:, view])
            others = self._factors[tree.query(tree.data, NEIGHBOURS[-1] + 1)[1][:, 1:]]
            guesses = others.cumsum(axis=1)[:, NEIGHBOURS - 1] / NEIGHBOURS
            errors = np.mean((guesses - self._factors[:, None]) ** 2, axis=0)
            if errors.min() < least:
                least, self.varies = errors.min(), True
                self._view, self._tree, self._count = view, tree, NEIGHBOURS[errors.argmin()]

    def __call__(self, wanted: Array) -> Array:
        if not self.varies:
            return np.ones(len(wanted))
        ranks = list(range(1, self._count + 1))
        nearest = self._tree.query((wanted / self._scales)[:, self._view], ranks)[1]
        return self._factors[nearest].mean(axis=1)
