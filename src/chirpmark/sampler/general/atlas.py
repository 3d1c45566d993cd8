"""A proposal in several charts, for a faint signal's posterior: thin ridges on a plain of noise.

One change of variables cannot straighten a ridge while points all over the plain pull on its fit.
So each spike in chirp mass gets a `Proposal` of its own, and the plain gets the last.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.general import scan
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.proposal import Cloud, Proposal

SPIKE_RADIANS = 16  # Of phase, along the chirp-mass axis: about the length of one signal's ridge.
MAX_SPIKES = 5
STRAY_SHARE = 1e-4  # Even so few points, far from a ridge, would spoil its fit.
CONTRAST = 2.5  # Of a spike's density over that of what is left.
FEWEST_POINTS = 30  # Independent ones, in a spike.
LEFTOVER = 0.02  # The part of a spike's weight that stays in the plain, so that it has no hole.
LEVELLING = 0.7  # A chart's share of the draws is its weight to this power.


def spikes(cloud: Cloud, width: float) -> Array:
    """Where the first axis has heavy windows of this width, if the cloud reaches far beyond one."""
    order = np.argsort(cloud.cube[:, 0])
    positions, weights = cloud.cube[order, 0], cloud.weights[order]
    shares = [STRAY_SHARE, 1 - STRAY_SHARE]
    extent = np.ptp(np.quantile(positions, shares, weights=weights, method="inverted_cdf"))
    ends = np.searchsorted(positions, positions + width)
    centres: list[float] = []
    while extent > 4 * width and len(centres) < MAX_SPIKES:
        sums = np.r_[0, np.cumsum(weights)]
        held = sums[ends] - sums[:-1]
        first = int(held.argmax())
        if held[first] < max(FEWEST_POINTS, CONTRAST * sums[-1] * width / extent):
            break
        window = slice(first, ends[first])
        centres.append(float(np.average(positions[window], weights=weights[window])))
        weights = weights * (abs(positions - centres[-1]) > width / 2)
    return np.array(centres)


class Atlas:
    def __init__(
        self,
        problem: Problem,
        cloud: Cloud,
        fits: int,
        rng: np.random.Generator,
        outskirts: Sequence[Cloud] = (),
    ) -> None:
        radians = scan.span(problem) if problem.priors.coordinates.masses else 0
        self._width = SPIKE_RADIANS / max(radians, SPIKE_RADIANS)
        self._centres = spikes(cloud, self._width)
        self.charts, sizes = [], []
        for index in range(len(self._centres)):
            spike, *near = (self._part(one, index) for one in (cloud, *outskirts))
            near = [one for one in near if one.weights.sum() > FEWEST_POINTS / 2]
            self.charts.append(Proposal(problem, spike, fits, rng, near))
            sizes.append(spike.weights.sum())
        in_plain = self.owners(cloud.cube) == len(self._centres)
        plain = Cloud(cloud.cube, cloud.weights * np.where(in_plain, 1, LEFTOVER))
        self.charts.append(Proposal(problem, plain, fits, rng, outskirts))
        shares = np.array([*sizes, plain.weights.sum()]) ** LEVELLING
        self._shares = shares / shares.sum()

    def owners(self, cube: Array) -> Array:
        """The index of each point's chart."""
        inside = abs(cube[:, :1] - self._centres) <= self._width / 2
        return np.c_[inside, np.ones(len(cube))].argmax(axis=1)

    def _part(self, cloud: Cloud, index: int) -> Cloud:
        rows = self.owners(cloud.cube) == index
        return Cloud(cloud.cube[rows], cloud.weights[rows])

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, of which some may lie outside the cube, and the log of their density."""
        cubes, densities = [], []
        for own, number in zip(self.charts, rng.multinomial(count, self._shares), strict=True):
            if number == 0:
                continue
            drawn, parts = own.draw(number, rng), []
            cubes.append(own.straightening.inverse(drawn))
            for chart in self.charts:
                points = drawn if chart is own else chart.straightening.forward(cubes[-1])
                parts.append(chart.log_density(points) + chart.straightening.log_jacobian(points))
            densities.append(logsumexp(parts, axis=0, b=self._shares[:, None]))
        return np.vstack(cubes), np.concatenate(densities)
