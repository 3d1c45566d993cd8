"""A density over the whole cube, in several charts.

One change of variables cannot straighten a ridge while other points pull on its fit. So a chart of
its own goes to each tail or lesser mode that a held run has explored, and to each mode in chirp
mass. A faint signal's posterior has thin ridges on a plain of noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from chirpmark.aliases import Array
from chirpmark.sampler.driver.chart import Chart, Cloud
from chirpmark.sampler.driver.interface import Space
from chirpmark.sampler.driver.mixture import LEVELLING
from chirpmark.sampler.driver.straighten import Frame

SPIKE_RADIANS = 16  # Of phase, along the chirp-mass axis: about the length of one signal's ridge.
MAX_SPIKES = 5
STRAY_SHARE = 1e-4  # Even so few points, far from a ridge, would spoil its fit.
VALLEY = 10  # Between two modes, the density falls by this factor.
CONTRAST = 2.5  # Of a spike's density over that of what is left.
FEWEST_POINTS = 30  # Independent ones, in a spike.
LEFTOVER = 0.02  # The part of a spike's weight that stays in the plain, so that it has no hole.
EVEN_SHARE = 0.02  # Of the draws are spread over the whole cube, which bounds every weight.


def spans_many_peaks(space: Space, cloud: Cloud) -> bool:
    """Whether it fills a stretch of the first axis that is several signals' ridges long."""
    steps = np.diff(cloud.quantile(0, np.linspace(0.01, 0.99, 50).tolist())) * space.radians
    return bool(np.minimum(steps, SPIKE_RADIANS / 2).sum() > 2 * SPIKE_RADIANS)


def _islands(cloud: Cloud) -> Array:
    """Stretches of the first axis that deep valleys part from the heaviest one."""
    lo, hi = cloud.quantile(0, [STRAY_SHARE, 1 - STRAY_SHARE])
    counts, edges = np.histogram(cloud.cube[:, 0], 96, (lo, hi), weights=cloud.weights)
    counts = gaussian_filter1d(counts, 1.0)
    found = find_peaks(-np.log(counts + 1e-3 * counts.max()), prominence=np.log(VALLEY))[0]
    borders = np.r_[-np.inf, edges[found], np.inf]
    sizes = np.histogram(cloud.cube[:, 0], borders, weights=cloud.weights)[0]
    rows = [row for row in np.argsort(-sizes)[1 : MAX_SPIKES + 1] if sizes[row] > FEWEST_POINTS / 4]
    return np.array([borders[row : row + 2] for row in rows]).reshape(-1, 2)


def _spikes(cloud: Cloud, width: float) -> Array:
    """Where the first axis has heavy windows of this width, if the cloud reaches far beyond one."""
    order = np.argsort(cloud.cube[:, 0])
    positions, weights = cloud.cube[order, 0], cloud.weights[order]
    extent = np.ptp(cloud.quantile(0, [STRAY_SHARE, 1 - STRAY_SHARE]))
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
    return np.add.outer(centres, [-width / 2, width / 2])


def _terms(cube: Array) -> Array:
    return np.column_stack([np.ones(len(cube)), cube[:, 1:], cube[:, 1:3] ** 2])


class Windows:
    """Stretches of the first axis that each hold a mode. The rest of it is the plain."""

    def __init__(self, space: Space, cloud: Cloud) -> None:
        self.are_islands = not spans_many_peaks(space, cloud)
        width = SPIKE_RADIANS / max(space.radians, SPIKE_RADIANS)
        self._spans = _islands(cloud) if self.are_islands else _spikes(cloud, width)
        design = _terms(cloud.cube)
        self._slopes = np.zeros(design.shape[1])
        if self.are_islands and not len(self._spans) and cloud.size > 4 * design.shape[1]:
            # Two modes can be parallel ridges, which overlap until their common slope is taken out.
            root = np.sqrt(cloud.weights)
            self._slopes = np.linalg.lstsq(design * root[:, None], cloud.cube[:, 0] * root, 1e-6)[0]
            self._spans = _islands(Cloud(self._positions(cloud.cube), cloud.weights))
        self.count = len(self._spans)

    def _positions(self, cube: Array) -> Array:
        return cube[:, :1] - _terms(cube) @ self._slopes[:, None]

    def owners(self, cube: Array) -> Array:
        """The index of each point's window, and `count` for the plain."""
        positions = self._positions(cube)
        inside = (self._spans[:, 0] <= positions) & (positions < self._spans[:, 1])
        return np.c_[inside, np.ones(len(cube))].argmax(axis=1)


class Atlas:
    """Of `cloud`, and of `held` clouds, each with the share of the posterior to give it."""

    def __init__(
        self,
        space: Space,
        cloud: Cloud,
        fits: int,
        rng: np.random.Generator,
        outskirts: Sequence[Cloud] = (),
        held: Sequence[tuple[Cloud, float]] = (),
    ) -> None:
        self.frame = frame = Frame(space, cloud.centre)
        self.windows = windows = Windows(space, cloud)
        self.charts, sizes = [], []
        for index in range(windows.count):
            spike, *near = (c.part(windows.owners(c.cube) == index) for c in (cloud, *outskirts))
            near = [one for one in near if one.size > FEWEST_POINTS / 2]
            self.charts.append(Chart(frame, spike, fits, rng, near))
            sizes.append(spike.size)
        in_plain = windows.owners(cloud.cube) == windows.count
        plain = Cloud(
            cloud.cube,
            cloud.weights * np.where(in_plain, 1, 0 if windows.are_islands else LEFTOVER),
        )
        self.charts.append(Chart(frame, plain, fits, rng, outskirts))
        self.charts += [Chart(frame, part, fits, rng) for part, _ in held]
        sizes += [plain.size, *(share * cloud.size for _, share in held)]
        shares = np.array(sizes) ** LEVELLING
        self._shares = np.r_[(1 - EVEN_SHARE) * shares / shares.sum(), EVEN_SHARE]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, list[Array]]:
        """Points, of which some may lie outside the cube, and their features."""
        *counts, even = rng.multinomial(count, self._shares)
        cube = rng.random((even + 1, len(self.frame.space.axes)))  # Priors refuse empty arrays.
        parts = [(cube[1:], [level[1:] for level in self.frame(cube)])]
        for chart, number in zip(self.charts, counts, strict=True):
            if number:
                parts.append(chart.straightening.inverse(chart.draw(number, rng)))
        cubes, features = zip(*parts, strict=True)
        return np.vstack(cubes), [np.vstack(level) for level in zip(*features, strict=True)]

    def log_density(self, cube: Array, features: list[Array]) -> tuple[Array, list[Array]]:
        """At points of the cube. Also returns them straightened, by each chart."""
        straight = [chart.straightening.forward(cube, features) for chart in self.charts]
        parts = [
            chart.log_density(points) + chart.straightening.log_jacobian(points)
            for chart, points in zip(self.charts, straight, strict=True)
        ]
        parts.append(np.zeros(len(cube)))
        return np.logaddexp.reduce(parts + np.log(self._shares[:, None])), straight
