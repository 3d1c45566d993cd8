"""The mix of harmonics that serves as a template. It only steers, and biases nothing."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.geometry import Network
from chirpmark.sampler.kernels.harmonic.survey import survey
from chirpmark.sampler.kernels.harmonic.terms import PHASE_STEPS, ellipse, project, whiten
from chirpmark.sampler.problem.extrinsic import Extrinsic
from chirpmark.sampler.series import TAU, compiled, peak

PILOT_DIRECTIONS = 96
# How far to look, in samples, for the time at which the harmonics peak together. For heavy, unequal
# binaries it is far from the strongest one's own peak.
NEAR, FAR = 4, 12
TRIALS, DOMINANT = 3, 0.75  # One trial will do if a harmonic has this share of the SNR².
# Of order × phase, by order and step of phase.
_ANGLES = TAU / PHASE_STEPS * np.outer(np.arange(PHASE_STEPS), np.arange(PHASE_STEPS))
COSINES, SINES = np.cos(_ANGLES), np.sin(_ANGLES)


@compiled
def _phase_scores(overlaps: Array, gram: Array, orders: Array, lo: int, length: int) -> Array:
    """At each step of phase, the best ln Λ within `length` samples from `lo`.

    It is `template` and `best_power` for all steps at once, in real numbers, which vectorizes.
    """
    norms, whitening = np.zeros((3, PHASE_STEPS)), np.empty((3, PHASE_STEPS))
    for m in range(len(orders)):
        for n in range(len(orders)):
            apart = (orders[n] - orders[m]) % PHASE_STEPS
            for k in range(3):
                real, imaginary = gram[m, n, k].real, gram[m, n, k].imag
                for step in range(PHASE_STEPS):
                    norms[k, step] += real * COSINES[apart, step] - imaginary * SINES[apart, step]
    for step in range(PHASE_STEPS):
        form = whiten(0j, 0j, norms[0, step], norms[1, step], norms[2, step])
        whitening[0, step], whitening[1, step], whitening[2, step] = 1 / form.a, form.b, 1 / form.c
    parts, power = np.empty((2, 2, PHASE_STEPS)), np.empty((length, PHASE_STEPS))
    for index in range(length):
        parts.fill(0)
        for m, order in enumerate(orders):
            for polarization in range(2):
                value = overlaps[m, polarization, lo + index]
                for step in range(PHASE_STEPS):
                    c, s = COSINES[order, step], SINES[order, step]
                    parts[polarization, 0, step] += c * value.real + s * value.imag
                    parts[polarization, 1, step] += c * value.imag - s * value.real
        for step in range(PHASE_STEPS):
            first = complex(parts[0, 0, step], parts[0, 1, step]) * whitening[0, step]
            second = complex(parts[1, 0, step], parts[1, 1, step]) - whitening[1, step] * first
            mean, cosine, sine = ellipse(first, second * whitening[2, step])
            power[index, step] = mean + math.sqrt(cosine * cosine + sine * sine)
    scores = np.empty(PHASE_STEPS)
    for step in range(PHASE_STEPS):
        best = 0
        for index in range(length):
            best = index if power[index, step] > power[best, step] else best
        scores[step] = peak(power[:, step], best)[0] / 2
    return scores


@compiled
def _mix(scores: Array, orders: Array, strongest: np.intp) -> tuple[Array, complex]:
    """The harmonics' mean phases relative to the strongest, and the mean of its exp(i m phase)."""
    best = scores.argmax()
    bend = 2 * scores[best] - scores[best - 1] - scores[(best + 1) % PHASE_STEPS]
    weights = np.exp((scores - scores[best]) * 0.7 / (1 + 0.3 * bend))  # No narrower than a step.
    weights /= weights.sum()
    turns = COSINES[1] + 1j * SINES[1]
    mix, turn = np.zeros(len(orders), np.complex128), 0j
    for step in range(PHASE_STEPS):
        turn += weights[step] * turns[orders[strongest] * step % PHASE_STEPS]
        for m in range(len(orders)):
            mix[m] += weights[step] * turns[(orders[m] - orders[strongest]) * step % PHASE_STEPS]
    return mix, turn


@compiled
def _scores_apart(
    overlaps: Array, gram: Array, orders: Array, power: Array, half: int, network: Network
) -> Array:
    """Of phases, by each detector on its own, near the peak of the strongest harmonic's `power`."""
    loudest, centre = divmod(power.argmax(), power.shape[1])
    scores, length = np.zeros(PHASE_STEPS), min(2 * half + 1, power.shape[1])
    for detector in range(len(power)):
        apart = np.sqrt(((network.positions[detector] - network.positions[loudest]) ** 2).sum())
        reach = int(apart / network.step) + 1
        lo = max(centre - reach, 0)
        lo += power[detector, lo : centre + reach + 1].argmax()
        lo = min(max(lo - half, 0), power.shape[1] - length)
        scores += _phase_scores(overlaps[:, :, detector], gram[detector], orders, lo, length)
    return scores


@compiled
def _scores_together(
    overlaps: Array, gram: Array, orders: Array, place: Array, network: Network, site: Array
) -> Array:
    """Of phases, by the whole network, in the direction of `place` and around its time."""
    z, n = np.empty((len(orders), 2), np.complex128), np.empty(gram.shape[1:], np.complex128)
    series, moved = np.empty((len(orders), 2, 2 * FAR + 1), np.complex128), place.copy()
    for index in range(2 * FAR + 1):
        moved[3] = place[3] + (index - FAR) * network.step
        project(overlaps, gram, moved, network, site, z, n)
        series[:, :, index] = z
    return _phase_scores(series, n, orders, 0, 2 * FAR + 1)


@compiled
def _blend(
    overlaps: Array,
    gram: Array,
    orders: Array,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> tuple[Array, complex]:
    """The `_mix` that the data favour. Each guess finds a direction, which gives a better one."""
    strengths = np.array([gram[:, m, m, ::2].real.sum() for m in range(len(orders))])
    strongest, mix = strengths.argmax(), np.zeros(len(orders), np.complex128)
    mix[strongest] = 1
    power = survey(overlaps, gram, mix, np.int64(0), network, priors, rng)[0]
    best = np.zeros(PHASE_STEPS)
    for trial in range(1 if strengths[strongest] > DOMINANT * strengths.sum() else TRIALS):
        guess = best
        if trial < 2:
            guess = _scores_apart(overlaps, gram, orders, power, FAR if trial else NEAR, network)
        mix = _mix(guess, orders, strongest)[0]
        places = survey(overlaps, gram, mix, np.int64(PILOT_DIRECTIONS), network, priors, rng)[1]
        place = places[places[:, 5].argmax()]
        scores = _scores_together(overlaps, gram, orders, place, network, priors.site)
        if scores.max() > best.max():
            best = scores
    return _mix(best, orders, strongest)


@compiled
def blends(
    overlaps: Array,
    gram: Array,
    orders: Array,
    network: Network,
    priors: Extrinsic,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The two parts of a `_mix` for each point."""
    mixes, turns = (
        np.ones((len(gram), len(orders)), np.complex128),
        np.zeros(len(gram), np.complex128),
    )
    for point in range(len(gram)):
        if len(orders) > 1 and gram[point].real.sum() > 0:
            own = overlaps[:, point].copy()  # Contiguous, to vectorize.
            mixes[point], turns[point] = _blend(own, gram[point], orders, network, priors, rng)
        elif priors.phase.start == priors.phase.stop:
            turns[point] = np.exp(1j * orders[0] * priors.phase.start)
    return mixes, turns
