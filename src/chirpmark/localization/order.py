"""A map's cells in the order in which they are searched, and the Monte Carlo errors of a search."""

import numpy as np

from chirpmark.aliases import Array

# These were fitted to the scatter between seeds of the fast sampler, and
# benchmarks/validation/map_errors.py tests the errors that follow from them.
# That of ln(density) at a map's peak. Cells hold equal numbers of draws, however many there are.
SKY_NOISE, VOLUME_NOISE = 0.04, 0.11
NOISE_POWER = 0.4  # It grows as this inverse power of the probability that lies further out.
DRAWS_PER_SAMPLE = 3  # A map is worth at least so many independent draws per effective sample.


class SearchOrder:
    """Cells of any shape of array, densest first. Sizes are in the unit that they are given in."""

    def __init__(self, densities: Array, sizes: Array, probabilities: Array) -> None:
        order = np.argsort(-densities, axis=None)
        self._rising = -densities.ravel()[order]
        self._sizes = np.cumsum(sizes.ravel()[order])
        self._probabilities = np.minimum(np.cumsum(probabilities.ravel()[order]), 1)

    def down_to(self, density: Array) -> tuple[Array, Array]:
        """The size and the probability of the cells that are at least so dense."""
        last = np.maximum(np.searchsorted(self._rising, -density, side="right") - 1, 0)
        return self._sizes[last], self._probabilities[last]

    def errors(self, density: Array, noise: float, samples: float) -> tuple[Array, Array]:
        """The standard errors of `down_to`, for a map from so many effective `samples`.

        Noise in the density at a position moves the contour through it: far on a flat map, such
        as a ring, and little on a steep one. The probability within a contour is binomial too.
        """
        _, within = self.down_to(density)
        draws = DRAWS_PER_SAMPLE * samples
        outside = np.maximum(1 - within, 1 / draws)
        factor = np.exp(noise * outside**-NOISE_POWER)
        sizes, shares = np.subtract(self.down_to(density / factor), self.down_to(density * factor))
        return sizes / 2, np.sqrt(shares**2 / 4 + within * outside / draws)

    def region_error(self, level: float, samples: float) -> float:
        """The standard error of the size of the region that holds the probability `level`."""
        step = np.sqrt(level * (1 - level) / (DRAWS_PER_SAMPLE * samples))
        low, high = np.interp([level - step, level + step], self._probabilities, self._sizes)
        return float(high - low) / 2
