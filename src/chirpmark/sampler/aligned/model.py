"""SNR series from a bilby ROQ likelihood: one product of the waveform with the linear weights."""

from contextlib import suppress
from typing import Any

import bilby
import numpy as np
from scipy.ndimage import spline_filter1d

from chirpmark.aliases import Array
from chirpmark.sampler.aligned.priors import SplitPriors
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.waveform import COLUMNS, STRAIN_UNIT, Waveform
from chirpmark.sources.waveforms import orientation_factor

# Not face-on, where precessing models given aligned spins change their conventions.
REFERENCE = {"theta_jn": 1.0, "phase": 0.0, "luminosity_distance": 1.0}


class RoqModel:
    """Reads the weights and the source model of `likelihood`, and changes nothing in it."""

    def __init__(self, likelihood: Any, priors: SplitPriors) -> None:
        self._priors, self._weights, self._likelihood = priors, likelihood.weights, likelihood
        self._direct: Waveform | None = None
        self._generator = likelihood.waveform_generator
        self._names = [ifo.name for ifo in likelihood.interferometers]
        self.times = self._weights["time_samples"]
        self._gridded: dict[tuple[int, range, int], Array] = {}
        self._arguments: dict[tuple[int, int], dict[str, Any]] = {}
        for ifo in likelihood.interferometers:
            if type(ifo.calibration_model) is not bilby.gw.calibration.Recalibrate:
                raise UnsupportedError(f"the calibration model of {ifo.name}")

    def _source_parameters(self, cube: Array) -> tuple[Array, Array]:
        """A record of the source model's arguments for each point, and its two bases."""
        sampled = self._priors.parameters(cube)
        converted, _ = self._generator.parameter_conversion(dict(sampled))
        derived = {**bilby.gw.conversion.generate_mass_parameters(converted), **sampled}
        bases = np.zeros((len(cube), 2), int)
        for column, kind in enumerate(("linear", "quadratic")):
            inside = np.ones((len(self._weights[f"{self._names[0]}_{kind}"]), len(cube)), bool)
            for name, ranges in self._weights.get(f"prior_range_{kind}", {}).items():
                if name in derived:
                    inside &= (ranges[:, :1] <= derived[name]) & (derived[name] <= ranges[:, 1:])
            if not inside.any(axis=0).all():
                raise UnsupportedError(f"a prior that reaches where no {kind} basis is valid")
            bases[:, column] = inside.argmax(axis=0)
        converted.update(REFERENCE)
        keys = list(self._generator.source_parameter_keys)
        sources = np.empty(len(cube), [(key, float) for key in keys])
        for key in keys:
            sources[key] = converted[key]
        return sources, bases

    def _arguments_for(self, bases: tuple[int, int]) -> dict[str, Any]:
        if bases not in self._arguments:
            linear = self._weights["frequency_nodes_linear"][bases[0]]
            quadratic = self._weights["frequency_nodes_quadratic"][bases[1]]
            nodes, inverse = np.unique(np.r_[linear, quadratic], return_inverse=True)
            self._arguments[bases] = {
                **self._generator.waveform_arguments,
                "frequency_nodes": nodes,
                "linear_indices": inverse[: len(linear)],
                "quadratic_indices": inverse[len(linear) :],
            }
        return self._arguments[bases]

    def _waveform(self, source: Any, bases: tuple[int, int], **changes: float) -> Any:
        parameters = dict(zip(source.dtype.names, source.item(), strict=True)) | changes
        return self._generator.frequency_domain_source_model(
            self._generator.frequency_array, **parameters, **self._arguments_for(bases)
        )

    def _plus(self, sources: Array, bases: tuple[int, int]) -> list[Array]:
        """h₊ at the linear and at the quadratic nodes, and zero where the model fails."""
        arguments = self._arguments_for(bases)
        indices = {kind: arguments[f"{kind}_indices"] for kind in ("linear", "quadratic")}
        if self._direct:
            given, zero = sources.dtype.names or (), np.zeros(len(sources))
            rows = np.column_stack([sources[name] if name in given else zero for name in COLUMNS])
            strain = self._direct(rows, arguments["frequency_nodes"])[0, :, 0] * STRAIN_UNIT
            return [strain[:, nodes] for nodes in indices.values()]
        made = [self._waveform(source, bases) for source in sources]
        return [
            np.array([one[kind]["plus"] if one else np.zeros(len(nodes)) for one in made])
            for kind, nodes in indices.items()
        ]

    def bypass_source_model(self, cube: Array) -> None:
        """Call lalsimulation directly, in half the time, if that gives the same at these points."""
        sources, bases = self._source_parameters(cube)
        pairs = [(sources[[row]], tuple(pair)) for row, pair in enumerate(bases)]
        expected, same = np.hstack([self._plus(*pair)[0] for pair in pairs]), False
        with suppress(UnsupportedError, RuntimeError):
            self._direct = Waveform(self._likelihood)
            found = np.hstack([self._plus(*pair)[0] for pair in pairs])
            same = np.allclose(found, expected, rtol=1e-6, atol=0)
        if not same:
            self._direct = None

    def require_factorizable(self, cube: Array, rng: np.random.Generator) -> None:
        """Check on the waveform itself that orientation and distance only scale it."""
        for parameters, bases in zip(*self._source_parameters(cube), strict=True):
            moved = {"theta_jn": rng.uniform(0.3, 1.3), "phase": rng.uniform(0, 6)}
            reference, actual = (
                self._waveform(parameters, tuple(bases), **change)["linear"]
                for change in ({}, {**moved, "luminosity_distance": 2.0})
            )
            face_on = reference["plus"] / orientation_factor(1, 0, REFERENCE["theta_jn"], 0)
            expected = face_on * orientation_factor(0.6, 0.8, **moved) / 2
            error = 0.6 * actual["plus"] + 0.8 * actual["cross"] - expected
            if (
                set(actual) != {"plus", "cross"}
                or np.abs(error).max() > 1e-5 * np.abs(face_on).max()
            ):
                name = self._generator.waveform_arguments.get("waveform_approximant", "this model")
                raise UnsupportedError(f"higher modes or precession, which {name} shows here")

    def phase_span(self, cube: Array) -> float:
        """About how many radians of waveform phase the chirp masses of these points span."""
        sources = self._source_parameters(cube)[0]
        masses = sources["mass_1"], sources["mass_2"]
        chirp_mass = bilby.gw.conversion.component_masses_to_chirp_mass(*masses)
        frequency = max(60, 2 * self._weights["frequency_nodes_linear"][0].min())
        return float(np.ptp(3 / 128 * (np.pi * 4.925e-6 * chirp_mass * frequency) ** (-5 / 3)))

    def _linear_weights(self, basis: int, grid: range, degree: int) -> tuple[Array, float]:
        """(nodes, detectors × times) in single precision, and what they were divided by."""
        scale = float(np.abs(self._weights[f"{self._names[0]}_linear"][basis][0]).max()) or 1.0
        if (key := (basis, grid, degree)) not in self._gridded:
            series = np.array([self._weights[f"{n}_linear"][basis][grid] for n in self._names])
            stacked = np.vstack(spline_filter1d(series, degree, axis=1, output=complex))
            self._gridded[key] = (stacked.T / scale).astype(np.complex64, order="C")
        return self._gridded[key], scale

    def snr_series(self, cube: Array, grid: range, degree: int = 1) -> tuple[Array, Array]:
        """Complex SNR (n, detectors, ``times[grid]``), and the optimal SNR (n, detectors)
        of a face-on, overhead source at 1 Mpc.

        The SNR is given by the coefficients of B-splines, which at `degree` 1 are its values.
        """
        parameters, bases = self._source_parameters(cube)
        shape = (len(cube), len(self._names), len(grid))
        snr, sigma = np.zeros(shape, np.complex64), np.zeros(shape[:2])
        to_face_on = 1 / orientation_factor(1, 0, REFERENCE["theta_jn"], 0).real
        for pair in map(tuple, np.unique(bases, axis=0)):
            rows = np.flatnonzero((bases == pair).all(axis=1))
            linear, quadratic = self._plus(parameters[rows], pair)
            # A waveform that failed keeps a zero series and norm, and so gets no weight.
            good = quadratic.any(axis=1)
            made, linear, quadratic = (
                rows[good],
                to_face_on * linear[good],
                to_face_on * quadratic[good],
            )
            weights = np.array([self._weights[f"{n}_quadratic"][pair[1]] for n in self._names])
            sigma[made] = np.sqrt(np.abs(quadratic) ** 2 @ weights.real.T)
            matrix, scale = self._linear_weights(pair[0], grid, degree)
            product = ((linear.conj() * scale).astype(np.complex64) @ matrix).reshape(
                len(made), *shape[1:]
            )
            product.view(np.float32)[...] *= (1 / sigma[made, :, None]).astype(np.float32)
            if len(made) == len(cube):
                return product, sigma
            snr[made] = product
        return snr, sigma
