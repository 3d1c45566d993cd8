"""Find which chirp masses can hold the signal, where the prior spans very many templates.

No compression covers such a prior, and tempering could not find the peak in it. So it is cut into
slices, and each is searched with post-Newtonian templates, which cost microseconds. They can
fit a signal badly, and best at another chirp mass than its own, so the posterior has the last word.
"""

from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.driver.interface import Cut, Work
from chirpmark.sampler.driver.proposal import Round
from chirpmark.sampler.driver.weights import log_sum
from chirpmark.sampler.kernels.harmonic.compression import Compression, Data, Survey
from chirpmark.sampler.kernels.harmonic.kernel import Harmonic, Model
from chirpmark.sampler.problem.coordinates import Masses
from chirpmark.sampler.problem.inspiral import Inspiral
from chirpmark.sampler.problem.space import Problem
from chirpmark.sampler.series import incoherent_log_likelihood

SLICE_RADIANS = 120
TEMPLATES_PER_RADIAN = 120
TIME_MARGIN_S = 0.06  # These templates put the merger at another time than a complete model.
# A chirp mass stays if its best ln Λ is within either of these of the best of all.
KEEP_SHARE, KEEP_DIFFERENCE = 0.7, 30.0
MARGIN_RADIANS, MARGIN_SHARE = 6.0, 0.004
FITTING = 0.9  # Of a complete model's ln Λ, templates are trusted to recover this at most.
END_SHARE = 0.1  # Of the kept range. A posterior that comes so near to an end may go on beyond it.
WIDEST_RADIANS = 600  # Noise peaks are taken back in only as far as tempering can search them.


def _templates(inspiral: Inspiral, rows: slice, frequencies: Array) -> Array:
    phase = inspiral.phase_terms()[rows] @ frequencies ** (np.array([[-5], [-3], [-2], [-1]]) / 3)
    merger = 0.08 / inspiral.total_s[rows, None] / np.pi * 3
    amplitude = (frequencies / 100) ** (-7 / 6) / (1 + (frequencies / merger) ** 4)
    return (amplitude * np.exp(-1j * phase))[None, :, None]


def _search(problem: Problem, data: Data, cube: Array) -> Array:
    """The incoherent ln Λ of a template like each point of one slice."""
    inspiral = Inspiral(problem.sources(cube))
    training = partial(_templates, inspiral, slice(32))
    survey = Survey(data, training)
    cumulative = np.cumsum(survey.shares[0].mean(axis=0))
    lowest, highest = np.interp([0.03, 0.93], cumulative, survey.frequencies)
    prior = problem.priors.extrinsic.time
    times = np.arange(prior.start - TIME_MARGIN_S, prior.stop + TIME_MARGIN_S, 0.4 / highest)
    compression = Compression(data.within((lowest, highest)), training, survey, times, 0.03)
    reach, scores = int(problem.separations.max() * highest / 0.4) + 2, []
    for start in range(0, len(cube), 512):
        strain = _templates(inspiral, slice(start, start + 512), compression.nodes)
        norms = (abs(strain[0, :, 0]) ** 2 @ compression.quadratic[0, 0].real)[:, :, None]
        snr = compression.overlaps(strain)[0, :, 0] / np.sqrt(np.maximum(norms, 1e-30), dtype="f4")
        scores.append(incoherent_log_likelihood(snr, reach))
    return np.concatenate(scores)


