"""The harmonic kernel: a compressed likelihood, with calibration errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import spread_over
from chirpmark.sampler.kernels.base import Sum, owners_of
from chirpmark.sampler.kernels.harmonic.calibration import Calibration
from chirpmark.sampler.kernels.harmonic.compression import Compression, Data, Survey
from chirpmark.sampler.kernels.harmonic.harmonics import blends
from chirpmark.sampler.kernels.harmonic.nodes import responses_of, terms_at_nodes
from chirpmark.sampler.kernels.harmonic.sums import draw_extrinsic
from chirpmark.sampler.kernels.harmonic.survey import survey
from chirpmark.sampler.problem.extrinsic import LOG_LIKELIHOOD, LOG_WEIGHT, PHASE
from chirpmark.sampler.problem.space import Problem
from chirpmark.sampler.problem.waveform import Waveform

PROBES, SPLITTING_PROBES = 24, 7
TRAINING_POINTS = 40
TOLERANCE = 0.15  # Of ln Λ. The user's likelihood has the last word, at a small cost.
ROUGHEST = 0.05  # The error allowed at high temperatures, as a share of SNR².


class Model:
    """The waveform, data and calibration of a problem. Making it checks that they can be had."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        likelihood, phase = problem.likelihood, problem.priors.extrinsic.phase
        self.waveform = Waveform(likelihood)
        self.calibration = Calibration(likelihood, problem.priors.calibration)
        cube, points = problem.probes(PROBES, rng)
        frozen = phase.start if phase.is_fixed else None
        if likelihood.phase_marginalization:
            frozen, points = 0.0, [point | {"phase": 0.0} for point in points]
        self.waveform.split(problem.sources(cube[:SPLITTING_PROBES]), frozen)
        self.waveform.require_match(points, problem.priors.keys)
        data = Data.of(likelihood.interferometers, self.waveform.band)
        self.data = data.recalibrated(self.calibration.central(data.frequencies))


class Filtered(NamedTuple):
    strain: Array
    overlaps: Array
    gram: Array
    mixes: Array
    turns: Array


class Harmonic(Sum):
    """Valid near the points that it was focused on.

    Calibration errors blur what a loud detector says. To allow for that, its noise is inflated in
    the extrinsic sums. Complete draws have errors of their own instead.
    """

    EFFORTS, MAP_POINTS, MAP_EFFORT, LEARNED_SHARE = (8, 256), 1000, 2, 0.5

    def __init__(self, problem: Problem, model: Model, rng: np.random.Generator) -> None:
        self._model, self._orders = model, model.waveform.orders
        super().__init__(problem, spread_over(problem, TRAINING_POINTS, rng)[0], rng)

    def __str__(self) -> str:
        nodes, times = len(self._compression.nodes), len(self._compression.times)
        return f"{nodes} frequencies, {times} times, {self._effort} draws"

    def _prepare(self, cube: Array, beta: float) -> None:
        model, snr_squared = self._model, self._focus.snr_squared
        sources = self._problem.sources(np.vstack([cube[:TRAINING_POINTS], self._strays]))

        def training(frequencies: Array) -> Array:
            return model.waveform(sources, frequencies)

        spectra = Survey(model.data, training)
        variances = model.calibration.variances(spectra.frequencies, spectra.spectra)
        self._softness = 1 / (1 + snr_squared * variances)
        tolerance = min(TOLERANCE / (beta * snr_squared.sum()), ROUGHEST)
        top = spectra.frequency_below(1 - tolerance / 100)
        data = model.data.within((0, max(top, model.data.frequencies[:32][-1])))
        data = replace(data, weight=data.weight * self._softness[:, None])
        times = self._times(spectra, beta, tolerance)
        self._compression = Compression(data, training, spectra, times, tolerance)
        self._network = self._arrange(times)
        self._calibration = model.calibration.prepare(self._compression.nodes)

    def _times(self, spectra: Survey, beta: float, tolerance: float) -> Array:
        """A grid that covers the signal, resolves its peak, and can be interpolated."""
        snr_squared = self._focus.snr_squared
        loudest = int(snr_squared.argmax())
        mean, square, fourth = (
            spectra.spectra[loudest] @ spectra.frequencies**k for k in (1, 2, 4)
        )
        sharpness = beta * snr_squared[loudest] * self._softness[loudest] * (square - mean**2)
        # The second is from the error of cubic interpolation, 0.023 (ω step)⁴.
        step = min(3 / np.sqrt(sharpness), (3 * tolerance / 0.023 / fourth) ** 0.25) / (2 * np.pi)
        first, last = self._span()
        return first + step * np.arange(-3, (last - first) / step + 5)

    def _filter(self, cube: Array, rng: np.random.Generator) -> Filtered:
        strain = self._model.waveform(self._problem.sources(cube), self._compression.nodes)
        terms = self._compression.overlaps(strain), self._compression.gram(strain)
        return Filtered(
            strain, *terms, *blends(*terms, self._orders, self._network, self._priors, rng)
        )

    def _power(self, filtered: Filtered) -> Array:
        unused = np.int64(0), self._network, self._priors, np.random.default_rng(0)
        series = [
            survey(filtered.overlaps[:, point].copy(), gram, filtered.mixes[point], *unused)[0]
            for point, gram in enumerate(filtered.gram)
        ]
        return np.nan_to_num(series) / self._softness[:, None]

    def _alone(self, filtered: Filtered, detector: int) -> Filtered:
        overlaps, gram = filtered.overlaps.take([detector], 3), filtered.gram.take([detector], 1)
        return filtered._replace(overlaps=overlaps, gram=gram)

    def _draw(
        self, filtered: Filtered, counts: Array, keep: Array, rng: np.random.Generator
    ) -> Array:
        return draw_extrinsic(
            *filtered[1:], self._orders, counts, keep, self._network, self._priors, rng
        )

    def _complete(
        self, filtered: Filtered, rows: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        compression, network = self._compression, self._network
        overlaps, norms = terms_at_nodes(
            filtered.strain,
            owners_of(rows),
            responses_of(rows, network.responses),
            np.exp(1j * np.outer(rows[:, PHASE], self._orders)),
            (self._priors.arrivals(rows, network.positions) - network.start) / network.step,
            compression.linear,
            np.array(list(compression.quadratic.values())),
            2 * np.pi * compression.nodes * network.step,
            1 / self._softness,
        )
        drawn = self._model.calibration.draw(self._calibration, overlaps, norms, rng)
        log_likelihood, size = drawn.overlap.real - drawn.norm / 2, abs(drawn.overlap)
        rows[:, LOG_WEIGHT] += log_likelihood - rows[:, LOG_LIKELIHOOD] + drawn.log_ratio
        rows[:, LOG_LIKELIHOOD] = log_likelihood
        averaged = np.log(i0e(size)) + size - drawn.norm / 2
        return {"extrinsic": rows, "phase_averaged": averaged} | drawn.parameters
