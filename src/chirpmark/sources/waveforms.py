"""Frequency-domain waveforms from lalsuite, at any frequencies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import lal
import lalsimulation
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.cusps import cusp_margin
from chirpmark.sources.cutoffs import TIDAL_CUTOFF
from chirpmark.sources.derived import along_orbit, chi_p

REFERENCE_FREQUENCY = 20.0
MPC = 1e6 * lal.PC_SI
# On an even grid, lalsuite interpolates IMRPhenomXPHM to 1e-3 unless bilby passes it these.
UNBANDED_XPHM = {"PhenomXHMThresholdMband": 0.0, "PhenomXPHMThresholdMband": 0.0}


def _vector(values: Array) -> Any:
    vector = lal.CreateREAL8Vector(len(values))
    vector.data = np.ascontiguousarray(values, dtype=float)
    return vector


class AlignedWaveform:
    """An aligned-spin model at fixed, increasing frequencies."""

    def __init__(
        self,
        approximant: str,
        frequencies: Array,
        reference_frequency: float = REFERENCE_FREQUENCY,
        options: Any = None,
    ) -> None:
        self._approximant = lalsimulation.GetApproximantFromString(approximant)
        self._frequencies = _vector(frequencies)
        self._reference_frequency = reference_frequency
        self._options = options

    def __call__(
        self,
        mass_1: float,
        mass_2: float,
        chi_1: float,
        chi_2: float,
        lambda_1: float = 0.0,
        lambda_2: float = 0.0,
        reference_frequency: float | None = None,
    ) -> Array:
        """The plus polarization of a face-on binary at 1 Mpc, with zero phase."""
        tides = {"lambda_1": lambda_1, "lambda_2": lambda_2}
        plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
            0.0,
            *(mass_1 * lal.MSUN_SI, mass_2 * lal.MSUN_SI),
            *(0.0, 0.0, chi_1, 0.0, 0.0, chi_2),
            reference_frequency or self._reference_frequency,
            MPC,
            0.0,
            _matter(tides) if lambda_1 or lambda_2 else self._options,
            self._approximant,
            self._frequencies,
        )
        return plus.data.data


class PrecessingWaveform:
    """A model with any spins, at fixed, increasing frequencies. Parameters have bilby's names."""

    def __init__(
        self, approximant: str, frequencies: Array, arguments: Mapping[str, Any] | None = None
    ) -> None:
        self._approximant = lalsimulation.GetApproximantFromString(approximant)
        self._frequencies, self._arguments = _vector(frequencies), arguments or {}
        self._is_tapered = "NRTidal" in approximant

    def __call__(self, source: Mapping[str, float]) -> tuple[Array, Array]:
        """The plus and cross polarizations at 1 Mpc."""
        masses, spins, inclination, reference = _orbit(source)
        at, top = self._frequencies, TIDAL_CUTOFF / (SOLAR_MASS_S * sum(masses) / lal.MSUN_SI)
        if self._is_tapered and at.data[0] < top < at.data[-1]:
            at = _vector(at.data[at.data < top])
        beyond = self._frequencies.length - at.length
        # Some models follow the spins from the first frequency, so it cannot pass the reference.
        if before := int(at.data[0] > reference):
            at = _vector(np.r_[reference, at.data])
        both = lalsimulation.SimInspiralChooseFDWaveformSequence(
            *(source["phase"], *masses, *spins, reference, MPC, inclination),
            *(_matter(source, self._arguments), self._approximant, at),
        )
        plus, cross = (each.data.data[before:] for each in both)
        return (np.pad(plus, (0, beyond)), np.pad(cross, (0, beyond))) if beyond else (plus, cross)


def on_grid(
    approximant: str,
    arguments: Mapping[str, Any],
    source: Mapping[str, float],
    step: float,
    band: Interval,
) -> Array:
    """Both polarizations of any model at 1 Mpc, from 0 Hz in steps of `step`.

    `band` runs from where the dominant mode starts to the Nyquist frequency of a model in time.
    """
    masses, spins, inclination, reference = _orbit(source)
    plus, cross = lalsimulation.SimInspiralFD(
        *(*masses, *spins, MPC, inclination, source["phase"], 0.0, 0.0, 0.0, step),
        *(min(band[0], reference), band[1], reference, _matter(source, arguments)),
        lalsimulation.GetApproximantFromString(approximant),
    )
    # lalsuite counts time from the series' start, and we from the merger.
    turn = np.exp(-2j * np.pi * step * float(plus.epoch) * np.arange(plus.data.length))
    return np.array([plus.data.data, cross.data.data]) * turn


def _orbit(source: Mapping[str, float]) -> tuple[Interval, list[float], float, float]:
    """lalsuite's masses, spins, inclination and reference frequency."""
    masses = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI
    reference = source.get("reference_frequency", REFERENCE_FREQUENCY)
    # Aligned models refuse even a rounding error in the plane.
    if all(source.get(f"a_{n}", 0) == 0 or source[f"tilt_{n}"] in (0, np.pi) for n in "12"):
        spins = [0.0, 0.0, along_orbit(source, 1), 0.0, 0.0, along_orbit(source, 2)]
        return masses, spins, source["theta_jn"], reference
    angles = ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")
    inclination, *spins = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions(
        *(source[name] for name in angles), *masses, reference, source["phase"]
    )
    return masses, spins, inclination, reference


