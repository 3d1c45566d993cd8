"""Sum out sky position, time, orientation, distance and phase, given the SNR series.

Arrival times are drawn where the series are loud, and fix the sky position: the delay of the
second detector gives the angle from the baseline, and that of the third the azimuth about it.
The phase is integrated exactly. Every draw carries its importance weight, prior × Λ / proposal.
"""

import math
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.series import (
    DEFENSIVE,
    antenna,
    compiled,
    cumulative_at,
    dot,
    draw_between,
    inner,
    lean,
    spline,
    squared,
    time_proposal,
    turned,
)

# The columns of a draw. The direction is Earth-fixed, and time counts from the segment's start.
LOG_WEIGHT, X, Y, Z, TIME, ORIENTATION, DISTANCE, OVERLAP_RE, OVERLAP_IM, NORM = range(10)
ORIENTATIONS_PER_DRAW = 16
KEPT_PER_POINT = 400
# The network's overlaps with the two polarizations, and their Gram matrix: ++, +× and ××.
Terms = tuple[complex, complex, float, float, float]


class Network(NamedTuple):
    """Earth-fixed geometry in light seconds, with the detectors ranked loudest first."""

    order: Array  # Their rows in the SNR series.
    positions: Array
    responses: Array
    axes: Array  # Along the first baseline, towards the third detector, and normal to both.
    reference: Array  # Where the time prior applies.
    azimuths: Array  # For two detectors: a cumulative proposal, over even cells of their ring.


class Table(NamedTuple):
    """A density on an even grid."""

    start: float
    stop: float
    values: Array


class Orientations(NamedTuple):
    """Draws of (θ_JN, ψ): a detector sees plus F₊ + cross F×, with F₊ and F× taken at ψ = 0."""

    plus: Array
    cross: Array
    # In single precision, (sets, 5, `ORIENTATIONS_PER_DRAW`): |plus|², |cross|², the two parts of
    # 2 conj(plus) cross, and prior over proposal.
    products: Array

    @classmethod
    def of(cls, plus: Array, cross: Array, weight: Array) -> "Orientations":
        mixed = 2 * plus.conj() * cross
        columns = np.array([abs(plus) ** 2, abs(cross) ** 2, mixed.real, mixed.imag, weight], "f4")
        sets = columns.reshape(5, -1, ORIENTATIONS_PER_DRAW).transpose(1, 0, 2)
        return cls(plus, cross, sets.copy())


@inner
def _density(table: Table, value: float) -> float:
    position = (value - table.start) / (table.stop - table.start) * (len(table.values) - 1)
    if not 0 <= position < len(table.values) - 1:
        return 0.0
    below = int(position)
    return table.values[below] + (position - below) * (
        table.values[below + 1] - table.values[below]
    )


