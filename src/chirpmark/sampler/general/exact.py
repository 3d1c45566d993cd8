"""The user's own likelihood at complete samples, which has the last word on their weights."""

from typing import Any

import numpy as np
from bilby.gw.likelihood import RelativeBinningGravitationalWaveTransient

from chirpmark.aliases import Array
from chirpmark.sampler.general.problem import rows_of
from chirpmark.sampler.marginalization import unmarginalized
from chirpmark.sampler.workers import Workers

CHUNK = 16


class Exact:
    """Marginalization over phase stays on: with higher modes it changes the model, not the sum."""

    def __init__(self, likelihood: Any, workers: Workers, good: dict[str, float]) -> None:
        self._likelihood, self._workers = unmarginalized(likelihood), workers
        self.averages_phase = self._likelihood.phase_marginalization = (
            likelihood.phase_marginalization
        )
        binned = isinstance(likelihood, RelativeBinningGravitationalWaveTransient)
        if binned and likelihood.time_marginalization:
            self._move_fiducial_time(good)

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

    def _evaluate(self, rows: list[dict[str, float]]) -> list[float]:
        held = {"phase": 0.0} if self.averages_phase else {}
        return [self._likelihood.log_likelihood_ratio(row | held) for row in rows]

    def __call__(self, samples: dict[str, Array]) -> Array:
        rows = rows_of(samples)
        jobs = [(rows[start : start + CHUNK],) for start in range(0, len(rows), CHUNK)]
        values = np.concatenate(self._workers.map(self._evaluate, jobs))
        return np.where(values > -1e300, values, -np.inf)