class TwistedWaveform:
    """The parts of IMRPhenomPv2, with or without tides, that do not depend on the observer.

    Its polarizations are sums of l_m = exp(i m α - 2i ε) d²_{2,m}(-β) h_D, for m from 2 to -2.
    Up to a constant phase, l_m = sqrt(C(4, 2 - m)) z^(2 - m) l_2, with z = tan(β/2) exp(-iα).
    """

    def __init__(self, approximant: str, frequencies: Array) -> None:
        tidal = approximant.endswith("NRTidalv2")
        self._versions = (
            (lalsimulation.IMRPhenomPv2NRTidal_V, lalsimulation.NRTidalv2_V)
            if tidal
            else (lalsimulation.IMRPhenomPv2_V, lalsimulation.NoNRT_V)
        )
        self._frequencies, self._highest = _vector(frequencies), frequencies[-1]

    def __call__(self, source: Mapping[str, float]) -> tuple[Array, Array]:
        """l_2 and z.

        Seen at θ from the total angular momentum, the two circular polarizations are
        l_2 (cos(θ/2) + z sin(θ/2))⁴ and l_2 (sin(θ/2) - z cos(θ/2))⁴. So a ratio of two of
        lalsuite's own waveforms gives z, if its fourth root is the principal one. That holds for
        the two edge-on ones while β < 45°, and for the first at tan(θ/2) = 0 and 1/2 while |z| ≤ 1.
        """
        in_plane = chi_p(source) / (1 + source["mass_2"] / source["mass_1"]) ** 2
        along = cusp_margin(source, self._highest)
        if in_plane < 0.95 * along:  # Their ratio is the largest tan β.
            first, second = self._circular(source, np.pi / 2)
            root = _fourth_root(second, first)
            return first * np.square(np.square(1 + root)) / 4, (1 - root) / (1 + root)
        face_on = self._circular(source, 0.0)[0]
        tilted = self._circular(source, 2 * np.arctan(0.5))[0] * (25 / 16)
        return face_on, 2 * (_fourth_root(tilted, face_on) - 1)

    def _circular(self, source: Mapping[str, float], theta: float) -> tuple[Array, Array]:
        aligned = [source[f"a_{n}"] * np.cos(source[f"tilt_{n}"]) for n in "12"]
        masses = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI
        plus, cross = lalsimulation.SimIMRPhenomPFrequencySequence(
            *(self._frequencies, *aligned, chi_p(source), theta, *masses, MPC, 0.0, 0.0),
            *(REFERENCE_FREQUENCY, *self._versions, _matter(source)),
        )
        turned = 1j * cross.data.data
        return plus.data.data + turned, plus.data.data - turned


def _fourth_root(above: Array, below: Array) -> Array:
    """Of their ratio, or one where the waveform has ended."""
    ratio = np.divide(above, below, out=np.ones_like(above), where=np.abs(below) > 1e-150)
    return np.sqrt(np.sqrt(ratio))


@contextmanager
def quietly() -> Iterator[None]:
    """lalsuite prints its errors as well as raising them."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)


def lal_options(arguments: Mapping[str, Any]) -> Any:
    """lalsuite's dictionary of a waveform's arguments, as bilby names them and with its default."""
    options = lal.CreateDict()
    for key, value in {"pn_amplitude_order": 0, **arguments}.items():
        if key == "mode_array":
            key, modes, value = "ModeArray", value, lalsimulation.SimInspiralCreateModeArray()
            for ell, m in modes:
                lalsimulation.SimInspiralModeArrayActivateMode(value, int(ell), int(m))
        elif key.startswith("pn_"):
            key = "PN" + key[3:].title().replace("_", "")
        elif key == "numerical_relativity_file":
            key = "NumRelData"
        getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{key}")(options, value)
    return options


def _matter(source: Mapping[str, float], arguments: Mapping[str, Any] | None = None) -> Any:
    options = lal.CreateDict() if arguments is None else lal_options(arguments)
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, source.get("lambda_1", 0))
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, source.get("lambda_2", 0))
    return options


def orientation_factor(f_plus: Any, f_cross: Any, theta_jn: Any, phase: Any) -> Any:
    """What a detector multiplies the face-on plus polarization by, for the dominant mode."""
    cosine = np.cos(theta_jn)
    return (f_plus * (1 + cosine**2) / 2 - 1j * f_cross * cosine) * np.exp(2j * phase)


def phase_powers(frequencies: Array) -> Array:
    """The functions of frequency that TaylorF2's phase is a sum of: (10, frequencies)."""
    x = np.cbrt(frequencies)
    powers = np.empty((10, len(x)))
    powers[0] = 1 / (frequencies * x * x)
    for order in range(1, 8):
        powers[order] = powers[order - 1] * x
    powers[8] = np.log(x)
    powers[9] = x * powers[8]
    return powers


def taylorf2_coefficients(parameters: Array) -> Array:
    """The factors of `phase_powers` in the 3.5PN phase ψ, where h ∝ exp(-iψ).

    `parameters` has rows of (mass_1, mass_2, chi_1, chi_2). The constant term is arbitrary.
    """
    count = len(parameters)
    no_matter = [_vector(np.zeros(count))] * 4
    series = lalsimulation.SimInspiralTaylorF2AlignedPhasingArray(
        *map(_vector, parameters.T), *no_matter
    ).data.reshape(3, -1, count)
    plain, logarithmic = series[0], series[1]
    v_at_1hz = np.cbrt(np.pi * SOLAR_MASS_S * parameters[:, :2].sum(axis=1))
    terms = [
        (plain[order] + logarithmic[order] * np.log(v_at_1hz)) * v_at_1hz ** (order - 5)
        for order in range(8)
    ]
    return np.column_stack([*terms, logarithmic[5], logarithmic[6] * v_at_1hz])