@inner
def _draw_direction(
    proposals: Array, baselines: Array, azimuths: Array, uniform: float, rng: np.random.Generator
) -> tuple[float, float, float, float, float]:
    """A position in the first series, a direction on `Network.axes`, and prior over proposal.

    `baselines` run from the first detector to the others, on those axes, in samples.
    """
    first, density = draw_between(proposals[0], 0.0, proposals.shape[1] - 1.0, uniform)
    ratio, along = 1 / density, 2 * rng.random() - 1
    if len(proposals) > 1:
        reach = baselines[1, 0]
        second, density = draw_between(proposals[1], first - reach, first + reach, (along + 1) / 2)
        along = min(max((first - second) / reach, -1.0), 1.0)
        ratio /= 2 * reach * density
    radius = math.sqrt(1 - along * along)
    if len(proposals) == 2:
        cells = len(azimuths) - 1
        position, density = draw_between(azimuths, 0.0, float(cells), rng.random())
        across = radius * math.cos(2 * math.pi * position / cells)
        normal = math.copysign(math.sqrt(abs(radius**2 - across**2)), cells / 2 - position)
        return first, along, across, normal, ratio / (density * cells)
    uniform_share = 0.2  # The Jacobian diverges in the plane of the detectors; this bounds it.
    azimuth_cosine, cumulative = math.cos(math.pi * rng.random()), proposals[-1]
    if len(proposals) > 2:
        cumulative = proposals[2]
        centre, reach = first - baselines[2, 0] * along, baselines[2, 1] * radius
        mass = cumulative_at(cumulative, centre + reach) - cumulative_at(cumulative, centre - reach)
        if mass > 0:
            if rng.random() > uniform_share:
                third, _ = draw_between(cumulative, centre - reach, centre + reach, rng.random())
                azimuth_cosine = min(max((centre - third) / reach, -1.0), 1.0)
            cell = min(max(int(centre - reach * azimuth_cosine), 0), len(cumulative) - 2)
            density = (cumulative[cell + 1] - cumulative[cell]) / mass
            jacobian = math.pi * reach * math.sqrt(1 - azimuth_cosine**2)
            ratio /= uniform_share + (1 - uniform_share) * density * jacobian
    normal = math.copysign(radius * math.sqrt(1 - azimuth_cosine**2), rng.random() - 0.5)
    return first, along, radius * azimuth_cosine, normal, ratio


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
def _draw_distance(
    snr: float, sigma: float, prior: Table, rng: np.random.Generator
) -> tuple[float, float]:
    """A distance, and its weight over exp(snr²/2), with the phase integrated out.

    Λ is nearly a unit Gaussian in the optimal SNR, sigma / distance, centred on `snr`.
    """
    share, width = 2 * DEFENSIVE, prior.stop - prior.start
    centre = snr - 4.5 * snr / (snr * snr + 9)  # A prior uniform in volume pulls it down.
    centre = min(max(centre, sigma / prior.stop), sigma / max(prior.start, 1e-30))
    if rng.random() < share:
        distance = prior.start + width * rng.random()
    else:
        distance = sigma / (centre + rng.standard_normal())
    density = _density(prior, distance)
    if density == 0:
        return prior.stop, 0.0
    optimal = sigma / distance
    gaussian = math.exp(-((optimal - centre) ** 2) / 2) / math.sqrt(2 * math.pi)
    proposal = share / width + (1 - share) * gaussian * optimal / distance
    likelihood = _scaled_i0(snr * optimal) * math.exp(-((optimal - snr) ** 2) / 2)
    return distance, density * likelihood / proposal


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


@lean
def _draw_at_point(
    snr: Array,
    sigma: Array,
    proposals: Array,
    baselines: Array,
    start: float,
    step: float,
    network: Network,
    orientations: Orientations,
    time_prior: Table,
    distance_prior: Table,
    rng: np.random.Generator,
    scratch: Array,
    draws: Array,
) -> None:
    axes, site, reference = network.axes, network.positions[0], network.reference
    for row in range(len(draws)):
        draws[row, LOG_WEIGHT] = -np.inf
        uniform = (row + rng.random()) / len(draws)  # Stratified, which spares some noise.
        first, a, b, c, weight = _draw_direction(
            proposals, baselines, network.azimuths, uniform, rng
        )
        x, y, z = turned(axes, a, b, c)
        time = start + (first - 0.5) * step + dot(site, x, y, z)
        lead = dot(reference, x, y, z)
        weight *= _density(time_prior, time - lead) * step / len(draws)

        with_plus = with_cross = 0j
        plus_plus = plus_cross = cross_cross = 0.0
        for rank in range(len(snr)):
            baseline, detector = baselines[rank], network.order[rank]
            position = first - 0.5 - dot(baseline, a, b, c)
            if not 1 <= position < snr.shape[1] - 2:
                weight = 0.0
                break
            plus, cross = antenna(network.responses[rank], x, y, z)
            plus, cross = plus * sigma[detector], cross * sigma[detector]
            value = spline(snr[detector], position)
            with_plus += plus * value
            with_cross += cross * value
            plus_plus += plus * plus
            plus_cross += plus * cross
            cross_cross += cross * cross
        if not 0 < weight < np.inf or plus_plus + cross_cross == 0:
            continue

        # Orientations are cheap, so try several and keep one.
        batch = int(rng.random() * len(orientations.products))
        terms = with_plus, with_cross, plus_plus, plus_cross, cross_cross
        k, ratio = _choose_orientation(orientations.products[batch], terms, rng.random(), scratch)
        k += batch * ORIENTATIONS_PER_DRAW
        p, q = orientations.plus[k], orientations.cross[k]
        overlap = p.conjugate() * with_plus + q.conjugate() * with_cross
        norm = (
            (p.real**2 + p.imag**2) * plus_plus
            + (q.real**2 + q.imag**2) * cross_cross
            + 2 * (p.real * q.real + p.imag * q.imag) * plus_cross
        )
        power = (overlap.real**2 + overlap.imag**2) / norm
        distance, factor = _draw_distance(math.sqrt(power), math.sqrt(norm), distance_prior, rng)
        if factor > 0:
            draw = draws[row]
            draw[LOG_WEIGHT] = power / 2 + math.log(weight * ratio * factor)
            draw[X], draw[Y], draw[Z], draw[TIME] = x, y, z, time
            draw[ORIENTATION], draw[DISTANCE] = k, distance
            draw[OVERLAP_RE], draw[OVERLAP_IM] = overlap.real / distance, overlap.imag / distance
            draw[NORM] = norm / distance**2


