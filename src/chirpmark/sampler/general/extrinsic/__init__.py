"""Sum out sky position, time, polarization, phase and distance, given the harmonics' overlaps.

Many directions and times are drawn where the SNR series are loud, and ranked by the best that one
template can do there. A few of them then get a polarization, a phase and a distance, each from a
close fit to its conditional posterior. The weights, prior × Λ / proposal, sum to an unbiased
estimate of the marginal likelihood, whatever those approximations are worth.
"""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.general.extrinsic.conditionals import (
    draw_distance,
    draw_phase,
    draw_psi,
    fourier_terms,
    score_phases,
)
from chirpmark.sampler.general.extrinsic.directions import survey
from chirpmark.sampler.general.extrinsic.harmonics import blend
from chirpmark.sampler.general.extrinsic.terms import (
    PHASE_STEPS,
    TAU,
    Extrinsic,
    Network,
    form_of,
    project,
)
from chirpmark.sampler.series import antenna, compiled, dot

# The columns of a draw. The direction is Earth-fixed. Time counts from the segment's start, at
# the site where its prior applies.
POINT, LOG_WEIGHT, LOG_LIKELIHOOD, X, Y, Z, TIME, PSI, PHASE, DISTANCE = range(10)
DIRECTIONS_PER_DRAW = 8


@compiled
def draw_extrinsic(
    overlaps: Array,
    gram: Array,
    orders: Array,
    counts: Array,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """``counts[n]`` draws for each intrinsic point n, and each detector's peak SNR² there.

    `overlaps` and `gram` are those of `Compression`.
    """
    draws, peaks = np.zeros((counts.sum(), 10)), np.zeros((len(counts), gram.shape[1]))
    draws[:, LOG_WEIGHT] = -np.inf
    z, n = np.empty((len(orders), 2), np.complex128), np.empty(gram.shape[2:], np.complex128)
    terms, sums = np.empty((2, orders.max() + 1), np.complex128), np.empty((3, PHASE_STEPS))
    angles = np.outer(np.arange(terms.shape[1]) * TAU / PHASE_STEPS, np.arange(PHASE_STEPS) * 1.0)
    waves = np.stack((np.cos(angles), np.sin(angles)))
    ends = np.cumsum(counts)
    for point in range(len(counts)):
        own, count = overlaps[:, point].copy(), counts[point]  # Contiguous, to vectorize.
        block = draws[ends[point] - count : ends[point]]
        block[:, POINT] = point
        if not gram[point].real.sum() > 0 or count == 0:
            continue
        mix, turn = np.ones(1, np.complex128), 0j
        if len(orders) > 1:
            mix, turn = blend(own, gram[point], orders, network, priors, rng)
        if priors.phase.start == priors.phase.stop and len(orders) == 1:
            turn = np.exp(1j * orders[0] * priors.phase.start)
        directions = count * DIRECTIONS_PER_DRAW
        power, places = survey(own, gram[point], mix, directions, network, priors, rng)
        for d in range(len(power)):
            peaks[point, d] = power[d].max()
        top = places[:, 5].max()
        if top == -np.inf:
            continue
        # Tempered, and with a floor, since the ranking is rough.
        root = np.exp(np.maximum(0.425 * (places[:, 5] - top), -12))
        broad = places[:, 4] * places[:, 6] * root
        appeal = broad * root
        if len(orders) > 1:  # One mix of harmonics cannot suit every time.
            appeal += broad * (0.3 * appeal.sum() / broad.sum())
        cumulative = np.cumsum(appeal)
        spacing, offset, chosen = cumulative[-1] / count, rng.random(), -1
        for row in range(count):
            previous, chosen = chosen, max(chosen, 0)
            while cumulative[chosen] < (row + offset) * spacing and chosen < len(places) - 1:
                chosen += 1
            if chosen != previous:
                project(own, gram[point], places[chosen], network, priors.site, z, n)
            weight = places[chosen, 4] / len(places) * spacing / appeal[chosen]

            psi, ratio = draw_psi(form_of(z, n, mix), turn, priors.psi, rng)
            weight *= ratio
            fourier_terms(z, n, orders, psi, terms)
            phase = priors.phase.start
            if priors.phase.start != priors.phase.stop:
                score_phases(terms, waves, priors.distance, sums)
                phase, ratio = draw_phase(sums[2], priors.phase, rng)
                weight *= ratio
            overlap = norm = 0.0
            rotation, wave = complex(math.cos(phase), math.sin(phase)), 1 + 0j
            for k in range(terms.shape[1]):
                overlap += (terms[0, k] * wave).real
                norm += (terms[1, k] * wave).real
                wave *= rotation
            if not (norm > 0 and weight > 0):
                continue
            sigma = math.sqrt(norm)
            distance, ratio = draw_distance(
                overlap / sigma, sigma, priors.distance, priors.distance_share, rng
            )
            if ratio > 0:
                log_likelihood = (overlap - norm / (2 * distance)) / distance
                block[row, LOG_LIKELIHOOD] = log_likelihood
                block[row, LOG_WEIGHT] = log_likelihood + math.log(weight * ratio)
                block[row, X : TIME + 1] = places[chosen, :4]
                block[row, PSI], block[row, PHASE], block[row, DISTANCE] = psi, phase, distance
    return draws, peaks


@compiled
def project_draws(draws: Array, network: Network, site: Array) -> tuple[Array, Array]:
    """F₊ and F× over distance (draws, detectors, 2), and arrival times (draws, detectors)."""
    factors = np.empty((len(draws), len(network.positions), 2))
    arrivals = np.empty(factors.shape[:2])
    for row, one in enumerate(draws):
        c, s = math.cos(2 * one[PSI]) / one[DISTANCE], math.sin(2 * one[PSI]) / one[DISTANCE]
        x, y, z = one[X], one[Y], one[Z]
        for d in range(len(network.positions)):
            f, g = antenna(network.responses[d], x, y, z)
            factors[row, d, 0], factors[row, d, 1] = f * c + g * s, g * c - f * s
            arrivals[row, d] = one[TIME] + dot(site, x, y, z) - dot(network.positions[d], x, y, z)
    return factors, arrivals
