"""Compiled pieces that the kernels share: peaks, interpolation, draws and antenna patterns."""

import math
from typing import Any

import numba
import numpy as np

from chirpmark.aliases import Array

TAU = 2 * math.pi

_OPTIONS: dict[str, Any] = {
    "cache": True,
    "fastmath": {"contract", "reassoc", "arcp"},
    "error_model": "numpy",
}
compiled = numba.njit(**_OPTIONS)
# For hot loops and their pieces, which may not allocate: counting references would slow them.
_LEAN: dict[str, Any] = _OPTIONS | {"_nrt": False}
lean = numba.njit(**_LEAN)
inner = numba.njit(**_LEAN, forceinline=True)


@compiled
def squared(snr: Array) -> Array:
    power = np.empty(snr.shape, np.float32)
    for row in range(snr.shape[0]):
        for index in range(snr.shape[1]):
            power[row, index] = snr[row, index].real ** 2 + snr[row, index].imag ** 2
    return power


@inner
def peak(power: Array, index: int) -> tuple[float, float]:
    """The height of the parabola through a local maximum, and (sample step / peak width)²."""
    if not 0 < index < len(power) - 1:
        return power[index], 0.0
    bend = 2 * power[index] - power[index - 1] - power[index + 1]
    slope = power[index + 1] - power[index - 1]
    if bend <= abs(slope):
        return power[index], 0.0
    return power[index] + slope**2 / (8 * bend), bend / 2


@compiled
def incoherent_log_likelihood(snr: Array, reach: int) -> Array:
    """Half the summed peak SNR² within `reach` samples of one detector's peak: a cheap guide."""
    result = np.zeros(len(snr))
    for point in range(len(snr)):
        power = squared(snr[point])
        for anchor in power:
            centre = anchor.argmax()
            first, total = max(0, centre - reach), 0.0
            for series in power:
                total += peak(series, first + series[first : centre + reach + 1].argmax())[0]
            result[point] = max(result[point], total / 2)
    return result


@inner
def cumulative_at(cumulative: Array, position: float) -> float:
    position = min(max(position, 0.0), len(cumulative) - 1.000001)
    cell = int(position)
    return cumulative[cell] + (position - cell) * (cumulative[cell + 1] - cumulative[cell])


@inner
def draw_between(cumulative: Array, lo: float, hi: float, uniform: float) -> tuple[float, float]:
    """A position in [lo, hi] and its density; the density is zero if no cell lies there."""
    bottom, top = cumulative_at(cumulative, lo), cumulative_at(cumulative, hi)
    if top <= bottom:
        return lo, 0.0
    target = bottom + uniform * (top - bottom)
    cell = max(int(lo), 0)
    span = min(int(hi) + 1, len(cumulative) - 1) - cell
    while span > 1:  # A bisection with no branch to mispredict.
        half = span >> 1
        cell += half * (cumulative[np.uintp(cell + half)] <= target)
        span -= half
    mass = cumulative[cell + 1] - cumulative[cell]
    return cell + (target - cumulative[cell]) / mass, mass / (top - bottom)


@inner
def _blend(series: Array, index: int, weights: tuple[float, float, float, float]) -> complex:
    """Of the four samples around the cell `index`."""
    real = imaginary = 0.0  # Apart, since numba would make each weight complex.
    for k in range(4):
        value = series[np.uintp(index - 1 + k)]
        real, imaginary = real + weights[k] * value.real, imaginary + weights[k] * value.imag
    return complex(real, imaginary)


@inner
def interpolate(series: Array, position: float) -> complex:
    """Cubic Lagrange interpolation."""
    index = int(position)
    u = position - index
    weights = (
        -u * (u - 1) * (u - 2) / 6,
        (u + 1) * (u - 1) * (u - 2) / 2,
        -(u + 1) * u * (u - 2) / 2,
        (u + 1) * u * (u - 1) / 6,
    )
    return _blend(series, index, weights)


@inner
def spline(coefficients: Array, position: float) -> complex:
    """A cubic B-spline. Given its coefficients, it errs a ninth as much as `interpolate`."""
    index = int(position)
    u, v = position - index, index + 1 - position
    weights = (v**3 / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u**3 / 6)
    return _blend(coefficients, index, weights)


@inner
def turned(axes: Array, a: float, b: float, c: float) -> tuple[float, float, float]:
    return (
        a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0],
        a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1],
        a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2],
    )


@inner
def dot(vector: Array, x: float, y: float, z: float) -> float:
    return vector[0] * x + vector[1] * y + vector[2] * z


@inner
def antenna(response: Array, x: float, y: float, z: float) -> tuple[float, float]:
    """F₊ and F× at ψ = 0, in LAL's convention, for an Earth-fixed direction."""
    radius = max(math.sqrt(x * x + y * y), 1e-12)
    west, north = (y / radius, -x / radius, 0.0), (-x * z / radius, -y * z / radius, radius)
    plus = cross = 0.0
    for i in range(3):
        for j in range(3):
            plus += response[i, j] * (west[i] * west[j] - north[i] * north[j])
            cross += 2 * response[i, j] * west[i] * north[j]
    return plus, cross