def _search_slice(
    problem: Problem, data: Data, limits: Interval, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """`limits` are on the chirp-mass axis. Returns positions on it, and their scores."""
    cube = rng.random((8 * count, len(problem.axes)))
    cube[:, 0] = limits[0] + cube[:, 0] * (limits[1] - limits[0])
    log_density = problem.priors.log_density(cube)
    # Between the prior and an even spread, so that unlikely corners are searched too.
    chosen = np.argsort(-log_density / 2 - rng.gumbel(size=len(cube)))[:count]
    cube = cube[rng.permutation(chosen[log_density[chosen] > -np.inf])]
    return cube[:, 0], _search(problem, data, cube) if len(cube) else np.empty(0)


class Scan:
    """The driver's `Narrowing`. It sets the chirp masses that the problem's first axis spans.

    Its ranges are of chirp mass to the power -5/3, in which that axis is linear.
    """

    def __init__(self, problem: Problem, model: Model, work: Work) -> None:
        self._problem, self._model, self._rng = problem, model, work.rng
        self._masses, radians = cast(Masses, problem.priors.coordinates.masses), problem.radians
        self._whole = least, most = np.array(self._masses.chirp_mass[::-1]) ** (-5 / 3)
        self._radian = (most - least) / radians
        work.enter("scanning")
        edges = np.linspace(0, 1, int(radians / SLICE_RADIANS) + 2)
        count = int(TEMPLATES_PER_RADIAN * radians / (len(edges) - 1))
        streams = work.rng.spawn(len(edges) - 1)
        jobs = [(limits, count, rng) for limits, rng in zip(pairwise(edges), streams, strict=True)]
        found = work.workers.map(partial(_search_slice, problem, model.data), jobs)
        positions, self._scores = map(np.concatenate, zip(*found, strict=True))
        self._powers, best = least + (most - least) * positions, self._scores.max()
        self._keep(self._around(self._scores >= min(KEEP_SHARE * best, best - KEEP_DIFFERENCE)))

    def _around(self, templates: Array) -> Array:
        """With room for precession and tides, which they lack."""
        ends = np.array([self._powers[templates].min(), self._powers[templates].max()])
        return ends + (MARGIN_SHARE * ends + MARGIN_RADIANS * self._radian) * [-1, 1]

    def _keep(self, ends: Array) -> None:
        self._kept = least, most = np.clip(ends, *self._whole)
        self._masses.chirp_mass = float(most**-0.6), float(least**-0.6)

    def _log_outside(self, one: Round) -> Array:
        """Each template's part of the evidence beyond the kept range, at most.

        That is its Λ at its best time, amplitude and phase in each detector, raised for the share
        of a complete model's ln Λ that templates recover.
        """
        fitting = min(FITTING, self._scores.max() / max(one.log_likelihood.max(), 1.0))
        parts = self._scores / fitting - np.log(len(self._scores))
        outside = (self._powers < self._kept[0]) | (self._powers > self._kept[1])
        return np.where(outside, parts + self._problem.priors.log_allowed, -np.inf)

    def _log_at_ends(self, one: Round) -> Array:
        """The evidence next to each end that is not the prior's own. As much may lie beyond."""
        strips = one.cube[:, 0] < END_SHARE, one.cube[:, 0] > 1 - END_SHARE
        found = [log_sum(np.where(strip, one.log_weights, -np.inf)) for strip in strips]
        return np.where(self._kept == self._whole, -np.inf, found)

    def cut(self, one: Round) -> Cut | None:
        if all(self._kept == self._whole):
            return None
        log_bound = log_sum(np.r_[self._log_outside(one), self._log_at_ends(one)])
        return Cut("chirp_mass", self._masses.chirp_mass, log_bound)

    def widened(self, one: Round, log_limit: float) -> tuple[Harmonic, Round] | None:
        before, parts = self._kept, self._log_outside(one)
        ends = before + np.ptp(before) * (self._log_at_ends(one) > log_limit) * np.array([-1, 1])
        order = np.argsort(parts)
        if len(telling := order[np.logaddexp.accumulate(parts[order]) > log_limit]):
            both = np.clip([*ends, *self._around(telling)], *self._whole)
            if np.ptp(both) < WIDEST_RADIANS * self._radian:
                ends = np.array([both.min(), both.max()])
        if all(ends == before):
            return None
        self._keep(ends)
        stretch = np.ptp(before) / np.ptp(self._kept)
        shift = (before[0] - self._kept[0]) / np.ptp(self._kept)
        return Harmonic(self._problem, self._model, self._rng), one.moved(shift, stretch)
