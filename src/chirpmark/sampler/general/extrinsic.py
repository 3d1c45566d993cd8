"""Sum out sky position, time, polarization, phase and distance, given the harmonics' overlaps.

Many directions and times are drawn where the SNR series are loud, and ranked by the best that one
template can do there. A few of them then get a polarization, a phase and a distance, each from a
close fit to its conditional posterior. The weights, prior × Λ / proposal, sum to an unbiased
estimate of the marginal likelihood, whatever those approximations are worth.
"""

import math
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.general.tables import Table, copies, density, draw, unfold
from chirpmark.sampler.series import (
    antenna,
    compiled,
    cumulative_at,
    draw_between,
    inner,
    interpolate,
    peak,
    time_proposal,
)

# The columns of a draw. The direction is Earth-fixed. Time counts from the segment's start, at
# the site where its prior applies.
POINT, LOG_WEIGHT, LOG_LIKELIHOOD, X, Y, Z, TIME, PSI, PHASE, DISTANCE = range(10)
DIRECTIONS_PER_DRAW = 8
PHASE_STEPS = 32
# In samples. Heavy, unequal binaries' harmonics peak together far from the strongest one's peak.
BLEND_REACH = 12
TAU = 2 * math.pi


class Extrinsic(NamedTuple):
    """The priors. Longitude and height, the sine of latitude, refer to `sky_axes`."""

    longitude: Table
    height: Table
    time: Table
    psi: Table
    phase: Table
    distance: Table
    sky_axes: Array
    site: Array  # Where the time prior applies, in light seconds.
    sky_share: float  # Of directions, to be drawn from the prior. It is zero if that is isotropic.
    distance_share: float  # The same for distances.


class Network(NamedTuple):
    """Earth-fixed geometry in light seconds, and the grid of the SNR series."""

    positions: Array
    responses: Array
    # Up to three detectors whose arrival times fix the direction. A first entry of -1 stands for
    # the site of the time prior, where the time is then drawn from that prior.
    timed: Array
    origin: Array  # The position of the first.
    axes: Array  # Along the baseline to the second, towards the third, and normal to both.
    baselines: Array  # From the first to each, on those axes, in samples.
    start: float
    step: float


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
def _whiten(plus: complex, cross: complex, pp: float, pc: float, cc: float) -> Form:
    """`pc` is twice the off-diagonal term. A little is added to the diagonal, for edge-on views."""
    floor = 1e-3 * (pp + cc) + 1e-300
    a = math.sqrt(max(pp, 0.0) + floor)
    b = pc / (2 * a)
    c = math.sqrt(max(cc - b * b, 0.0) + floor)
    first = plus * (1 / a)
    return Form(first, (cross - b * first) * (1 / c), a, b, c)


@inner
def _ellipse(first: complex, second: complex) -> tuple[float, float, float]:
    """SNR² is mean + cosine × cos 2χ + sine × sin 2χ, for the real mix (cos χ, sin χ)."""
    one, two = first.real**2 + first.imag**2, second.real**2 + second.imag**2
    return (one + two) / 2, (one - two) / 2, first.real * second.real + first.imag * second.imag


@inner
def _template(
    overlaps: Array, gram: Array, mix: Array, lo: int, series: Array, norm: Array
) -> None:
    """One detector's `series` (2, times from `lo`) and `norm` (3,) for a `mix` of harmonics."""
    series[:], norm[:] = 0, 0
    for m in range(len(mix)):
        factor = mix[m].conjugate()
        for polarization in range(2):
            for index in range(series.shape[1]):
                series[polarization, index] += factor * overlaps[m, polarization, lo + index]
        for n in range(len(mix)):
            for k in range(3):
                norm[k] += (factor * mix[n] * gram[m, n, k]).real


@inner
def _best_power(series: Array, norm: Array, power: Array) -> None:
    """SNR² of the best real mix of the two polarizations, at each time."""
    form = _whiten(0j, 0j, norm[0], norm[1], norm[2])
    over_a, over_c = 1 / form.a, 1 / form.c
    for index in range(len(power)):
        first = series[0, index] * over_a
        mean, cosine, sine = _ellipse(first, (series[1, index] - form.b * first) * over_c)
        power[index] = mean + math.sqrt(cosine * cosine + sine * sine)


