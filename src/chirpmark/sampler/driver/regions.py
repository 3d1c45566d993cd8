"""Slabs of the cube that chains are held to, and the biases that spread them out there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from chirpmark.aliases import Array
from chirpmark.sampler.driver.atlas import Windows
from chirpmark.sampler.driver.chart import Cloud
from chirpmark.sampler.driver.interface import Space
from chirpmark.sampler.driver.mixture import LEVELLING

LEAST_MODE = 0.01  # A mode with less of the largest one's weight is lifted no further.
LARGEST_LIFT = 4.0  # In a proposal. What needs more lies beyond any tail that matters.


class Region(NamedTuple):
    axis: int
    lo: float
    hi: float
    flattening: float = 0.0  # Chains spread evenly where the log density is so near to its top.

    def holds(self, cube: Array) -> Array:
        return (self.lo <= cube[:, self.axis]) & (cube[:, self.axis] <= self.hi)

    def bias(self, space: Space, cloud: Cloud) -> Callable[[Array], Array]:
        """A log weight that evens the cloud out, along the axis and between modes.

        Else the chains would crowd where the posterior is densest while hot, and lose the rest.
        """
        counts, edges = np.histogram(cloud.cube[:, self.axis], 32, self[1:3], weights=cloud.weights)
        smooth, centres = gaussian_filter1d(counts, 1.0), (edges[1:] + edges[:-1]) / 2
        along = -np.log(np.maximum(smooth / smooth.max(), np.exp(-self.flattening)))
        windows = Windows(space, cloud)
        sizes = np.bincount(windows.owners(cloud.cube), cloud.weights, windows.count + 1)
        between = (
            -LEVELLING * windows.are_islands * np.log(np.maximum(sizes / sizes.max(), LEAST_MODE))
        )
        return lambda x: np.interp(x[:, self.axis], centres, along) + between[windows.owners(x)]


WHOLE = Region(0, 0.0, 1.0)


def levelled(lifts: Array) -> Array:
    """The part of a bias that a proposal keeps."""
    return LEVELLING * np.minimum(lifts, LARGEST_LIFT)
