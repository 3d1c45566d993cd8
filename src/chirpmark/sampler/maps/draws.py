"""Positions for a posterior's map: far more than it has samples, and weighted as they are."""

from functools import partial

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import Draws, Work
from chirpmark.sampler.driver.weights import normalized, resample
from chirpmark.sampler.maps.reweighting import Regression, positions
from chirpmark.sampler.posterior import Posterior

DRAWS_PER_SAMPLE, LEAST_DRAWS, MOST_DRAWS = 50, 40_000, 120_000
RING_FACTOR = (
    2  # For two detectors. Along a ring the density is flat, so noise reorders its pixels.
)
POINTS_AT_ONCE = 16
MORE_CALLS = 3000  # Of the user's likelihood, if it changes the map.


def sky_draws(posterior: Posterior, work: Work) -> tuple[Array, Array, Array, Array]:
    """Right ascension, declination, distance and weight."""
    work.enter("mapping")
    kernel, corrected = posterior.kernel, posterior.answer.corrected
    cube = corrected.draws.cube[: kernel.MAP_POINTS]
    total = np.clip(DRAWS_PER_SAMPLE * posterior.answer.size, LEAST_DRAWS, MOST_DRAWS)
    total *= RING_FACTOR if len(posterior.problem.positions) == 2 else 1
    each = partial(kernel.conditional, int(total / len(cube)) + 1)
    draws = Draws.join(work.map(each, cube, size=POINTS_AT_ONCE))
    sky, weights = posterior.problem.position(draws), normalized(draws.log_weights)

    known = positions(*posterior.problem.position(corrected.draws))
    regression = Regression(known, normalized(corrected.log_factors))
    if regression.varies:
        rows = resample(weights, MORE_CALLS, work.rng)
        known = np.vstack([known, positions(*sky)[rows]])
        log_factors = np.r_[corrected.log_factors, posterior.exact(draws.take(rows, 0 * rows))]
        weights = weights * Regression(known, normalized(log_factors))(positions(*sky))
    return *sky, weights
