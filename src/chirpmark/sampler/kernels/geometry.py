"""Directions and times, drawn where the SNR series are loud.

The arrival time at one detector is drawn first. The delay of a second gives the angle from their
baseline, and that of a third the azimuth about it. Timing ignores the phases and amplitudes, so a
share of the directions comes from a histogram instead, which is learned from earlier draws.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from chirpmark.aliases import Array
from chirpmark.sampler.driver.weights import resample
from chirpmark.sampler.problem.extrinsic import Extrinsic
from chirpmark.sampler.problem.tables import density, draw, unfold
from chirpmark.sampler.series import (
    TAU,
    compiled,
    cumulative_at,
    dot,
    draw_between,
    inner,
    lean,
    peak,
    turned,
)

ANY_TIME = 0.04  # The share of times that ignore the data, which bounds the weights.
RINGS, SECTORS, TICKETS = 32, 256, 8192  # Of the histogram.
SHORT_TIME_PRIOR_S = 1e-3
SAME_SITE_S = 1e-4
ANY_AZIMUTH = 0.2  # The Jacobian diverges in the plane of the detectors; this share bounds it.


class Histogram(NamedTuple):
    """Of directions, in even rings about the first baseline and even sectors of them."""

    share: float  # Of the draws.
    start: float  # The cosine of the angle from the baseline, where the rings start,
    step: float  # and its step.
    tickets: Array  # Cells, each as often as it is to be drawn.
    densities: Array  # In each cell, over that of an isotropic direction.


NO_HISTOGRAM = Histogram(0.0, 0.0, 1.0, np.zeros(1, int), np.zeros(1))


def smoothed(counts: Array) -> Array:
    """Shares that follow a histogram closely, and also reach well beyond it."""
    near, far = (gaussian_filter(counts, width, mode=("reflect", "wrap")) for width in (0.8, 3))
    return 0.75 * near / near.sum() + 0.25 * far / far.sum()


class Network(NamedTuple):
    """Earth-fixed geometry in light seconds, and the grid of the SNR series."""

    positions: Array
    responses: Array
    # Up to three detectors whose arrival times fix the direction. A first entry of -1 stands for
    # the site of the time prior, where the time is then drawn from that prior.
    timed: Array
    origin: Array  # The position of the first.
    axes: Array  # Along the baseline to the second, towards the third, and normal to both.
    baselines: Array  # From the first to each, on those axes, in samples.
    learned: Histogram
    start: float
    step: float

    @classmethod
    def of(
        cls, positions: Array, responses: Array, loudness: Array, priors: Extrinsic, times: Array
    ) -> "Network":
        """It times the signal at the loudest detectors that stand apart."""
        ranked = np.argsort(-loudness).tolist()
        if priors.time.stop - priors.time.start < SHORT_TIME_PRIOR_S:
            ranked.insert(0, -1)
        places, timed = np.vstack([positions, priors.site]), ranked[:1]
        for index in ranked[1:]:
            if np.linalg.norm(places[timed] - places[index], axis=1).min() > SAME_SITE_S:
                timed.append(index)
        sites, step = places[timed[:3]], float(times[1] - times[0])
        # QR also fills in the axes that fewer than three sites leave open.
        axes, triangle = np.linalg.qr(np.vstack([sites[1:] - sites[0], np.eye(3)]).T)
        axes = (axes * np.where(np.diag(triangle) < 0, -1, 1)).T.copy()
        baselines = (sites - sites[0]) @ axes.T / step
        timing = np.array(timed[:3]), sites[0], axes, baselines, NO_HISTOGRAM
        return cls(positions, responses, *timing, float(times[0]), step)

    def adapted(
        self,
        directions: Array,
        weights: Array,
        share: float,
        fineness: int,
        rng: np.random.Generator,
    ) -> "Network":
        """With a histogram of these weighted directions, for this share of the draws."""
        along, across, normal = self.axes @ directions.T
        ends = np.quantile(along, [0.01, 0.99], weights=weights, method="inverted_cdf")
        lo, hi = np.clip(ends + (np.ptp(ends) / 4 + 1e-4) * np.array([-1, 1]), -1, 1)
        places, spans = (along, np.arctan2(normal, across)), [(lo, hi), (-np.pi, np.pi)]
        counts = np.histogram2d(*places, (RINGS, SECTORS * fineness), spans, weights=weights)[0]
        tickets = resample(smoothed(counts).ravel(), TICKETS, rng)
        densities = np.bincount(tickets, minlength=counts.size) * (
            counts.size / TICKETS * 2 / (hi - lo)
        )
        return self._replace(learned=Histogram(share, lo, (hi - lo) / RINGS, tickets, densities))


@compiled
def time_proposals(power: Array, network: Network) -> Array:
    """A cumulative proposal for each timed detector. Cell i spans positions i to i + 1."""
    length = power.shape[1]
    proposals = np.zeros((3, length + 1))
    for rank, detector in enumerate(network.timed):
        if detector < 0:
            continue
        series, cumulative = power[detector], proposals[rank]
        index = int(series.argmax())
        # Tempered to stay wider than the posterior, and more so for a peak within one cell.
        temper = 0.4 / (1 + 0.5 * peak(series, index)[1])
        for cell in range(length):
            exponent = temper * (series[cell] - series[index])
            cumulative[cell + 1] = cumulative[cell] + (math.exp(exponent) if exponent > -16 else 0)
        even = ANY_TIME * cumulative[-1] / length
        for cell in range(length + 1):
            cumulative[cell] += cell * even
    return proposals


@inner
def _cell_density(cumulative: Array, position: float, lo: float, hi: float) -> float:
    """Of `draw_between` at `position`."""
    mass = cumulative_at(cumulative, hi) - cumulative_at(cumulative, lo)
    if not (0 <= position < len(cumulative) - 1 and mass > 0):
        return 0.0
    return (cumulative[int(position) + 1] - cumulative[int(position)]) / mass


@inner
def _draw_by_timing(
    proposals: Array, baselines: Array, first: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """A direction on `Network.axes`, given the position `first` in the first series."""
    along = 2 * rng.random() - 1
    if len(baselines) > 1:
        reach = baselines[1, 0]
        second = draw_between(proposals[1], first - reach, first + reach, (along + 1) / 2)[0]
        along = min(max((first - second) / reach, -1.0), 1.0)
    radius = math.sqrt(1 - along * along)
    if len(baselines) > 2 and rng.random() > ANY_AZIMUTH:
        centre, reach = first - baselines[2, 0] * along, baselines[2, 1] * radius
        third = draw_between(proposals[2], centre - reach, centre + reach, rng.random())[0]
        cosine = min(max((centre - third) / (reach + 1e-12), -1.0), 1.0)
    else:
        cosine = math.cos(math.pi * rng.random())
    normal = math.copysign(radius * math.sqrt(1 - cosine**2), rng.random() - 0.5)
    return along, radius * cosine, normal


@inner
def _timing_density(
    proposals: Array, baselines: Array, first: float, a: float, b: float, c: float
) -> float:
    """Of `_draw_by_timing`, over that of an isotropic direction."""
    ratio = 1.0
    if len(baselines) > 1:
        reach = baselines[1, 0]
        ratio = (
            2 * reach * _cell_density(proposals[1], first - reach * a, first - reach, first + reach)
        )
    if len(baselines) > 2:
        centre, across = first - baselines[2, 0] * a, baselines[2, 1]
        reach = across * math.sqrt(b * b + c * c)
        third = _cell_density(proposals[2], centre - across * b, centre - reach, centre + reach)
        ratio *= ANY_AZIMUTH + (1 - ANY_AZIMUTH) * third * math.pi * across * abs(c)
    return ratio


@inner
def _learned_density(learned: Histogram, a: float, b: float, c: float) -> float:
    ring = (a - learned.start) / learned.step
    if not (learned.share and 0 <= ring < RINGS):
        return 0.0
    sectors = len(learned.densities) // RINGS
    sector = min(int((math.atan2(c, b) / TAU + 0.5) * sectors), sectors - 1)
    return learned.densities[int(ring) * sectors + sector]


@inner
def _draw_anywhere(
    proposals: Array, first: float, network: Network, rng: np.random.Generator
) -> tuple[float, float, float, float]:
    """A direction and its prior over proposal, where the prior is isotropic."""
    learned, choice = network.learned, rng.random()
    if choice < learned.share:
        cell = learned.tickets[int(choice / learned.share * len(learned.tickets))]
        sectors = len(learned.densities) // RINGS
        a = learned.start + learned.step * (cell // sectors + rng.random())
        turn, radius = (cell % sectors + rng.random()) / sectors - 0.5, math.sqrt(1 - a * a)
        b = radius * math.cos(TAU * turn)
        c, known = math.copysign(math.sqrt(abs(radius**2 - b * b)), turn), learned.densities[cell]
    else:
        a, b, c = _draw_by_timing(proposals, network.baselines, first, rng)
        known = _learned_density(learned, a, b, c)
    timing = _timing_density(proposals, network.baselines, first, a, b, c)
    x, y, z = turned(network.axes, a, b, c)
    return x, y, z, 1 / (learned.share * known + (1 - learned.share) * timing)


@inner
def _draw_in_patch(
    proposals: Array, first: float, network: Network, priors: Extrinsic, rng: np.random.Generator
) -> tuple[float, float, float, float]:
    """A direction and its prior over proposal, where the prior is not isotropic."""
    if rng.random() < priors.sky_share:
        longitude, height = draw(priors.longitude, rng.random()), draw(priors.height, rng.random())
        radius = math.sqrt(1 - height * height)
        x, y, z = turned(
            priors.sky_axes, radius * math.cos(longitude), radius * math.sin(longitude), height
        )
        if priors.sky_share == 1:
            return x, y, z, 1.0
    else:
        a, b, c = _draw_by_timing(proposals, network.baselines, first, rng)
        x, y, z = turned(network.axes, a, b, c)
    sky, axes = priors.sky_axes, network.axes
    longitude = math.atan2(dot(sky[1], x, y, z), dot(sky[0], x, y, z))
    prior = 2 * TAU * density(priors.height, dot(sky[2], x, y, z))
    prior *= density(priors.longitude, unfold(priors.longitude, longitude, TAU, 0.0))
    a, b, c = dot(axes[0], x, y, z), dot(axes[1], x, y, z), dot(axes[2], x, y, z)
    timing = _timing_density(proposals, network.baselines, first, a, b, c)
    return x, y, z, prior / (priors.sky_share * prior + (1 - priors.sky_share) * timing)


@lean
def draw_places(
    proposals: Array, network: Network, priors: Extrinsic, rng: np.random.Generator, out: Array
) -> None:
    """Fill the columns x, y, z, time, and prior over proposal."""
    length, step = proposals.shape[1] - 1.0, network.step
    by_series = network.timed[0] >= 0
    for row in range(len(out)):
        # Stratified, which spares the estimate some noise.
        uniform, weight, time = (row + rng.random()) / len(out), 1.0, 0.0
        if by_series:
            first, chance = draw_between(proposals[0], 0.0, length, uniform)
            weight = step / chance
        else:
            time = draw(priors.time, uniform)
            first = (time - network.start) / step + 0.5
        if priors.sky_share == 0:
            x, y, z, ratio = _draw_anywhere(proposals, first, network, rng)
        else:
            x, y, z, ratio = _draw_in_patch(proposals, first, network, priors, rng)
        weight *= ratio
        if by_series:
            time = network.start + (first - 0.5) * step + dot(network.origin, x, y, z)
            time -= dot(priors.site, x, y, z)
            weight *= density(priors.time, time)
        out[row, 0], out[row, 1], out[row, 2], out[row, 3], out[row, 4] = x, y, z, time, weight
