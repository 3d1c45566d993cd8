"""Find which chirp masses can hold the signal, where the prior spans very many templates.

No compression covers such a prior, and tempering could not find the peak in it. So it is cut into
slices, and each is searched with post-Newtonian templates, which cost microseconds.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.driver.interface import Cut, Work
from chirpmark.sampler.driver.weights import log_sum
from chirpmark.sampler.kernels.harmonic.compression import Compression, Data, Survey
from chirpmark.sampler.problem.inspiral import Inspiral
from chirpmark.sampler.problem.space import Problem
from chirpmark.sampler.series import incoherent_log_likelihood

SLICE_RADIANS = 120
TEMPLATES_PER_RADIAN = 120
TIME_MARGIN_S = 0.06  # These templates put the merger at another time than a complete model.
# A chirp mass stays if its best ln Λ is within either of these of the best of all.
KEEP_SHARE, KEEP_DIFFERENCE = 0.7, 30.0
FITTING = 0.9
MARGIN_RADIANS, MARGIN_SHARE = 6.0, 0.004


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


def narrow(problem: Problem, data: Data, work: Work) -> Cut | None:
    """Shrink the chirp-mass axis of the problem's coordinates.

    The bound on the evidence outside is the mean there of each template's Λ at its best time,
    amplitude and phase in each detector. Its ln Λ is taken as `FITTING` of a complete model's.
    """
    masses, radians = problem.priors.coordinates.masses, problem.radians
    if masses is None or radians < SLICE_RADIANS / 2:
        return None
    work.enter("scanning")
    edges = np.linspace(0, 1, int(radians / SLICE_RADIANS) + 2)
    count = int(TEMPLATES_PER_RADIAN * radians / (len(edges) - 1))
    streams = work.rng.spawn(len(edges) - 1)
    jobs = [(limits, count, rng) for limits, rng in zip(pairwise(edges), streams, strict=True)]
    found = work.workers.map(partial(_search_slice, problem, data), jobs)
    positions, scores = map(np.concatenate, zip(*found, strict=True))
    kept = positions[scores >= min(KEEP_SHARE * scores.max(), scores.max() - KEEP_DIFFERENCE)]
    least, most = np.array(masses.chirp_mass[::-1]) ** (-5 / 3)
    powers = least + (most - least) * np.array([kept.max(), kept.min()])
    # Precession and tides, which the templates lack, shift the best chirp mass.
    margins = MARGIN_SHARE * powers + MARGIN_RADIANS / radians * (most - least)
    powers = np.clip(powers + margins * [1, -1], least, most)
    scanned = least + (most - least) * positions
    outside = scores[(scanned > powers[0]) | (scanned < powers[1])]
    if not len(outside):
        return None
    masses.chirp_mass = float(powers[0] ** -0.6), float(powers[1] ** -0.6)
    log_mean = log_sum(outside / FITTING) - np.log(len(scores))
    return Cut("chirp_mass", masses.chirp_mass, log_mean + problem.priors.log_allowed)
