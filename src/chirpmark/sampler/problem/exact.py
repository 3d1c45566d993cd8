"""The user's own likelihood at complete draws, which has the last word on their weights."""

from typing import Any

import numpy as np
from bilby.core.likelihood import _safe_likelihood_call
from bilby.gw.likelihood import RelativeBinningGravitationalWaveTransient

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import Draws
from chirpmark.sampler.driver.workers import Workers
from chirpmark.sampler.problem.extrinsic import LOG_LIKELIHOOD
from chirpmark.sampler.problem.marginalization import unmarginalized
from chirpmark.sampler.problem.space import Problem, rows_of
from chirpmark.sampler.problem.waveform import is_bilbys, unwrapped

CHUNK = 16
TWIN_CHECKS = 32
TWIN_TOLERANCE = 0.04  # On the scatter of ln Λ, from interpolating the series in another way.


def is_unchanged(likelihood: Any) -> bool:
    """Whether nothing but bilby's own code stands between the data and its value."""
    parts = [likelihood, unwrapped(likelihood.waveform_generator), *likelihood.interferometers]
    for part in parts:
        kind, own = type(part), vars(part)
        replaced = any(callable(getattr(kind, name, None)) for name in own)
        if replaced or not kind.__module__.startswith("bilby."):
            return False
    return is_bilbys(likelihood.waveform_generator)


class Exact:
    """The driver's `Correction`.

    Marginalization over phase stays on: with higher modes it changes the model, not the sum.
    A kernel that `is_twin` sums the very weights that an unchanged likelihood does. It is only
    checked, since the calls would cost more than the sampling.
    """

    def __init__(self, problem: Problem, use_ratio: bool, is_twin: bool, workers: Workers) -> None:
        likelihood = problem.likelihood
        self._problem, self._workers, self._use_ratio = problem, workers, use_ratio
        self._likelihood, self._is_twin = (
            unmarginalized(likelihood),
            is_twin and is_unchanged(likelihood),
        )
        self._averages_phase = likelihood.phase_marginalization
        self._likelihood.phase_marginalization = self._averages_phase
        self.is_called = True  # Whether it was at every one of the last draws.
        self._noise = 0.0 if use_ratio else likelihood.noise_log_likelihood()
        binned = isinstance(likelihood, RelativeBinningGravitationalWaveTransient)
        self._is_ready = not (binned and likelihood.time_marginalization)

    def _move_fiducial_time(self, good: dict[str, float]) -> None:
        """bilby has put it at the segment's start, from where no ratio of waveforms is smooth."""
        plain = self._likelihood
        fiducial = plain.fiducial_parameters | plain.get_sky_frame_parameters(good)
        fiducial |= {key: good[key] for key in ("zenith", "azimuth") if key in good}
        plain.fiducial_parameters = fiducial
        plain.per_detector_fiducial_waveforms, plain.per_detector_fiducial_waveform_points = {}, {}
        plain.set_fiducial_waveforms(fiducial)
        for name, strain in plain.per_detector_fiducial_waveforms.items():
            plain.per_detector_fiducial_waveform_points[name] = strain[plain.bin_inds]
        plain.compute_summary_data()
        self._is_ready = True

    def _evaluate(self, rows: list[dict[str, float]]) -> list[float]:
        held = {"phase": 0.0} if self._averages_phase else {}
        # As bilby's samplers call it, which also suits one that keeps its parameters as state.
        return [_safe_likelihood_call(self._likelihood, r | held, self._use_ratio) for r in rows]

    def _log_likelihoods(self, rows: list[dict[str, float]]) -> Array:
        jobs = [(rows[start : start + CHUNK],) for start in range(0, len(rows), CHUNK)]
        values = np.concatenate(self._workers.map(self._evaluate, jobs))
        return np.where(values > -1e300, values - self._noise, -np.inf)

    def __call__(self, draws: Draws) -> Array:
        rows = rows_of(self._problem.priors.as_given(self._problem.parameters(draws)))
        ours = draws.columns["extrinsic"][:, LOG_LIKELIHOOD]
        if not self._is_ready:
            self._move_fiducial_time(rows[ours.argmax()])
        ours = draws.columns["phase_averaged"] if self._averages_phase else ours
        if self._is_twin:
            errors = self._log_likelihoods(rows[:TWIN_CHECKS]) - ours[:TWIN_CHECKS]
            self.is_called = not errors.std() < TWIN_TOLERANCE
            if not self.is_called:
                return np.full(len(rows), errors.mean())
        log_factors = self._log_likelihoods(rows) - ours
        if not np.isfinite(log_factors).any():
            raise RuntimeError(
                "The likelihood is zero wherever its own data and waveform put the signal. "
                "If it has ROQ weights, check that they cover the time prior."
            )
        return log_factors
