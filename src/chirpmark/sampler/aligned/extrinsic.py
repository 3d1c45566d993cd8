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
    draw_between,
    inner,
    interpolate,
    squared,
    time_proposal,
)

# The columns of a draw. The direction is Earth-fixed, and time counts from the segment's start.
LOG_WEIGHT, X, Y, Z, TIME, ORIENTATION, DISTANCE, OVERLAP_RE, OVERLAP_IM, NORM = range(10)
ORIENTATIONS_PER_DRAW = 16


class Network(NamedTuple):
    """Earth-fixed geometry in light seconds, with the detectors ranked loudest first."""

    order: Array  # Their rows in the SNR series.
    positions: Array
    responses: Array
    axes: Array  # Along the first baseline, towards the third detector, and normal to both.
    reference: Array  # Where the time prior applies.


class Table(NamedTuple):
    """A density on an even grid."""

    start: float
    stop: float
    values: Array


class Orientations(NamedTuple):
    """Draws of (θ_JN, ψ): a detector sees plus F₊ + cross F×, with F₊ and F× taken at ψ = 0."""

    plus: Array
    cross: Array
    weight: Array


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
    proposals: Array, baselines: Array, rng: np.random.Generator
) -> tuple[float, float, float, float, float]:
    """A position in the first series, a direction on `Network.axes`, and prior over proposal.

    `baselines` run from the first detector to the others, on those axes, in samples.
    """
    first, density = draw_between(proposals[0], 0.0, proposals.shape[1] - 1.0, rng.random())
    ratio, along = 1 / density, 2 * rng.random() - 1
    if len(proposals) > 1:
        reach = baselines[1, 0]
        second, density = draw_between(proposals[1], first - reach, first + reach, (along + 1) / 2)
        along = min(max((first - second) / reach, -1.0), 1.0)
        ratio /= 2 * reach * density
    radius = math.sqrt(1 - along * along)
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
) -> Array:
    """``counts[n]`` draws for each intrinsic point n, whose weights sum to its marginal Λ.

    `snr` (points, detectors, times) is sampled every `step` seconds from `start`.
    """
    draws = np.zeros((counts.sum(), 10))
    draws[:, LOG_WEIGHT] = -np.inf
    detectors, length = snr.shape[1:]
    axes, baselines = network.axes, np.zeros((detectors, 3))
    for rank in range(detectors):
        for axis in range(3):
            offset = network.positions[rank] - network.positions[0]
            baselines[rank, axis] = (offset * axes[axis]).sum() / step
    proposals = np.empty((detectors, length + 1))
    overlaps = np.empty(ORIENTATIONS_PER_DRAW, np.complex128)
    norms, half_snr2, shares = np.empty((3, ORIENTATIONS_PER_DRAW))
    row = -1
    for point in range(len(snr)):
        power = squared(snr[point])
        for rank in range(min(detectors, 3)):
            proposals[rank] = time_proposal(power[network.order[rank]])
        for _ in range(counts[point]):
            row += 1
            first, a, b, c, weight = _draw_direction(proposals, baselines, rng)
            x = a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0]
            y = a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1]
            z = a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2]
            site, reference = network.positions[0], network.reference
            time = start + (first - 0.5) * step + site[0] * x + site[1] * y + site[2] * z
            lead = reference[0] * x + reference[1] * y + reference[2] * z
            weight *= _density(time_prior, time - lead) * step / counts[point]

            # The network's overlaps with, and the Gram matrix of, the two polarizations.
            with_plus = with_cross = 0j
            plus_plus = plus_cross = cross_cross = 0.0
            for rank in range(detectors):
                baseline, detector = baselines[rank], network.order[rank]
                position = first - 0.5 - (baseline[0] * a + baseline[1] * b + baseline[2] * c)
                if not 1 <= position < length - 2:
                    weight = 0.0
                    break
                plus, cross = antenna(network.responses[rank], x, y, z)
                plus, cross = plus * sigma[point, detector], cross * sigma[point, detector]
                value = interpolate(snr[point, detector], position)
                with_plus += plus * value
                with_cross += cross * value
                plus_plus += plus * plus
                plus_cross += plus * cross
                cross_cross += cross * cross
            if not 0 < weight < np.inf or plus_plus + cross_cross == 0:
                continue

            # Orientations are cheap, so try several and keep one, chosen by its rough weight.
            offset = int(rng.random() * (len(orientations.weight) // len(norms))) * len(norms)
            for k in range(len(norms)):
                p, q = orientations.plus[offset + k], orientations.cross[offset + k]
                overlaps[k] = p.conjugate() * with_plus + q.conjugate() * with_cross
                norms[k] = (
                    (p.real**2 + p.imag**2) * plus_plus
                    + (q.real**2 + q.imag**2) * cross_cross
                    + 2 * (p.real * q.real + p.imag * q.imag) * plus_cross
                )
                half_snr2[k] = (overlaps[k].real ** 2 + overlaps[k].imag ** 2) / (2 * norms[k])
            top, total = half_snr2.max(), 0.0
            for k in range(len(norms)):
                rough = norms[k] * math.exp(max(half_snr2[k] - top, -30.0))
                total += orientations.weight[offset + k] * rough
                shares[k] = total
            k = min(int(np.searchsorted(shares, rng.random() * total)), len(norms) - 1)
            weight *= total / len(norms) / norms[k] * math.exp(min(half_snr2[k] - top + 30, 0.0))

            distance, factor = _draw_distance(
                math.sqrt(2 * half_snr2[k]), math.sqrt(norms[k]), distance_prior, rng
            )
            if factor > 0:
                draw = draws[row]
                draw[LOG_WEIGHT] = top + math.log(weight * factor)
                draw[X], draw[Y], draw[Z], draw[TIME] = x, y, z, time
                draw[ORIENTATION], draw[DISTANCE] = offset + k, distance
                draw[OVERLAP_RE] = overlaps[k].real / distance
                draw[OVERLAP_IM] = overlaps[k].imag / distance
                draw[NORM] = norms[k] / distance**2
    return draws
