"""Sum out time, orientation, phase and distance in given directions.

An orientation is a state of polarization, whose Stokes vector s gives both ⟨h|h⟩ = g·s and
|⟨h|d⟩|² = w·s. The states whose SNR² exceeds some level so fill a cap on Poincaré's sphere. A grid
of fixed size around that cap resolves a loud signal as well as a faint one.
"""

import math
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.quick.radial import NOISE, Radial, look_up
from chirpmark.sampler.series import antenna, dot, inner, lean, spline

# In SNR², below a direction's best: the times and the orientations that are summed. Directions
# that are `ROUGH` below the best of all get a coarse grid, and times that are `FAR` below it are
# left out. That is far, since a poor fit has the whole sky, every time and more volume for it.
TIMES, CAP, ROUGH, FAR = 13.0, 20.0, 18.0, 44.0
ROUGH_SIDE = 4
# The midpoint rule's weights near an end, less one, where the integrand does not vanish there.
AT_POLE = (1 / 12, -1 / 8, 1 / 24)
Stokes = tuple[float, float, float, float]


class Heard(NamedTuple):
    """A trigger's data. Time and position count from the loudest detector, in seconds."""

    splines: Array  # (detectors, samples) of the complex SNR, with zeros at both ends.
    ceilings: Array  # On its squared modulus, between each sample and the next.
    origins: Array  # Where time zero is in each.
    rates: Array
    positions: Array
    responses: Array  # Times each detector's SNR at unit distance.
    times: Array  # Of arrival at the loudest, in the order of `bounds`.
    bounds: Array  # On the network's SNR² at each time, falling.


@inner
def _cos_inclination(polar: float) -> float:
    """Of the states at an angle from the sphere's pole, where the binary is face on."""
    root = math.sqrt(math.tan(min(max(polar, 0.0), math.pi) / 2))
    return (1 - root) / (1 + root)


@inner
def _fill_cap(cap: Stokes, side: int, states: Array) -> None:
    """Lay a grid in cos ι and 4ψ over the states with cap·s > 0, with prior weights in row 7."""
    length = math.sqrt(cap[1] ** 2 + cap[2] ** 2 + cap[3] ** 2) + 1e-300
    radius = math.acos(min(max(-cap[0] / length, -1.0), 1.0))
    polar = math.acos(min(max(cap[3] / length, -1.0), 1.0))
    lo, hi, half = _cos_inclination(polar + radius), _cos_inclination(polar - radius), math.pi
    if radius < polar < math.pi - radius:
        half = math.asin(min(math.sin(radius) / math.sin(polar), 1.0))
    start, step = math.atan2(cap[2], cap[1]) - half * (1 - 1 / side), 2 * half / side
    x, y, cosine, sine = math.cos(start), math.sin(start), math.cos(step), math.sin(step)
    for point in range(side * side):
        states[7, point] = (hi - lo) * half / (2 * math.pi * side * side)
    for i in range(side):
        for j, extra in enumerate(AT_POLE):
            states[7, i * side + j] *= 1 + extra * (polar + radius >= math.pi)
            states[7, i * side + side - 1 - j] *= 1 + extra * (polar <= radius)
        for j in range(side):
            odd = lo + (hi - lo) * (j + 0.5) / side
            even, k = (1 + odd * odd) / 2, np.uintp(i * side + j)
            linear = even * even - odd * odd
            states[0, k], states[3, k] = even * even + odd * odd, 2 * even * odd
            states[1, k], states[2, k] = linear * x, linear * y
        x, y = x * cosine - y * sine, x * sine + y * cosine


@inner
def _times(a: Stokes, states: Array, k: int) -> float:
    return a[0] * states[0, k] + a[1] * states[1, k] + a[2] * states[2, k] + a[3] * states[3, k]


@inner
def _falloff(deficit: float) -> np.float32:
    """exp(-deficit / 2), as a power of its series, which vectorizes."""
    single = np.float32
    x = single(min(deficit, 120.0)) * single(-1 / 128)
    x = single(1) + x * (single(1) + x * (single(0.5) + x * (single(1 / 6) + x * single(1 / 24))))
    for _ in range(6):
        x *= x
    return x


