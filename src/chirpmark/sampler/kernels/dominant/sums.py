"""Sum out sky position, time, orientation, distance and phase, given one mode's SNR series.

The phase is integrated exactly. Every draw carries its importance weight, prior × Λ / proposal.
"""

import math
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.distance import draw_distance
from chirpmark.sampler.kernels.geometry import Network, draw_places, time_proposals
from chirpmark.sampler.kernels.thinning import thin
from chirpmark.sampler.problem.extrinsic import (
    COLUMNS,
    DISTANCE,
    LOG_WEIGHT,
    PHASE,
    POINT,
    TIME,
    Extrinsic,
    X,
    Y,
    Z,
)
from chirpmark.sampler.series import antenna, compiled, dot, inner, lean, spline, squared

# More columns: |<h|d>| and <h|h>, and the row in the pool of orientations. `PHASE` has the angle of
# <h|d> at zero phase, which is twice the best phase.
OVERLAP, NORM, ORIENTATION = range(COLUMNS, COLUMNS + 3)
ORIENTATIONS_PER_DRAW = 16
# The network's overlaps with the two polarizations, and their Gram matrix: ++, +× and ××.
Terms = tuple[complex, complex, float, float, float]


class Orientations(NamedTuple):
    """Draws of (θ_JN, ψ): a detector sees plus F₊ + cross F×, with F₊ and F× taken at ψ = 0."""

    plus: Array
    cross: Array
    # In single precision, (sets, 5, `ORIENTATIONS_PER_DRAW`): |plus|², |cross|², the two parts of
    # 2 conj(plus) cross, and prior over proposal.
    products: Array

    @classmethod
    def of(cls, cos_theta_jn: Array, psi: Array, weight: Array) -> "Orientations":
        even, odd = (1 + cos_theta_jn**2) / 2, 1j * cos_theta_jn
        cosine, sine = np.cos(2 * psi), np.sin(2 * psi)
        plus, cross = even * cosine + odd * sine, even * sine - odd * cosine
        mixed = 2 * plus.conj() * cross
        columns = np.array([abs(plus) ** 2, abs(cross) ** 2, mixed.real, mixed.imag, weight], "f4")
        sets = columns.reshape(5, -1, ORIENTATIONS_PER_DRAW).transpose(1, 0, 2)
        return cls(plus, cross, sets.copy())


@inner
def _scaled_i0(x: float) -> float:
    """exp(-x) I₀(x), by its two series, to 2e-5."""
    if x > 8:
        return (1 + (1 + (9 + 75 / (8 * x)) / (16 * x)) / (8 * x)) / math.sqrt(2 * math.pi * x)
    term = total = 1.0
    for order in range(1, 16):
        term *= (x / (2 * order)) ** 2
        total += term
    return total * math.exp(-x)


@inner
def _choose_orientation(
    products: Array, terms: Terms, uniform: float, scratch: Array
) -> tuple[int, float]:
    """One of a set, by its rough weight, and its prior over the chance of that."""
    plus, cross, plus_plus, plus_cross, cross_cross = terms
    single, scale = np.float32, 1 / (plus_plus + cross_cross)  # The scale keeps within range.
    pp, pc, cc = single(scale * plus_plus), single(scale * plus_cross), single(scale * cross_cross)
    one = single(scale * (plus.real**2 + plus.imag**2) / 2)
    two = single(scale * (cross.real**2 + cross.imag**2) / 2)
    both = plus * cross.conjugate() * (scale / 2)
    real, imaginary, top = single(both.real), single(both.imag), single(0)
    for k in range(scratch.shape[1]):
        a, b, c = products[0, k], products[1, k], products[2, k]
        scratch[0, k] = norm = abs(a * pp + b * cc + c * pc) + single(1e-6)
        scratch[1, k] = (a * one + b * two + c * real - products[3, k] * imaginary) / norm
    for k in range(scratch.shape[1]):
        top = max(top, scratch[1, k])
    total = single(0)
    for k in range(scratch.shape[1]):
        # The 16th power of this is close enough to the exponential, and vectorizes.
        root = single(16) / (single(16) + min(top - scratch[1, k], single(80)))
        root *= root
        root *= root
        root *= root
        scratch[0, k] *= products[4, k] * root * root
        total += scratch[0, k]
    k, left = 0, uniform * total - scratch[0, 0]
    while left > 0 and k < scratch.shape[1] - 1:
        k += 1
        left -= scratch[0, k]
    return k, products[4, k] * total / (scratch[0, k] * scratch.shape[1])


