"""Many directions and times, each rated by the best that one template can do there."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.geometry import Network, draw_places, time_proposals
from chirpmark.sampler.kernels.harmonic.terms import best_power, ellipse, template, whiten
from chirpmark.sampler.problem.extrinsic import Extrinsic
from chirpmark.sampler.series import antenna, compiled, dot, interpolate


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
        draw_places(time_proposals(power, network), network, priors, rng, places)
        _rate(series, norms, network, priors, places)
    return power, places