@compiled
def _blend(overlaps: Array, gram: Array, orders: Array, network: Network) -> tuple[Array, complex]:
    """The mix of harmonics that the detectors favour, each on its own.

    Also returns the mean of exp(i m phase) for the strongest harmonic.
    """
    detectors, length = overlaps.shape[2:]
    strengths = np.array([gram[:, m, m, ::2].real.sum() for m in range(len(orders))])
    strongest = strengths.argmax()
    mix = np.zeros(len(orders), np.complex128)
    mix[strongest] = 1
    series, norm = np.empty((2, length), np.complex128), np.empty(3)
    power = np.empty((detectors, length))
    for detector in range(detectors):
        _template(overlaps[:, :, detector], gram[detector], mix, 0, series, norm)
        _best_power(series, norm, power[detector])
    loudest, centre = divmod(power.argmax(), length)

    half = min(BLEND_REACH, (length - 1) // 2)
    series, near = np.empty((2, 2 * half + 1), np.complex128), np.empty(2 * half + 1)
    turns = np.exp(1j * TAU / PHASE_STEPS * np.arange(PHASE_STEPS))
    scores = np.zeros(PHASE_STEPS)
    for detector in range(detectors):
        apart = np.sqrt(((network.positions[detector] - network.positions[loudest]) ** 2).sum())
        reach = int(apart / network.step) + 1
        lo = max(centre - reach, 0)
        lo += power[detector, lo : centre + reach + 1].argmax()
        lo = min(max(lo - half, 0), length - len(near))
        for step in range(PHASE_STEPS):
            for m in range(len(orders)):
                mix[m] = turns[orders[m] * step % PHASE_STEPS]
            _template(overlaps[:, :, detector], gram[detector], mix, lo, series, norm)
            _best_power(series, norm, near)
            scores[step] += peak(near, near.argmax())[0] / 2
    best = scores.argmax()
    bend = 2 * scores[best] - scores[best - 1] - scores[(best + 1) % PHASE_STEPS]
    weights = np.exp((scores - scores[best]) * 0.7 / (1 + 0.3 * bend))  # No narrower than a step.
    weights /= weights.sum()
    mix[:], turn = 0, 0j
    for step in range(PHASE_STEPS):
        turn += weights[step] * turns[orders[strongest] * step % PHASE_STEPS]
        for m in range(len(orders)):
            mix[m] += weights[step] * turns[(orders[m] - orders[strongest]) * step % PHASE_STEPS]
    return mix, turn


@inner
def _turned(axes: Array, a: float, b: float, c: float) -> tuple[float, float, float]:
    return (
        a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0],
        a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1],
        a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2],
    )


@inner
def _dot(vector: Array, x: float, y: float, z: float) -> float:
    return vector[0] * x + vector[1] * y + vector[2] * z


@inner
def _cell_density(cumulative: Array, position: float, lo: float, hi: float) -> float:
    """Of `draw_between` at `position`."""
    mass = cumulative_at(cumulative, hi) - cumulative_at(cumulative, lo)
    if not (0 <= position < len(cumulative) - 1 and mass > 0):
        return 0.0
    return (cumulative[int(position) + 1] - cumulative[int(position)]) / mass


ANY_AZIMUTH = 0.2  # The Jacobian diverges in the plane of the detectors; this share bounds it.


