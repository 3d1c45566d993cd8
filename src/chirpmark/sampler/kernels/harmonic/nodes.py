"""A complete draw's inner products, frequency by frequency, for calibration errors to act on."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.problem.extrinsic import DISTANCE, PSI, X, Y, Z
from chirpmark.sampler.series import antenna, compiled


@compiled
def responses_of(draws: Array, tensors: Array) -> Array:
    """F₊ and F× over distance, as (draws, detectors, 2)."""
    factors = np.empty((len(draws), len(tensors), 2))
    for row, one in enumerate(draws):
        c, s = math.cos(2 * one[PSI]) / one[DISTANCE], math.sin(2 * one[PSI]) / one[DISTANCE]
        for d, tensor in enumerate(tensors):
            f, g = antenna(tensor, one[X], one[Y], one[Z])
            factors[row, d, 0], factors[row, d, 1] = f * c + g * s, g * c - f * s
    return factors


@compiled
def terms_at_nodes(
    strain: Array,
    owners: Array,
    factors: Array,
    turns: Array,
    positions: Array,
    linear: Array,
    quadratic: Array,
    advance: Array,
    scales: Array,
) -> tuple[Array, Array]:
    """The terms of <h|d> and <h|h>, as (detectors, draws, nodes).

    A node's linear weight turns by nearly `advance` from one time to the next. With that taken
    out, it is interpolated almost without error.
    """
    orders, nodes, detectors, length = linear.shape
    overlaps = np.empty((detectors, len(owners), nodes), np.complex128)
    norms, signal = np.empty(overlaps.shape), np.empty(orders, np.complex128)
    ahead = np.exp(1j * advance)
    for d in range(detectors):
        for row, owner in enumerate(owners):
            index = min(max(int(positions[row, d]), 1), length - 3)
            u, plus, cross = positions[row, d] - index, factors[row, d, 0], factors[row, d, 1]
            w0, w1 = -u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2
            w2, w3 = -(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6
            for k in range(nodes):
                back, overlap, norm, pair = ahead[k].conjugate(), 0j, 0.0, 0
                for m in range(orders):
                    both = plus * strain[m, owner, 0, k] + cross * strain[m, owner, 1, k]
                    signal[m] = turns[row, m] * both
                    later = w2 * linear[m, k, d, index + 1] + w3 * back * linear[m, k, d, index + 2]
                    earlier = (
                        w0 * ahead[k] * linear[m, k, d, index - 1] + w1 * linear[m, k, d, index]
                    )
                    overlap += signal[m].conjugate() * (earlier + back * later)
                for a in range(orders):
                    for b in range(a, orders):
                        term = (signal[a].conjugate() * signal[b] * quadratic[pair, k, d]).real
                        norm, pair = norm + (term if a == b else 2 * term), pair + 1
                turn = complex(math.cos(u * advance[k]), math.sin(u * advance[k]))
                overlaps[d, row, k], norms[d, row, k] = scales[d] * turn * overlap, scales[d] * norm
    return overlaps, norms
