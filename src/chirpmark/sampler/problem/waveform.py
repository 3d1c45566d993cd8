"""The user's waveform model at any frequencies, split into harmonics of the orbital phase.

At fixed θ_JN and φ_JL, bilby's `phase` turns the orbit and leaves the spins where they are. So a
waveform is Σ h_m exp(i m phase) over the azimuthal numbers m of its co-precessing modes.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.gw import likelihood as likelihoods
from bilby.gw import source as source_models
from bilby.gw.source import set_waveform_dictionary
from bilby.gw.waveform_generator import LALCBCWaveformGenerator, WaveformGenerator

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sources.cutoffs import cutoff_hz
from chirpmark.sources.waveforms import quietly

ANGLES = ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")
COLUMNS = ("mass_1", "mass_2", "lambda_1", "lambda_2", *ANGLES)
# These models make one harmonic for a fraction of the cost of all.
SEPARABLE = ("IMRPhenomXHM", "IMRPhenomXPHM")
SEPARABLE_MODES = ((2, 1), (2, 2), (3, 2), (3, 3), (4, 4))
HIGHEST_ORDER = 5
# Between our waveform and the likelihood's; the final weights mend the rest. bilby's functions
# differ from ours only by lalsimulation's interpolation, which can err by more in a prior's corner.
MAX_MISMATCH = 0.02
STRAIN_UNIT = 1e-21  # Keeps products within single precision.
BILBY_DEFAULTS = {
    "pn_spin_order": -1,
    "pn_tidal_order": -1,
    "pn_phase_order": -1,
    "pn_amplitude_order": 0,
}


def _cartesian(angles: list[float], masses: Interval, frequency: float, phase: float) -> Any:
    """Inclination and spins, as from `bilby_to_lalsimulation_spins` but ten times as fast."""
    theta_jn, _, tilt_1, tilt_2, _, a_1, a_2 = angles
    if (a_1 == 0 or tilt_1 in (0, math.pi)) and (a_2 == 0 or tilt_2 in (0, math.pi)):
        return theta_jn, 0.0, 0.0, a_1 * math.cos(tilt_1), 0.0, 0.0, a_2 * math.cos(tilt_2)
    transform = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions
    return transform(*angles, *masses, frequency, phase)


def unwrapped(generator: Any) -> Any:
    """An ROQ likelihood holds its generator in a proxy, which picks the basis."""
    return getattr(generator, "_wrapped", generator)


def is_bilbys(generator: Any) -> bool:
    """Whether its waveforms come from one of bilby's own source functions, and nothing else."""
    model = generator.frequency_domain_source_model
    kinds = WaveformGenerator, LALCBCWaveformGenerator
    return type(unwrapped(generator)) in kinds and model in vars(source_models).values()


def sources_of(generator: Any, parameters: Mapping[str, Array]) -> Array:
    """Rows of `COLUMNS`, which are zero where the source function has no such argument."""
    converted, _ = generator.parameter_conversion(dict(parameters))
    sources = np.zeros((len(next(iter(parameters.values()))), len(COLUMNS)))
    for column, name in enumerate(COLUMNS):
        if name in generator.source_parameter_keys:
            if name not in converted:
                raise ValueError(f"The source model needs {name}: give it a prior or a value.")
            sources[:, column] = converted[name]
    return sources