@inner
def _project(snr: Array, sigma: Array, place: Array, network: Network, site: Array) -> Terms:
    """Sum over detectors at a `place` (x, y, z, time). All are zero if it is beyond the series."""
    x, y, z = place[0], place[1], place[2]
    at_geocentre = place[3] + dot(site, x, y, z) - network.start
    with_plus = with_cross = 0j
    plus_plus = plus_cross = cross_cross = 0.0
    for d in range(len(snr)):
        position = (at_geocentre - dot(network.positions[d], x, y, z)) / network.step
        if not 1 <= position < snr.shape[1] - 2:
            return 0j, 0j, 0.0, 0.0, 0.0
        plus, cross = antenna(network.responses[d], x, y, z)
        plus, cross, value = plus * sigma[d], cross * sigma[d], spline(snr[d], position)
        with_plus += plus * value
        with_cross += cross * value
        plus_plus += plus * plus
        plus_cross += plus * cross
        cross_cross += cross * cross
    return with_plus, with_cross, plus_plus, plus_cross, cross_cross


@lean
def _draw_at_places(
    snr: Array,
    sigma: Array,
    places: Array,
    network: Network,
    orientations: Orientations,
    priors: Extrinsic,
    rng: np.random.Generator,
    scratch: Array,
    draws: Array,
) -> None:
    for row in range(len(draws)):
        draw, weight = draws[row], places[row, 4] / len(draws)
        draw[LOG_WEIGHT] = -np.inf
        terms = _project(snr, sigma, places[row], network, priors.site)
        with_plus, with_cross, plus_plus, plus_cross, cross_cross = terms
        if not 0 < weight < np.inf or plus_plus + cross_cross == 0:
            continue
        # Orientations are cheap, so try several and keep one.
        batch = int(rng.random() * len(orientations.products))
        k, ratio = _choose_orientation(orientations.products[batch], terms, rng.random(), scratch)
        k += batch * ORIENTATIONS_PER_DRAW
        p, q = orientations.plus[k], orientations.cross[k]
        overlap = p.conjugate() * with_plus + q.conjugate() * with_cross
        norm = (
            (p.real**2 + p.imag**2) * plus_plus
            + (q.real**2 + q.imag**2) * cross_cross
            + 2 * (p.real * q.real + p.imag * q.imag) * plus_cross
        )
        size, root = math.sqrt(overlap.real**2 + overlap.imag**2), math.sqrt(norm)
        distance, factor = draw_distance(
            size / root, root, priors.distance, priors.distance_share, rng
        )
        if factor > 0 and norm > 0:
            size, norm = size / distance, norm / distance**2
            draw[LOG_WEIGHT] = (
                size - norm / 2 + math.log(weight * ratio * factor * _scaled_i0(size))
            )
            draw[X], draw[Y], draw[Z] = places[row, 0], places[row, 1], places[row, 2]
            draw[TIME], draw[DISTANCE], draw[ORIENTATION] = places[row, 3], distance, k
            # Only the few that are kept need the angle, so its parts wait in these two.
            draw[OVERLAP], draw[PHASE] = overlap.real / distance, overlap.imag / distance
            draw[NORM] = norm


@compiled
def draw_extrinsic(
    snr: Array,
    sigma: Array,
    counts: Array,
    keep: Array,
    network: Network,
    orientations: Orientations,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> Array:
    """``counts[n]`` draws for each intrinsic point n, thinned to ``keep[n]``.

    `snr` and `sigma` are those of `RoqSeries`.
    """
    draws, places = np.zeros((counts.max(), ORIENTATION + 1)), np.empty((counts.max(), 5))
    kept, filled = np.empty((keep.sum(), draws.shape[1])), 0
    scratch = np.empty((2, ORIENTATIONS_PER_DRAW), np.float32)
    for point, count in enumerate(counts):
        block, here = draws[:count], places[:count]
        block[:, POINT] = point
        draw_places(time_proposals(squared(snr[point]), network), network, priors, rng, here)
        _draw_at_places(
            snr[point], sigma[point], here, network, orientations, priors, rng, scratch, block
        )
        filled += thin(block, keep[point], rng, kept[filled:])
    for row in kept[:filled]:
        real, imaginary = row[OVERLAP], row[PHASE]
        row[OVERLAP], row[PHASE] = math.hypot(real, imaginary), math.atan2(imaginary, real)
    return kept[:filled]
