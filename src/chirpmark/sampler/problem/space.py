"""A user's likelihood and priors, as the driver's `Space`."""

from typing import Any

import numpy as np
from bilby.core.utils import speed_of_light
from bilby.gw.conversion import generate_mass_parameters
from bilby.gw.likelihood import ROQGravitationalWaveTransient
from bilby.gw.waveform_generator import GWSignalWaveformGenerator

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import Draws, spread_over
from chirpmark.sampler.driver.weights import normalized, resample
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.problem.extrinsic import DISTANCE
from chirpmark.sampler.problem.inspiral import Inspiral
from chirpmark.sampler.problem.priors import Priors
from chirpmark.sampler.problem.waveform import sources_of, unwrapped
from chirpmark.sources.chirp import radians_between

BASIS_PROBES = 2000


class Problem:
    def __init__(self, likelihood: Any, priors: Any, rng: np.random.Generator) -> None:
        self.likelihood, network = likelihood, likelihood.interferometers
        self.generator = generator = unwrapped(likelihood.waveform_generator)
        if isinstance(generator, GWSignalWaveformGenerator):
            raise UnsupportedError(
                "a GWSignalWaveformGenerator, which makes no waveforms on a sequence of frequencies"
            )
        if not {"mass_1", "mass_2"} <= set(generator.source_parameter_keys):
            model = generator.frequency_domain_source_model or generator.time_domain_source_model
            name = getattr(model, "__name__", type(model).__name__)
            raise UnsupportedError(f"the source model {name}, which is not a compact binary")
        self.positions = np.array([ifo.vertex for ifo in network]) / speed_of_light
        self.responses = np.array([ifo.detector_tensor for ifo in network])
        self.separations = np.linalg.norm(self.positions[:, None] - self.positions, axis=2)
        self.priors = Priors(priors, likelihood, rng)
        self._f_low = min(ifo.minimum_frequency for ifo in network)
        self._f_reference = generator.waveform_arguments.get("reference_frequency", self._f_low)
        cube = spread_over(self, BASIS_PROBES, rng)[0]
        inspiral = Inspiral(self.sources(cube))
        self._chirp_masses, self.precesses = inspiral.chirp_mass, inspiral.across.max() > 1e-9
        self._is_tidal = inspiral.tides.max() > 0
        self.is_roq = isinstance(likelihood, ROQGravitationalWaveTransient)
        if self.is_roq:
            self.bases(generator.parameter_conversion(self.priors.coordinates.values(cube))[0])

    @property
    def axes(self) -> list[str]:
        return self.priors.coordinates.axes

    @property
    def periodic(self) -> list[int]:
        return self.priors.coordinates.periodic

    @property
    def radians(self) -> float:
        masses = self.priors.coordinates.masses
        ends = np.array(masses.chirp_mass if masses else self._chirp_masses)
        return radians_between(ends.min(), ends.max(), self._f_low)

    def log_density(self, cube: Array) -> Array:
        return self.priors.log_density(cube)

    def features(self, cube: Array) -> Array:
        with np.errstate(invalid="ignore"):
            inspiral = Inspiral(self.sources(cube))
            return np.nan_to_num(
                inspiral.features(self._f_reference, self.precesses, self._is_tidal)
            )

    def sources(self, cube: Array) -> Array:
        """Rows of `waveform.COLUMNS`."""
        return sources_of(self.generator, self.priors.coordinates.values(cube))

    def bases(self, converted: dict[str, Array]) -> Array:
        """The linear and the quadratic basis that an ROQ likelihood takes for each source."""
        derived, weights = generate_mass_parameters(converted) | converted, self.likelihood.weights
        bases = np.zeros((len(derived["mass_1"]), 2), int)
        for column, kind in enumerate(("linear", "quadratic")):
            inside = np.ones((len(weights[f"frequency_nodes_{kind}"]), len(bases)), bool)
            for name, ranges in weights.get(f"prior_range_{kind}", {}).items():
                if name in derived:
                    inside &= (ranges[:, :1] <= derived[name]) & (derived[name] <= ranges[:, 1:])
            if not inside.any(axis=0).all():
                raise UnsupportedError(f"a prior that reaches where no {kind} basis is valid")
            bases[:, column] = inside.argmax(axis=0)
        return bases

    def probes(self, count: int, rng: np.random.Generator) -> tuple[Array, list[dict[str, float]]]:
        """Draws from the prior, as points and as the user's parameters."""
        cube, log_density = spread_over(self, 20 * count, rng)
        cube = cube[resample(normalized(log_density), count, rng)]
        rows = self.priors.draw_extrinsic(rng.random((count, 7)))
        parameters = self.parameters(Draws(cube, np.zeros(count), {"extrinsic": rows}))
        return cube, rows_of(self.priors.as_given(parameters))

    def parameters(self, draws: Draws) -> dict[str, Array]:
        """The user's, and some that follow from them."""
        errors = {
            key: values for key, values in draws.columns.items() if key.startswith("recalib_")
        }
        values = self.priors.coordinates.values(draws.cube)
        return self.priors.complete(values, draws.columns["extrinsic"]) | errors

    def position(self, draws: Draws) -> tuple[Array, Array, Array]:
        """Right ascension, declination and luminosity distance."""
        rows = draws.columns["extrinsic"]
        return *self.priors.sky(rows)[:2], rows[:, DISTANCE]


def rows_of(columns: dict[str, Array]) -> list[dict[str, float]]:
    lists = (column.tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