@inner
def _draw_by_timing(
    proposals: Array, baselines: Array, first: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """A direction on `Network.axes`, given the position `first` in the first series."""
    along = 2 * rng.random() - 1
    if len(baselines) > 1:
        reach = baselines[1, 0]
        second = draw_between(proposals[1], first - reach, first + reach, (along + 1) / 2)[0]
        along = min(max((first - second) / reach, -1.0), 1.0)
    radius = math.sqrt(1 - along * along)
    if len(baselines) > 2 and rng.random() > ANY_AZIMUTH:
        centre, reach = first - baselines[2, 0] * along, baselines[2, 1] * radius
        third = draw_between(proposals[2], centre - reach, centre + reach, rng.random())[0]
        cosine = min(max((centre - third) / (reach + 1e-12), -1.0), 1.0)
    else:
        cosine = math.cos(math.pi * rng.random())
    normal = math.copysign(radius * math.sqrt(1 - cosine**2), rng.random() - 0.5)
    return along, radius * cosine, normal


@inner
def _timing_density(
    proposals: Array, baselines: Array, first: float, a: float, b: float, c: float
) -> float:
    """Of `_draw_by_timing`, over that of an isotropic direction."""
    ratio = 1.0
    if len(baselines) > 1:
        reach = baselines[1, 0]
        ratio = (
            2 * reach * _cell_density(proposals[1], first - reach * a, first - reach, first + reach)
        )
    if len(baselines) > 2:
        centre, across = first - baselines[2, 0] * a, baselines[2, 1]
        reach = across * math.sqrt(b * b + c * c)
        third = _cell_density(proposals[2], centre - across * b, centre - reach, centre + reach)
        ratio *= ANY_AZIMUTH + (1 - ANY_AZIMUTH) * third * math.pi * across * abs(c)
    return ratio


@inner
def _draw_in_patch(
    proposals: Array, first: float, network: Network, priors: Extrinsic, rng: np.random.Generator
) -> tuple[float, float, float, float]:
    """A direction and its prior over proposal, where the prior is not isotropic."""
    if rng.random() < priors.sky_share:
        longitude, height = draw(priors.longitude, rng.random()), draw(priors.height, rng.random())
        radius = math.sqrt(1 - height * height)
        x, y, z = _turned(
            priors.sky_axes, radius * math.cos(longitude), radius * math.sin(longitude), height
        )
        if priors.sky_share == 1:
            return x, y, z, 1.0
    else:
        a, b, c = _draw_by_timing(proposals, network.baselines, first, rng)
        x, y, z = _turned(network.axes, a, b, c)
    sky, axes = priors.sky_axes, network.axes
    longitude = math.atan2(_dot(sky[1], x, y, z), _dot(sky[0], x, y, z))
    prior = 2 * TAU * density(priors.height, _dot(sky[2], x, y, z))
    prior *= density(priors.longitude, unfold(priors.longitude, longitude, TAU, 0.0))
    a, b, c = _dot(axes[0], x, y, z), _dot(axes[1], x, y, z), _dot(axes[2], x, y, z)
    timing = _timing_density(proposals, network.baselines, first, a, b, c)
    return x, y, z, prior / (priors.sky_share * prior + (1 - priors.sky_share) * timing)


@inner
def _draw_directions(
    series: Array,
    norms: Array,
    proposals: Array,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
    out: Array,
) -> None:
    """Fill rows of x, y, z, time, prior over proposal, and a rough ln Λ and amplitude there."""
    length, step = series.shape[2], network.step
    positions, responses, baselines = network.positions, network.responses, network.baselines
    axes, origin, site, by_series = network.axes, network.origin, priors.site, network.timed[0] >= 0
    time_prior, nearest, farthest = priors.time, priors.distance.start, priors.distance.stop
    for row in range(len(out)):
        # Stratified, which spares the estimate some noise.
        uniform, weight, time = (row + rng.random()) / len(out), 1.0, 0.0
        if by_series:
            first, chance = draw_between(proposals[0], 0.0, float(length), uniform)
            weight = step / chance
        else:
            time = draw(time_prior, uniform)
            first = (time - network.start) / step + 0.5
        if priors.sky_share == 0:
            a, b, c = _draw_by_timing(proposals, baselines, first, rng)
            weight /= _timing_density(proposals, baselines, first, a, b, c)
            x, y, z = _turned(axes, a, b, c)
        else:
            x, y, z, ratio = _draw_in_patch(proposals, first, network, priors, rng)
            weight *= ratio
        at_geocentre = network.start + (first - 0.5) * step + _dot(origin, x, y, z)
        if by_series:
            time = at_geocentre - _dot(site, x, y, z)
            weight *= density(time_prior, time)

        with_plus = with_cross = 0j
        pp = pc = cc = 0.0
        for d in range(len(series)):
            position = (at_geocentre - _dot(positions[d], x, y, z) - network.start) / step
            if not 1 <= position < length - 2:
                weight = 0.0
                break
            f, g = antenna(responses[d], x, y, z)
            plus, cross = interpolate(series[d, 0], position), interpolate(series[d, 1], position)
            with_plus += f * plus + g * cross
            with_cross += g * plus - f * cross
            pp += f * f * norms[d, 0] + f * g * norms[d, 1] + g * g * norms[d, 2]
            pc += 2 * f * g * (norms[d, 0] - norms[d, 2]) + (g * g - f * f) * norms[d, 1]
            cc += g * g * norms[d, 0] - f * g * norms[d, 1] + f * f * norms[d, 2]
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = x, y, z, time
        out[row, 4], out[row, 5], out[row, 6] = 0.0, -np.inf, 0.0
        if 0 < weight < np.inf and pp + cc > 0:
            form = _whiten(with_plus, with_cross, pp, pc, cc)
            mean, cosine, sine = _ellipse(form.first, form.second)
            swing = math.sqrt(cosine * cosine + sine * sine)
            snr, largest = math.sqrt(mean + swing), math.sqrt(pp + cc)
            smallest = form.a * form.c / largest
            optimal = min(max(snr, smallest / farthest), largest / max(nearest, 1e-30))
            out[row, 4], out[row, 5] = weight, optimal * (snr - optimal / 2)
            out[row, 6] = min(largest / (snr + 1), farthest) ** 3 / math.sqrt(1 + swing)


@inner
def _cauchy(width: float, uniform: float) -> float:
    """An angle from the wrapped Cauchy distribution, which is uniform if `width` is one."""
    return 2 * math.atan(width * math.tan(math.pi * (uniform - 0.5)))


@inner
def _cauchy_density(width: float, angle: float) -> float:
    return width / (math.pi * (1 + width * width - (1 - width * width) * math.cos(angle)))


@inner
def _draw_psi(
    form: Form, turn: complex, prior: Table, rng: np.random.Generator
) -> tuple[float, float]:
    """A polarization angle and its prior over proposal.

    In the whitened angle χ, Λ is a von Mises function of 2χ. If higher modes have already told
    the phase, as `turn`, they also tell χ itself.
    """
    if prior.start == prior.stop:
        return prior.start, 1.0
    _, cosine, sine = _ellipse(form.first, form.second)
    free_centre = math.atan2(sine, cosine)
    free_width = 1 / math.sqrt(1 + 1.5 * math.sqrt(cosine * cosine + sine * sine))
    told_centre = math.atan2(
        (form.second * turn.conjugate()).real, (form.first * turn.conjugate()).real
    )
    told_width = math.sqrt(max(1 - abs(turn), 0.005) / (1 + abs(turn)))
    blind, told = 0.15, 0.5 * abs(turn) ** 2
    choice = rng.random()
    if choice < blind:
        psi = draw(prior, rng.random())
    else:
        if choice < blind + told:
            chi = told_centre + _cauchy(told_width, rng.random())
        else:
            chi = (free_centre + _cauchy(free_width, rng.random())) / 2
            chi += math.pi * (rng.random() < 0.5)
        s = math.sin(chi) / form.c
        psi = math.atan2(s, (math.cos(chi) - form.b * s) / form.a) / 2
        psi = unfold(prior, psi, math.pi, rng.random())
    u, v = form.a * math.cos(2 * psi) + form.b * math.sin(2 * psi), form.c * math.sin(2 * psi)
    chi = math.atan2(v, u)
    fitted = (1 - blind - told) * _cauchy_density(free_width, 2 * chi - free_centre)
    fitted += told * _cauchy_density(told_width, chi - told_centre)
    fitted *= 2 * form.a * form.c / (u * u + v * v) / copies(prior, math.pi)
    wanted = density(prior, psi)
    return psi, wanted / (blind * wanted + fitted)


@inner
def _gaussian(offset: float, width: float) -> float:
    return math.exp(-((offset / width) ** 2) / 2) / (math.sqrt(TAU) * width)


@inner
def _fit_peak(scores: Array, index: int) -> tuple[float, float, float]:
    """The centre, width and height of a local maximum on the grid of phases."""
    before, after = scores[index - 1], scores[(index + 1) % PHASE_STEPS]
    bend = max(2 * scores[index] - before - after, 0.02)
    shift = (after - before) / (2 * bend)
    # The second term allows for the error of the parabola itself.
    width = min(math.sqrt(1.4 / bend + 0.02**2) * TAU / PHASE_STEPS, 1.0)
    return (index + shift) * TAU / PHASE_STEPS, width, scores[index] + bend * shift**2 / 2


@inner
def _draw_phase(scores: Array, prior: Table, rng: np.random.Generator) -> tuple[float, float]:
    """A phase near one of the two highest peaks of `scores`, and its prior over proposal."""
    best = other = int(scores.argmax())
    for index in range(PHASE_STEPS):
        is_peak = scores[index - 1] < scores[index] >= scores[(index + 1) % PHASE_STEPS]
        if is_peak and index != best and (other == best or scores[index] > scores[other]):
            other = index
    centre_1, width_1, height_1 = _fit_peak(scores, best)
    centre_2, width_2, height_2 = _fit_peak(scores, other)
    blind, second = 0.1, 1 / (1 + math.exp(min(0.8 * (height_1 - height_2), 30.0)))
    if rng.random() < blind:
        phase = draw(prior, rng.random())
    else:
        centre, width = (centre_2, width_2) if rng.random() < second else (centre_1, width_1)
        offset = width * rng.standard_normal()
        if abs(offset) > math.pi:
            return prior.start, 0.0
        phase = unfold(prior, centre + offset, TAU, rng.random())
    fitted = (1 - second) * _gaussian((phase - centre_1 + math.pi) % TAU - math.pi, width_1)
    fitted += second * _gaussian((phase - centre_2 + math.pi) % TAU - math.pi, width_2)
    wanted = density(prior, phase)
    return phase, wanted / (blind * wanted + (1 - blind) * fitted / copies(prior, TAU))


@inner
def _draw_distance(
    snr: float, sigma: float, prior: Table, blind: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Λ is a unit Gaussian in the optimal SNR, `sigma` / distance, centred on `snr`."""
    if prior.start == prior.stop:
        return prior.start, 1.0
    centre = snr - 4 * snr / (snr * snr + 9)  # A prior uniform in volume pulls it down.
    allowed = min(max(centre, sigma / prior.stop), sigma / max(prior.start, 1e-30))
    width = 1.1 / math.sqrt(1 + (allowed - centre) ** 2 / 4)
    if rng.random() < blind:
        distance = draw(prior, rng.random())
    else:
        distance = sigma / (allowed + width * rng.standard_normal())
    wanted = density(prior, distance)
    if wanted == 0:
        return prior.stop, 0.0
    fitted = _gaussian(sigma / distance - allowed, width) * sigma / distance**2
    return distance, wanted / (blind * wanted + (1 - blind) * fitted)


@inner
def _project(
    overlaps: Array, gram: Array, place: Array, network: Network, site: Array, z: Array, n: Array
) -> None:
    """Sum over detectors at a `place` (x, y, z, time).

    `z` (orders, 2) gets the factors of cos 2ψ and sin 2ψ in <h|d>, and `n` (orders, orders, 3)
    those of cos², cos sin and sin² in <h|h>.
    """
    z[:], n[:] = 0, 0
    east, north, up = place[0], place[1], place[2]
    at_geocentre = place[3] + _dot(site, east, north, up)
    for d in range(len(gram)):
        arrival = at_geocentre - _dot(network.positions[d], east, north, up)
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
def _form_of(z: Array, n: Array, mix: Array) -> Form:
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
    return _whiten(with_plus, with_cross, pp, pc, cc)


@inner
def _fourier_terms(z: Array, n: Array, orders: Array, psi: float, terms: Array) -> None:
    """<h|d> and <h|h> at 1 Mpc are Re Σ_k terms[·, k] exp(i k phase), for rows 0 and 1."""
    c, s = math.cos(2 * psi), math.sin(2 * psi)
    terms[:] = 0
    for m in range(len(orders)):
        terms[0, orders[m]] = (c * z[m, 0] + s * z[m, 1]).conjugate()
        for k in range(m, len(orders)):
            norm = c * c * n[m, k, 0] + c * s * n[m, k, 1] + s * s * n[m, k, 2]
            terms[1, orders[k] - orders[m]] += norm


@inner
def _score_phases(terms: Array, waves: Array, distance: Table, sums: Array) -> None:
    """Fill `sums` with <h|d>, <h|h> and ln Λ on the grid of phases, at the best distance."""
    sums[:] = 0
    for row in range(2):
        for k in range(terms.shape[1]):
            real, imaginary = terms[row, k].real, terms[row, k].imag
            if real != 0:
                for step in range(PHASE_STEPS):
                    sums[row, step] += real * waves[0, k, step] - imaginary * waves[1, k, step]
    least, most = 1 / distance.stop, 1 / max(distance.start, 1e-30)
    for step in range(PHASE_STEPS):
        overlap, norm = sums[0, step], max(sums[1, step], 1e-300)
        inverse = min(max(overlap / norm, least), most)
        sums[2, step] = inverse * (overlap - inverse * norm / 2)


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
    detectors, length = overlaps.shape[3:]
    draws, peaks = np.zeros((counts.sum(), 10)), np.zeros((len(counts), detectors))
    draws[:, LOG_WEIGHT] = -np.inf
    series, norms = np.empty((detectors, 2, length), np.complex128), np.empty((detectors, 3))
    power, proposals = np.empty((detectors, length)), np.zeros((3, length + 1))
    z, n = np.empty((len(orders), 2), np.complex128), np.empty(gram.shape[2:], np.complex128)
    terms, sums = np.empty((2, orders.max() + 1), np.complex128), np.empty((3, PHASE_STEPS))
    angles = np.outer(np.arange(terms.shape[1]) * TAU / PHASE_STEPS, np.arange(PHASE_STEPS) * 1.0)
    waves = np.stack((np.cos(angles), np.sin(angles)))
    ends = np.cumsum(counts)
    for point in range(len(counts)):
        own, count = overlaps[:, point], counts[point]
        block = draws[ends[point] - count : ends[point]]
        block[:, POINT] = point
        if not gram[point].real.sum() > 0 or count == 0:
            continue
        mix, turn = np.ones(1, np.complex128), 0j
        if len(orders) > 1:
            mix, turn = _blend(own, gram[point], orders, network)
        if priors.phase.start == priors.phase.stop and len(orders) == 1:
            turn = np.exp(1j * orders[0] * priors.phase.start)
        for d in range(detectors):
            _template(own[:, :, d], gram[point, d], mix, 0, series[d], norms[d])
            _best_power(series[d], norms[d], power[d])
            peaks[point, d] = power[d].max()
        for rank, detector in enumerate(network.timed):
            if detector >= 0:
                proposals[rank] = time_proposal(power[detector])

        places = np.empty((count * DIRECTIONS_PER_DRAW, 7))
        _draw_directions(series, norms, proposals, network, priors, rng, places)
        top = places[:, 5].max()
        if top == -np.inf:
            continue
        # Tempered, and with a floor, since the ranking is rough.
        appeal = places[:, 4] * places[:, 6] * np.exp(np.maximum(0.85 * (places[:, 5] - top), -25))
        cumulative = np.cumsum(appeal)
        spacing, offset, chosen = cumulative[-1] / count, rng.random(), -1
        for row in range(count):
            previous, chosen = chosen, max(chosen, 0)
            while cumulative[chosen] < (row + offset) * spacing and chosen < len(places) - 1:
                chosen += 1
            if chosen != previous:
                _project(own, gram[point], places[chosen], network, priors.site, z, n)
            weight = places[chosen, 4] / len(places) * spacing / appeal[chosen]

            psi, ratio = _draw_psi(_form_of(z, n, mix), turn, priors.psi, rng)
            weight *= ratio
            _fourier_terms(z, n, orders, psi, terms)
            phase = priors.phase.start
            if priors.phase.start != priors.phase.stop:
                _score_phases(terms, waves, priors.distance, sums)
                phase, ratio = _draw_phase(sums[2], priors.phase, rng)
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
            distance, ratio = _draw_distance(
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
            arrivals[row, d] = one[TIME] + _dot(site, x, y, z) - _dot(network.positions[d], x, y, z)
    return factors, arrivals