@lean
def _thin(draws: Array, weights: Array, rng: np.random.Generator, kept: Array) -> tuple[int, float]:
    """Russian roulette on light draws, which bounds the memory and biases nothing.

    Returns how many rows of `kept` it has filled, and the log of the summed weights.
    """
    top, total, count = -np.inf, 0.0, 0
    for row in range(len(draws)):
        top = max(top, draws[row, LOG_WEIGHT])
    if top == -np.inf:
        return 0, top
    for row in range(len(draws)):
        weights[row] = math.exp(draws[row, LOG_WEIGHT] - top)
        total += weights[row]
    floor = total / min(4 * len(draws), KEPT_PER_POINT)
    log_floor, left = top + math.log(floor), floor * rng.random()
    for row in range(len(draws)):
        left -= min(weights[row], floor)
        if left < 0:
            for column in range(draws.shape[1]):
                kept[count, column] = draws[row, column]
            kept[count, LOG_WEIGHT] = max(draws[row, LOG_WEIGHT], log_floor)
            count, left = count + 1, left + floor
    return count, top + math.log(total)


@compiled
def draw_extrinsic(
    snr: Array,
    sigma: Array,
    counts: Array,
    start: float,
    step: float,
    network: Network,
    orientations: Orientations,
    time_prior: Table,
    distance_prior: Table,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Each intrinsic point's marginal ln Λ, from ``counts[n]`` draws at point n.

    Also returns the draws that are worth keeping, whose weights sum to Λ on average, and how many
    each point has.
    `snr` (points, detectors, times) holds the coefficients of cubic B-splines, whose knots are
    `step` seconds apart from `start`. They are near enough to the series to steer proposals.
    """
    draws, weights = np.zeros((counts.max(), 10)), np.empty(counts.max())
    kept, filled = np.empty((np.minimum(counts, KEPT_PER_POINT + 1).sum(), 10)), 0
    log_likelihood, survivors = np.empty(len(counts)), np.zeros_like(counts)
    detectors, length = snr.shape[1:]
    baselines = np.zeros((detectors, 3))
    for rank in range(detectors):
        for axis in range(3):
            offset = network.positions[rank] - network.positions[0]
            baselines[rank, axis] = (offset * network.axes[axis]).sum() / step
    proposals = np.empty((detectors, length + 1))
    scratch = np.empty((2, ORIENTATIONS_PER_DRAW), np.float32)
    for point in range(len(snr)):
        power, own = squared(snr[point]), draws[: counts[point]]
        for rank in range(min(detectors, 3)):
            proposals[rank] = time_proposal(power[network.order[rank]])
        _draw_at_point(
            snr[point], sigma[point], proposals, baselines, start, step, network, orientations,
            time_prior, distance_prior, rng, scratch, own,
        )  # fmt: skip
        survivors[point], log_likelihood[point] = _thin(own, weights, rng, kept[filled:])
        filled += survivors[point]
    return log_likelihood, kept[:filled], survivors
