"""Directions and times, drawn where the SNR series of one template are loud."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.general.extrinsic.terms import (
    TAU,
    Extrinsic,
    Network,
    best_power,
    ellipse,
    template,
    whiten,
)
from chirpmark.sampler.general.tables import density, draw, unfold
from chirpmark.sampler.series import (
    antenna,
    compiled,
    cumulative_at,
    dot,
    draw_between,
    inner,
    interpolate,
    lean,
    time_proposal,
    turned,
)

ANY_AZIMUTH = 0.2  # The Jacobian diverges in the plane of the detectors; this share bounds it.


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
def _draw_directions(
    proposals: Array, network: Network, priors: Extrinsic, rng: np.random.Generator, out: Array
) -> None:
    """Fill the columns x, y, z, time, and prior over proposal."""
    length, step, baselines = proposals.shape[1] - 1.0, network.step, network.baselines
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
            a, b, c = _draw_by_timing(proposals, baselines, first, rng)
            weight /= _timing_density(proposals, baselines, first, a, b, c)
            x, y, z = turned(network.axes, a, b, c)
        else:
            x, y, z, ratio = _draw_in_patch(proposals, first, network, priors, rng)
            weight *= ratio
        if by_series:
            time = network.start + (first - 0.5) * step + dot(network.origin, x, y, z)
            time -= dot(priors.site, x, y, z)
            weight *= density(priors.time, time)
        out[row, 0], out[row, 1], out[row, 2], out[row, 3], out[row, 4] = x, y, z, time, weight


@compiled
def _rate(series: Array, norms: Array, network: Network, priors: Extrinsic, places: Array) -> None:
    """Fill the last two columns: a rough ln Λ and amplitude.

    Short loops along contiguous rows vectorize, which one long loop over places does not.
    """
    count, where = len(places), places[:, :4].T.copy()
    overlaps, grams = np.zeros((2, count), np.complex128), np.zeros((3, count))
    seen, rating = np.empty((3, count)), np.empty((2, count))
    for d in range(len(series)):
        response, offset = network.responses[d], priors.site - network.positions[d]
        one, both, other = norms[d, 0], norms[d, 1], norms[d, 2]
        for k in range(count):
            x, y, z = where[0, k], where[1, k], where[2, k]
            seen[0, k], seen[1, k] = antenna(response, x, y, z)
            seen[2, k] = (where[3, k] + dot(offset, x, y, z) - network.start) / network.step
        for k in range(count):
            f, g = seen[0, k], seen[1, k]
            grams[0, k] += f * f * one + f * g * both + g * g * other
            grams[1, k] += 2 * f * g * (one - other) + (g * g - f * f) * both
            grams[2, k] += g * g * one - f * g * both + f * f * other
        for k in range(count):
            f, g, position = seen[0, k], seen[1, k], seen[2, k]
            if not 1 <= position < series.shape[2] - 2:
                places[k, 4] = 0.0
                continue
            plus, cross = interpolate(series[d, 0], position), interpolate(series[d, 1], position)
            overlaps[0, k] += f * plus + g * cross
            overlaps[1, k] += g * plus - f * cross
    nearest, farthest = max(priors.distance.start, 1e-30), priors.distance.stop
    for k in range(count):
        form = whiten(overlaps[0, k], overlaps[1, k], grams[0, k], grams[1, k], grams[2, k])
        mean, cosine, sine = ellipse(form.first, form.second)
        swing = math.sqrt(cosine * cosine + sine * sine)
        snr, largest = math.sqrt(mean + swing), math.sqrt(grams[0, k] + grams[2, k])
        smallest = form.a * form.c / largest
        optimal = min(max(snr, smallest / farthest), largest / nearest)
        reach = min(largest / (snr + 1), farthest)
        rating[0, k] = optimal * (snr - optimal / 2)
        rating[1, k] = reach * reach * reach / math.sqrt(1 + swing)
    for k in range(count):
        if 0 < places[k, 4] < np.inf and grams[0, k] + grams[2, k] > 0:
            places[k, 5], places[k, 6] = rating[0, k], rating[1, k]
        else:
            places[k, 4], places[k, 5], places[k, 6] = 0.0, -np.inf, 0.0


@compiled
def survey(
    overlaps: Array,
    gram: Array,
    mix: Array,
    count: int,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Each detector's SNR² series for this `mix`, and `count` places, drawn and rated."""
    detectors, length = overlaps.shape[2:]
    series, norms = np.empty((detectors, 2, length), np.complex128), np.empty((detectors, 3))
    power, places = np.empty((detectors, length)), np.empty((count, 7))
    for d in range(detectors):
        template(overlaps, gram, mix, d, series[d], norms[d])
        best_power(series[d], norms[d], power[d])
    if count:
        proposals = np.zeros((3, length + 1))
        for rank, detector in enumerate(network.timed):
            if detector >= 0:
                proposals[rank] = time_proposal(power[detector])
        _draw_directions(proposals, network, priors, rng, places)
        _rate(series, norms, network, priors, places)
    return power, places