class Waveform:
    """`sources` are rows of `COLUMNS`. Strain is at 1 Mpc, in `STRAIN_UNIT`."""

    def __init__(self, likelihood: Any) -> None:
        self._likelihood, self._generator = likelihood, likelihood.waveform_generator
        model = self._generator.frequency_domain_source_model
        self._arguments = {**BILBY_DEFAULTS, **self._generator.waveform_arguments}
        self._model = getattr(model, "__name__", type(model).__name__)
        if model is None or not {"mass_1", "mass_2", *ANGLES} <= set(self._source_keys):
            raise UnsupportedError(
                f"the source model {self._model}, which is not a frequency-domain compact binary"
            )
        roq = isinstance(likelihood, likelihoods.ROQGravitationalWaveTransient)
        usual = "IMRPhenomPv2"
        if "lambda_1" in self._source_keys:
            usual = "IMRPhenomD_NRTidal" if roq else "IMRPhenomPv2_NRTidal"
        self.name = self._arguments.get("waveform_approximant", usual)
        self.reference_frequency = float(
            self._arguments.get("reference_frequency", 20 if roq else 50)
        )
        try:
            self._approximant = lalsimulation.GetApproximantFromString(self.name)
        except RuntimeError:
            raise UnsupportedError(f"{self.name}, which lalsimulation does not know") from None
        self.band = self._band()
        self.orders = np.array([2])
        self._calls = [(0.0, self._options())]  # The phase and the options of each.
        self._unmix = np.ones((1, 1), complex)

    @property
    def _source_keys(self) -> set[str]:
        return self._generator.source_parameter_keys

    def _own_frequencies(self) -> Array:
        """Where the likelihood last asked for the waveform."""
        arguments = self._generator.waveform_arguments
        if isinstance(self._likelihood, likelihoods.ROQGravitationalWaveTransient):
            return arguments["frequency_nodes"][arguments["linear_indices"]]
        if isinstance(self._likelihood, likelihoods.MBGravitationalWaveTransient):
            return arguments["frequencies"]
        if isinstance(self._likelihood, likelihoods.RelativeBinningGravitationalWaveTransient):
            return arguments["frequency_bin_edges"]
        return self._generator.frequency_array

    def _band(self) -> Interval:
        if isinstance(self._likelihood, likelihoods.ROQGravitationalWaveTransient):
            frequencies = np.concatenate(self._likelihood.weights["frequency_nodes_linear"])
            return float(frequencies.min()), float(frequencies.max())
        frequencies = self._own_frequencies()
        if frequencies[0] > 0:
            return float(frequencies.min()), float(frequencies.max())
        return (
            float(self._arguments.get("minimum_frequency", 20)),
            float(self._arguments.get("maximum_frequency", frequencies[-1])),
        )

    def _options(self, **changes: Any) -> Any:
        return set_waveform_dictionary({**self._arguments, **changes}, 0.0, 0.0)

    def _polarizations(self, source: list[float], phase: float, options: Any, at: Any) -> Any:
        mass_1, mass_2, lambda_1, lambda_2, *angles = source
        masses = mass_1 * lal.MSUN_SI, mass_2 * lal.MSUN_SI
        inclination, *spins = _cartesian(angles, masses, self.reference_frequency, phase)
        if "lambda_1" in self._source_keys:
            # lalsimulation writes the quadrupoles that it derives into its options.
            options = lal.DictDuplicate(options)
            lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, lambda_1)
            lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, lambda_2)
        total_s = lal.MTSUN_SI * (mass_1 + mass_2)
        cutoff = cutoff_hz(self.name, self._arguments, total_s, self.reference_frequency)
        if cutoff < math.inf and at.data[0] < cutoff < at.data[-1]:
            below = at.data[at.data < cutoff]
            shorter = lal.CreateREAL8Vector(len(below) + 1)
            shorter.data = np.r_[below, cutoff]
            parts = self._polarizations(source, phase, options, shorter)
            return [np.pad(part, (0, at.length - shorter.length)) for part in parts]
        plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
            *(phase, *masses, *spins, self.reference_frequency, 1e6 * lal.PC_SI, inclination),
            *(options, self._approximant, at),
        )
        return plus.data.data[1:-1], cross.data.data[1:-1]

    def _sequence(self, frequencies: Array) -> Any:
        # Some models take their origin of time from the ends of the frequencies they are given.
        at = lal.CreateREAL8Vector(len(frequencies) + 2)
        # Others integrate their spins from the first, which must not lie above the reference.
        lowest = min(self.band[0], frequencies[0], self.reference_frequency or np.inf)
        highest = max(self.band[1], frequencies[-1])
        at.data = np.r_[lowest * (1 - 1e-12), frequencies, highest * (1 + 1e-12)]
        return at

    def __call__(self, sources: Array, frequencies: Array) -> Array:
        """(orders, sources, plus and cross, frequencies), and zero where the model fails."""
        at = self._sequence(frequencies)
        strain = np.zeros((len(self._calls), len(sources), 2, len(frequencies)), complex)
        for row, source in enumerate(sources.tolist()):
            try:
                for call, (phase, options) in zip(strain, self._calls, strict=True):
                    call[row, 0], call[row, 1] = self._polarizations(source, phase, options, at)
            except RuntimeError:
                if not self._arguments.get("catch_waveform_errors"):
                    raise
                strain[:, row] = 0
        strain[:, ~np.isfinite(strain.sum(axis=(0, 2, 3)))] = 0
        if len(strain) == 1:
            return np.multiply(strain, self._unmix.item() / STRAIN_UNIT, out=strain)
        return np.tensordot(self._unmix / STRAIN_UNIT, strain, 1)

    def split(self, sources: Array, frozen_phase: float | None) -> None:
        """Find the harmonics that these sources have, and the cheapest way to make them.

        If the likelihood only ever asks for one phase, the whole waveform there counts as m = 2.
        """
        count = 2 * HIGHEST_ORDER + 2
        frequencies = np.geomspace(self.band[0], min(self.band[1], 8 * self.band[0]), 12)
        at = self._sequence(frequencies)
        power = np.zeros(count)
        for source in sources.tolist():
            try:
                turn = [
                    np.array(self._polarizations(source, phase, self._options(), at))
                    for phase in np.arange(count) * 2 * np.pi / count
                ]
            except RuntimeError:
                continue
            spectrum = (np.abs(np.fft.fft(turn, axis=0) / STRAIN_UNIT) ** 2).sum(axis=(1, 2))
            power += spectrum / (spectrum.sum() or 1)
        if not power.any():
            raise UnsupportedError(
                f"{self.name}, which lalsimulation fails to make on a sequence of frequencies "
                "for draws from this prior"
            )
        if frozen_phase is not None:
            self._calls = [(frozen_phase, self._options())]
            self._unmix = np.exp([[-2j * frozen_phase]])
            return
        orders = [m for m in range(1, HIGHEST_ORDER + 1) if power[m] > 1e-7 * power.sum()]
        self.orders = np.array(orders or [2])
        phases = np.arange(len(self.orders)) * 2 * np.pi / (np.ptp(self.orders) + 1)
        self._calls = [(float(phase), self._options()) for phase in phases]
        self._unmix = np.linalg.inv(np.exp(1j * np.outer(phases, self.orders)))
        if self.name in SEPARABLE and "lal_waveform_dictionary" not in self._arguments:
            self._separate(sources, frequencies)

    def _separate(self, sources: Array, frequencies: Array) -> None:
        """Ask for one harmonic at a time, if that gives the same. With some options it does not."""
        asked = self._arguments.get("mode_array")
        modes = [(int(ell), int(m)) for ell, m in asked] if asked is not None else []
        modes = modes or [(ell, sign * m) for ell, m in SEPARABLE_MODES for sign in (1, -1)]
        groups = [[mode for mode in modes if abs(mode[1]) == m] for m in self.orders]
        apart = copy.copy(self)
        apart._calls = [(0.0, self._options(mode_array=group)) for group in groups]
        apart._unmix = np.eye(len(groups), dtype=complex)
        with suppress(RuntimeError), quietly():
            wanted = self(sources, frequencies)
            if np.linalg.norm(apart(sources, frequencies) - wanted) < 1e-3 * np.linalg.norm(wanted):
                self._calls, self._unmix = apart._calls, apart._unmix

    def require_match(self, points: Sequence[dict[str, float]], varied: Sequence[str]) -> None:
        """Compare with the likelihood's own waveforms: at a few points if bilby's, and else at all.

        `varied` are the parameters that are sampled.
        """
        unknown = self._source_keys - {*COLUMNS, "luminosity_distance", "phase"}
        first, second = (self._generator.parameter_conversion(dict(p))[0] for p in points[:2])
        if extra := [k for k in sorted(unknown) if k in varied or first.get(k) != second.get(k)]:
            raise UnsupportedError(
                f"the parameter {extra[0]} of the source model {self._model}, which "
                "lalsimulation's waveforms on a sequence of frequencies do not have"
            )
        mismatches, trusted = [], is_bilbys(self._generator)
        for parameters in points[:3] if trusted else points:
            strain = self._generator.frequency_domain_strain(dict(parameters))
            if strain is None:
                continue
            strain = strain.get("linear", strain)
            if set(strain) != {"plus", "cross"}:
                raise UnsupportedError(f"the polarizations {sorted(strain)} of {self._model}")
            frequencies = self._own_frequencies()
            rows = np.flatnonzero((frequencies > self.band[0]) & (frequencies < self.band[1]))
            rows = rows[np.argsort(frequencies[rows])]
            rows = rows[np.unique(np.geomspace(1, len(rows), 100).astype(int)) - 1]
            theirs = np.array([strain["plus"][rows], strain["cross"][rows]]) / STRAIN_UNIT
            source = sources_of(self._generator, {k: np.array([v]) for k, v in parameters.items()})
            given = self._generator.parameter_conversion(dict(parameters))[0]
            turns = np.exp(1j * self.orders * given["phase"])
            ours = np.tensordot(turns, self(source, frequencies[rows])[:, 0], 1)
            error = ours / given["luminosity_distance"] - theirs
            mismatches.append(np.vdot(error, error).real / np.vdot(theirs, theirs).real)
        if not (np.median if trusted else np.max)(mismatches or [np.inf]) < MAX_MISMATCH:
            raise UnsupportedError(
                f"the source model {self._model}: its waveforms are not the harmonics of "
                f"{self.name} that lalsimulation gives on a sequence of frequencies"
            )
