"""Sum out sky position, time, polarization, phase and distance, given the harmonics' overlaps.

Many directions and times are drawn where the SNR series are loud, and ranked by the best that one
template can do there. A few of them then get a polarization, a phase and a distance, each from a
close fit to its conditional posterior. The weights, prior × Λ / proposal, sum to an unbiased
estimate of the marginal likelihood, whatever those approximations are worth.
"""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.distance import draw_distance
from chirpmark.sampler.kernels.geometry import Network
from chirpmark.sampler.kernels.harmonic.conditionals import (
    draw_phase,
    draw_psi,
    fourier_terms,
    score_phases,
)
from chirpmark.sampler.kernels.harmonic.survey import survey
from chirpmark.sampler.kernels.harmonic.terms import PHASE_STEPS, form_of, project
from chirpmark.sampler.kernels.thinning import thin
from chirpmark.sampler.problem.extrinsic import (
    COLUMNS,
    DISTANCE,
    LOG_LIKELIHOOD,
    LOG_WEIGHT,
    PHASE,
    POINT,
    PSI,
    TIME,
    Extrinsic,
    X,
)
from chirpmark.sampler.series import TAU, compiled

DIRECTIONS_PER_DRAW = 8


@compiled
def draw_extrinsic(
    overlaps: Array,
    gram: Array,
    mixes: Array,
    turns: Array,
    orders: Array,
    counts: Array,
    keep: Array,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> Array:
    """``counts[n]`` draws for each intrinsic point n, thinned to ``keep[n]``.

    `overlaps` and `gram` are those of `Compression`, and `mixes` and `turns` those of `blends`.
    """
    draws, kept, filled = np.zeros((counts.max(), COLUMNS)), np.empty((keep.sum(), COLUMNS)), 0
    z, n = np.empty((len(orders), 2), np.complex128), np.empty(gram.shape[2:], np.complex128)
    terms, sums = np.empty((2, orders.max() + 1), np.complex128), np.empty((3, PHASE_STEPS))
    angles = np.outer(np.arange(terms.shape[1]) * TAU / PHASE_STEPS, np.arange(PHASE_STEPS) * 1.0)
    waves = np.stack((np.cos(angles), np.sin(angles)))
    for point in range(len(counts)):
        own, count = overlaps[:, point].copy(), counts[point]  # Contiguous, to vectorize.
        block, mix, turn = draws[:count], mixes[point], turns[point]
        block[:, POINT], block[:, LOG_WEIGHT] = point, -np.inf
        if not gram[point].real.sum() > 0:
            continue
        places = survey(own, gram[point], mix, count * DIRECTIONS_PER_DRAW, network, priors, rng)[1]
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
        filled += thin(block, keep[point], rng, kept[filled:])
    return kept[:filled]
