"""SNR series from a bilby ROQ likelihood: one product of the waveform with the linear weights."""

from typing import Any

import numpy as np
from bilby.gw.detector.calibration import Recalibrate
from scipy.ndimage import spline_filter1d

from chirpmark.aliases import Array
from chirpmark.sampler.problem.space import Problem
from chirpmark.sampler.problem.waveform import COLUMNS, STRAIN_UNIT, Waveform, is_bilbys
from chirpmark.sources.waveforms import orientation_factor

# Not face-on, where precessing models given aligned spins change their conventions.
REFERENCE = {"theta_jn": 1.0, "phase": 0.0, "luminosity_distance": 1.0}
PROBES = 5
WIDEST_RADIANS = 600  # A wider prior is quicker with the other kernel, which scans it first.
KINDS = ("linear", "quadratic")


class RoqSeries:
    """Reads the weights and the source model of a likelihood, and changes nothing in it."""

    def __init__(self, problem: Problem) -> None:
        likelihood, self._problem = problem.likelihood, problem
        self._weights, self._generator = likelihood.weights, problem.generator
        self._names = [ifo.name for ifo in likelihood.interferometers]
        self.times = self._weights["time_samples"]
        # Calling lalsimulation ourselves takes half the time.
        self._direct = Waveform(likelihood) if is_bilbys(problem.generator) else None
        self._splines: dict[tuple[int, int], tuple[Array, float]] = {}
        self._cropped: dict[int, tuple[range, Array]] = {}
        self._arguments: dict[tuple[int, int], dict[str, Any]] = {}

    @classmethod
    def of(cls, problem: Problem, rng: np.random.Generator) -> "RoqSeries | None":
        """If the dominant-mode kernel applies. The problem's inclination is then extrinsic."""
        likelihood, priors = problem.likelihood, problem.priors
        models = {type(ifo.calibration_model) for ifo in likelihood.interferometers}
        calibrated = priors.calibration or models != {Recalibrate}
        free_phase = any(priors.extrinsic.phase.is_uniform_over(n * np.pi) for n in (1, 2))
        if not problem.is_roq or problem.precesses or calibrated or not free_phase:
            return None
        if problem.radians > WIDEST_RADIANS or not set(REFERENCE) <= set(
            problem.generator.source_parameter_keys
        ):
            return None
        series = cls(problem)
        factorizes = series._factorizes(problem.probes(PROBES, rng)[0], rng)
        return series if factorizes and priors.sum_inclination(rng) else None

    def _sources(self, cube: Array) -> tuple[Array, Array]:
        """A record of the source model's arguments for each point, and its two bases."""
        values = self._problem.priors.coordinates.values(cube)
        converted = self._generator.parameter_conversion(values)[0]
        keys = list(self._generator.source_parameter_keys)
        sources = np.empty(len(cube), [(key, float) for key in keys])
        for key in keys:
            sources[key] = REFERENCE[key] if key in REFERENCE else converted[key]
        return sources, self._problem.bases(converted)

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

    def _face_on(self, sources: Array, bases: tuple[int, int]) -> list[Array]:
        """h₊ at the linear and at the quadratic nodes, and zero where the model fails."""
        arguments = self._arguments_for(bases)
        indices = {kind: arguments[f"{kind}_indices"] for kind in KINDS}
        scale = 1 / orientation_factor(1, 0, REFERENCE["theta_jn"], 0).real
        if self._direct:
            given, zero = sources.dtype.names or (), np.zeros(len(sources))
            rows = np.column_stack([sources[name] if name in given else zero for name in COLUMNS])
            strain = self._direct(rows, arguments["frequency_nodes"])[0, :, 0] * (
                STRAIN_UNIT * scale
            )
            return [strain[:, nodes] for nodes in indices.values()]
        made = [self._waveform(source, bases) for source in sources]
        return [
            scale * np.array([one[kind]["plus"] if one else np.zeros(len(nodes)) for one in made])
            for kind, nodes in indices.items()
        ]

    def _factorizes(self, cube: Array, rng: np.random.Generator) -> bool:
        """Check on the likelihood's own waveform that orientation and distance only scale ours."""
        sources, bases = self._sources(cube)
        for row, pair in enumerate(map(tuple, bases)):
            moved = {"theta_jn": rng.uniform(0.3, 1.3), "phase": rng.uniform(0, 6)}
            actual = self._waveform(sources[row], pair, **moved, luminosity_distance=2.0)
            if not actual or set(actual["linear"]) != {"plus", "cross"}:
                return False
            face_on = self._face_on(sources[[row]], pair)[0][0]
            seen = 0.6 * actual["linear"]["plus"] + 0.8 * actual["linear"]["cross"]
            error = seen - face_on * orientation_factor(0.6, 0.8, **moved) / 2
            if abs(error).max() > 1e-5 * abs(face_on).max():
                return False
        return True

    def _linear_weights(self, basis: int, grid: range) -> tuple[Array, float]:
        """(nodes, detectors × times) in single precision, and what they were divided by."""
        if (key := (basis, grid.step)) not in self._splines:
            series = np.array(
                [self._weights[f"{n}_linear"][basis][:: grid.step] for n in self._names]
            )
            scale = float(abs(series[:, 0]).max()) or 1.0
            rows = np.ascontiguousarray(series.transpose(2, 0, 1) / scale, np.complex64)
            self._splines[key] = spline_filter1d(rows, output=np.complex64), scale
        splines, scale = self._splines[key]
        if self._cropped.get(basis, [None])[0] != grid:
            part = splines[:, :, grid.start // grid.step :][:, :, : len(grid)]
            self._cropped[basis] = grid, part.reshape(len(part), -1)
        return self._cropped[basis][1], scale

    def __call__(self, cube: Array, grid: range) -> tuple[Array, Array]:
        """The complex SNR, and the optimal SNR of a face-on, overhead source at 1 Mpc.

        The first is (points, detectors, ``times[grid]``), as the coefficients of cubic B-splines,
        which are near enough to its values to steer. The second is (points, detectors).
        """
        sources, bases = self._sources(cube)
        shape = (len(cube), len(self._names), len(grid))
        snr, sigma = np.empty(shape, np.complex64), np.empty(shape[:2])
        for pair in sorted(set(map(tuple, bases.tolist()))):
            rows = np.flatnonzero((bases == pair).all(axis=1))
            linear, quadratic = self._face_on(sources[rows], pair)
            weights = np.array([self._weights[f"{n}_quadratic"][pair[1]] for n in self._names])
            sigma[rows] = np.sqrt(abs(quadratic) ** 2 @ weights.real.T)
            matrix, scale = self._linear_weights(pair[0], grid)
            snr[rows] = ((linear.conj() * scale).astype(np.complex64) @ matrix).reshape(
                -1, *shape[1:]
            )
        # A waveform that failed keeps a zero series and norm, and so gets no weight.
        snr.view(np.float32)[...] *= (1 / np.where(sigma > 0, sigma, 1)).astype(np.float32)[
            ..., None
        ]
        return snr, sigma