@lean
def sum_directions(
    directions: Array,
    heard: Heard,
    radial: Radial,
    side: int,
    best: float,
    scratch: tuple[Array, Array, Array],
    out: Array,
) -> float:
    """Fill `out` with the log density, the distance's two moments, and the sum of F₊² + F×².

    It returns the highest SNR², of which `best` is that so far.
    `scratch` has (detectors, 4), (times, 5) and (8, side²).
    """
    seen, overlaps, states = scratch
    last = heard.splines.shape[1] - 3.0
    for pixel in range(len(directions)):
        x, y, z = directions[pixel, 0], directions[pixel, 1], directions[pixel, 2]
        pp = pc = cc = 0.0
        for d in range(len(seen)):
            plus, cross = antenna(heard.responses[d], x, y, z)
            seen[d, 0], seen[d, 1] = plus, cross
            seen[d, 2] = heard.origins[d] - heard.rates[d] * dot(heard.positions[d], x, y, z)
            pp, pc, cc = pp + plus * plus, pc + plus * cross, cc + cross * cross
        # One detector hears only one polarization, so its matrix has no inverse without this.
        small = 1e-7 * (pp + cc) + 1e-20
        pp, cc = pp + small, cc + small
        inverse, g = 1 / (pp * cc - pc * pc), ((pp + cc) / 2, (pp - cc) / 2, pc, 0.0)

        top, loudest, count = -1.0, 0, 0
        for t in range(len(heard.times)):
            floor, ceiling = max(top - TIMES, best - FAR, NOISE) if t else -1.0, 0.0
            if heard.bounds[t] < floor:
                break
            for d in range(len(seen)):
                seen[d, 3] = min(max(seen[d, 2] + heard.rates[d] * heard.times[t], 1.0), last)
                ceiling += heard.ceilings[d, np.uintp(seen[d, 3])]
            if ceiling < floor:
                continue
            a = b = 0j
            for d in range(len(seen)):
                snr = spline(heard.splines[d], seen[d, 3])
                a += complex(seen[d, 0] * snr.real, seen[d, 0] * snr.imag)
                b += complex(seen[d, 1] * snr.real, seen[d, 1] * snr.imag)
            aa, bb, ab = a.real**2 + a.imag**2, b.real**2 + b.imag**2, a * b.conjugate()
            power = (cc * aa + pp * bb - 2 * pc * ab.real) * inverse  # Of the best orientation.
            if power > top - TIMES:
                w = overlaps[count]
                w[0], w[1], w[2], w[3], w[4] = (aa + bb) / 2, (aa - bb) / 2, ab.real, ab.imag, power
                if power > top:
                    top, loudest = power, count
                count += 1
        best = max(best, top)

        w, level = overlaps[loudest], top - CAP
        cap = w[0] - level * g[0], w[1] - level * g[1], w[2] - level * g[2], w[3]
        across = side if top > best - ROUGH else ROUGH_SIDE
        _fill_cap(cap, across, states)
        size = across * across
        for k in range(size):
            states[4, k], states[5, k], states[6, k] = 1 / _times(g, states, k), 0.0, 0.0
        for t in range(count):
            w = overlaps[t]
            if t == loudest or w[4] > max(top - TIMES, best - FAR, NOISE):
                lack = top * g[0] - w[0], top * g[1] - w[1], top * g[2] - w[2], -w[3]
                for k in range(size):
                    deficit = _times(lack, states, k) * states[4, k]
                    weight = _falloff(deficit)
                    states[5, k] += weight
                    states[6, k] += weight * deficit

        # The distance's integral changes slowly with the SNR, so the mean over time will do.
        for k in range(size):
            power = max(top - states[6, k] / states[5, k], 1.0)
            states[0, k], states[1, k] = math.sqrt(power), 1 / math.sqrt(states[4, k] * power)
        mass = first = second = 0.0
        for k in range(size):
            weight = states[5, k] * states[7, k]
            integrals = look_up(radial, states[0, k], states[1, k])
            mass += weight * integrals[0]
            first += weight * integrals[1]
            second += weight * integrals[2]
        out[pixel, 0] = top / 2 + math.log(mass)
        out[pixel, 1], out[pixel, 2], out[pixel, 3] = first / mass, second / mass, pp + cc
    return best
