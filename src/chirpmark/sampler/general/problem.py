"""A user's likelihood and priors, taken apart and checked."""

from typing import Any

import numpy as np
from bilby.core.utils import speed_of_light
from bilby.gw.conversion import generate_mass_parameters
from bilby.gw.likelihood import ROQGravitationalWaveTransient

from chirpmark.aliases import Array
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.general.calibration import Calibration
from chirpmark.sampler.general.compression import Data
from chirpmark.sampler.general.priors import Priors
from chirpmark.sampler.waveform import Waveform
from chirpmark.sampler.weights import normalized, resample


class Problem:
    def __init__(self, likelihood: Any, priors: Any, rng: np.random.Generator) -> None:
        self.likelihood, network = likelihood, likelihood.interferometers
        self.positions = np.array([ifo.vertex for ifo in network]) / speed_of_light
        self.responses = np.array([ifo.detector_tensor for ifo in network])
        self.separations = np.linalg.norm(self.positions[:, None] - self.positions, axis=2)
        self.waveform = Waveform(likelihood)
        self.priors = Priors(priors, likelihood, rng)
        self.calibration = Calibration(likelihood, self.priors.calibration)

        cube, log_density = self.priors.draw(2000, rng)
        if isinstance(likelihood, ROQGravitationalWaveTransient):
            self._require_bases(cube)
        cube = cube[resample(normalized(log_density), 7, rng)]
        phase = self.priors.extrinsic.phase
        frozen = (
            0.0 if likelihood.phase_marginalization else phase.start if phase.is_fixed else None
        )
        self.waveform.split(self.sources(cube), frozen)
        draws = self.priors.draw_extrinsic(rng.random((len(cube), 6)))
        points = self.priors.complete(self.priors.coordinates.values(cube), draws)
        if likelihood.phase_marginalization:
            points["phase"] = np.zeros(len(cube))
        self.waveform.require_match(rows_of(points)[:3])

        data = Data.of(network, self.waveform.band)
        self.data = data.recalibrated(self.calibration.central(data.frequencies))
        # Points of the cube where a compression has proved wrong. Later ones train on them too.
        self.strays = cube[:0]

    def sources(self, cube: Array) -> Array:
        return self.waveform.sources(self.priors.coordinates.values(cube))

    def _require_bases(self, cube: Array) -> None:
        values, generator = self.priors.coordinates.values(cube), self.likelihood.waveform_generator
        derived = generate_mass_parameters(generator.parameter_conversion(values)[0])
        for kind in ("linear", "quadratic"):
            ranges = self.likelihood.weights.get(f"prior_range_{kind}", {})
            inside = [
                (limits[:, :1] <= derived[name]) & (derived[name] <= limits[:, 1:])
                for name, limits in ranges.items()
                if name in derived
            ]
            if inside and not np.all(inside, axis=0).any(axis=0).all():
                raise UnsupportedError(f"a prior that reaches where no {kind} basis is valid")


def rows_of(columns: dict[str, Array]) -> list[dict[str, float]]:
    lists = (column.tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
