"""The law of distance along each line of sight, from weighted draws.

One pixel has too few draws to show the shape of its law. So distances become normal scores, by the
law over the whole sky, which keeps the prior's edges in place. Each pixel has its own mean and
width of those scores, and shares the shape that is left with its neighbours.
"""

import numpy as np
from scipy.special import ndtr

from chirpmark.aliases import Array

SCORES = np.arange(-4, 4.1, 0.25)  # Of the quantiles that are stored.
LEVELS = np.r_[0, ndtr(SCORES), 1]
BEYOND = 3.0  # The outermost quantiles lie this factor past the rest, so that little is ruled out.
DRAWS_PER_SHAPE = 5000  # Effective ones.


def _quantiles(values: Array, weights: Array) -> Array:
    """At `SCORES`, and strictly rising."""
    order = np.argsort(values)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(LEVELS[1:-1], below, values[order]) + 1e-9 * abs(values).max() * SCORES


class Scores:
    def __init__(self, distance: Array, weights: Array) -> None:
        self._marginal, self._weights = _quantiles(distance, weights), weights
        self.of_draws = np.interp(distance, self._marginal, SCORES)

    def quantiles(self, pixels: Array, means: Array, squares: Array) -> Array:
        """(pixels, `LEVELS`), given each draw's pixel and each pixel's two moments of the score."""
        weights, widths = self._weights, np.sqrt(np.maximum(squares - means**2, 1e-4))
        standard = (self.of_draws - means[pixels]) / widths[pixels]
        count = max(int(weights.sum() ** 2 / (weights @ weights) / DRAWS_PER_SHAPE), 1)
        shares = np.bincount(pixels, weights, len(means)) / weights.sum()
        groups = np.minimum((np.cumsum(shares) - shares / 2) * count, count - 1).astype(int)
        shapes = np.tile(SCORES, (count, 1))
        for group in np.unique(groups[pixels]):
            rows = groups[pixels] == group
            shapes[group] = _quantiles(standard[rows], weights[rows])
        scores = means[:, None] + widths[:, None] * shapes[groups]
        inner = np.interp(scores, SCORES, self._marginal)
        return np.column_stack([inner[:, 0] / BEYOND, inner, inner[:, -1] * BEYOND])
