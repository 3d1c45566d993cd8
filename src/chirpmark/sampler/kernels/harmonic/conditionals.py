"""Polarization and phase, each from a close fit to its conditional posterior."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.kernels.distance import gaussian
from chirpmark.sampler.kernels.harmonic.terms import PHASE_STEPS, Form, ellipse
from chirpmark.sampler.problem.tables import Table, copies, density, draw, unfold
from chirpmark.sampler.series import TAU, inner


@inner
def _cauchy(width: float, uniform: float) -> float:
    """An angle from the wrapped Cauchy distribution, which is uniform if `width` is one."""
    return 2 * math.atan(width * math.tan(math.pi * (uniform - 0.5)))


@inner
def _cauchy_density(width: float, angle: float) -> float:
    return width / (math.pi * (1 + width * width - (1 - width * width) * math.cos(angle)))


@inner
def draw_psi(
    form: Form, turn: complex, prior: Table, rng: np.random.Generator
) -> tuple[float, float]:
    """A polarization angle and its prior over proposal.

    In the whitened angle χ, Λ is a von Mises function of 2χ. If higher modes have already told
    the phase, as `turn`, they also tell χ itself.
    """
    if prior.start == prior.stop:
        return prior.start, 1.0
    _, cosine, sine = ellipse(form.first, form.second)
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
def _fit_peak(scores: Array, index: int) -> tuple[float, float, float]:
    """The centre, width and height of a local maximum on the grid of phases."""
    before, after = scores[index - 1], scores[(index + 1) % PHASE_STEPS]
    bend = max(2 * scores[index] - before - after, 0.02)
    shift = (after - before) / (2 * bend)
    # The second term allows for the error of the parabola itself.
    width = min(math.sqrt(1.4 / bend + 0.02**2) * TAU / PHASE_STEPS, 1.0)
    return (index + shift) * TAU / PHASE_STEPS, width, scores[index] + bend * shift**2 / 2


@inner
def draw_phase(scores: Array, prior: Table, rng: np.random.Generator) -> tuple[float, float]:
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
    fitted = (1 - second) * gaussian((phase - centre_1 + math.pi) % TAU - math.pi, width_1)
    fitted += second * gaussian((phase - centre_2 + math.pi) % TAU - math.pi, width_2)
    wanted = density(prior, phase)
    return phase, wanted / (blind * wanted + (1 - blind) * fitted / copies(prior, TAU))


@inner
def fourier_terms(z: Array, n: Array, orders: Array, psi: float, terms: Array) -> None:
    """<h|d> and <h|h> at 1 Mpc are Re Σ_k terms[·, k] exp(i k phase), for rows 0 and 1."""
    c, s = math.cos(2 * psi), math.sin(2 * psi)
    terms[:] = 0
    for m in range(len(orders)):
        terms[0, orders[m]] = (c * z[m, 0] + s * z[m, 1]).conjugate()
        for k in range(m, len(orders)):
            norm = c * c * n[m, k, 0] + c * s * n[m, k, 1] + s * s * n[m, k, 2]
            terms[1, orders[k] - orders[m]] += norm


@inner
def score_phases(terms: Array, waves: Array, distance: Table, sums: Array) -> None:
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
