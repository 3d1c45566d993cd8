"""The algebra of two polarizations and several harmonics."""

import math
from typing import NamedTuple

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.geometry import Network
from chirpmark.sampler.series import antenna, dot, inner, interpolate

PHASE_STEPS = 32  # Of the grid on which phases are scored.


class Form(NamedTuple):
    """Overlaps with two polarizations, in a basis where they are orthonormal.

    The basis is that of the lower-triangular factor [[a, 0], [b, c]] of their Gram matrix.
    """

    first: complex
    second: complex
    a: float
    b: float
    c: float


@inner
def whiten(plus: complex, cross: complex, pp: float, pc: float, cc: float) -> Form:
    """`pc` is twice the off-diagonal term. A little is added to the diagonal, for edge-on views."""
    floor = 1e-3 * (pp + cc) + 1e-300
    a = math.sqrt(max(pp, 0.0) + floor)
    b = pc / (2 * a)
    c = math.sqrt(max(cc - b * b, 0.0) + floor)
    first = plus * (1 / a)
    return Form(first, (cross - b * first) * (1 / c), a, b, c)


@inner
def ellipse(first: complex, second: complex) -> tuple[float, float, float]:
    """SNR² is mean + cosine × cos 2χ + sine × sin 2χ, for the real mix (cos χ, sin χ)."""
    one, two = first.real**2 + first.imag**2, second.real**2 + second.imag**2
    return (one + two) / 2, (one - two) / 2, first.real * second.real + first.imag * second.imag


@inner
def template(overlaps: Array, gram: Array, mix: Array, d: int, series: Array, norm: Array) -> None:
    """Detector `d`'s `series` (2, times) and `norm` (3,) for a `mix` of harmonics."""
    series[:], norm[:] = 0, 0
    for m in range(len(mix)):
        factor = mix[m].conjugate()
        for polarization in range(2):
            source, target = overlaps[m, polarization, d], series[polarization]
            for index in range(len(target)):
                target[index] += factor * source[index]
        for n in range(len(mix)):
            for k in range(3):
                norm[k] += (factor * mix[n] * gram[d, m, n, k]).real


@inner
def best_power(series: Array, norm: Array, power: Array) -> None:
    """SNR² of the best real mix of the two polarizations, at each time."""
    form = whiten(0j, 0j, norm[0], norm[1], norm[2])
    over_a, over_c = 1 / form.a, 1 / form.c
    for index in range(len(power)):
        first = series[0, index] * over_a
        mean, cosine, sine = ellipse(first, (series[1, index] - form.b * first) * over_c)
        power[index] = mean + math.sqrt(cosine * cosine + sine * sine)


@inner
def project(
    overlaps: Array, gram: Array, place: Array, network: Network, site: Array, z: Array, n: Array
) -> None:
    """Sum over detectors at a `place` (x, y, z, time).

    `z` (orders, 2) gets the factors of cos 2ψ and sin 2ψ in <h|d>, and `n` (orders, orders, 3)
    those of cos², cos sin and sin² in <h|h>.
    """
    z[:], n[:] = 0, 0
    east, north, up = place[0], place[1], place[2]
    at_geocentre = place[3] + dot(site, east, north, up)
    for d in range(len(gram)):
        arrival = at_geocentre - dot(network.positions[d], east, north, up)
        position = min(
            max((arrival - network.start) / network.step, 1.0), overlaps.shape[3] - 2.001
        )
        f, g = antenna(network.responses[d], east, north, up)
        for m in range(len(z)):
            plus = interpolate(overlaps[m, 0, d], position)
            cross = interpolate(overlaps[m, 1, d], position)
            z[m, 0] += f * plus + g * cross
            z[m, 1] += g * plus - f * cross
            for k in range(m, len(z)):
                pp, pc, cc = gram[d, m, k, 0], gram[d, m, k, 1], gram[d, m, k, 2]
                twice = 1.0 if k == m else 2.0
                n[m, k, 0] += twice * (f * f * pp + f * g * pc + g * g * cc)
                n[m, k, 1] += twice * (2 * f * g * (pp - cc) + (g * g - f * f) * pc)
                n[m, k, 2] += twice * (g * g * pp - f * g * pc + f * f * cc)


@inner
def form_of(z: Array, n: Array, mix: Array) -> Form:
    with_plus = with_cross = 0j
    pp = pc = cc = 0.0
    for m in range(len(mix)):
        with_plus += mix[m].conjugate() * z[m, 0]
        with_cross += mix[m].conjugate() * z[m, 1]
        for k in range(m, len(mix)):
            both = mix[m].conjugate() * mix[k]
            pp += (both * n[m, k, 0]).real
            pc += (both * n[m, k, 1]).real
            cc += (both * n[m, k, 2]).real
    return whiten(with_plus, with_cross, pp, pc, cc)
