"""Frequency-domain waveforms from lalsuite, at any frequencies."""

from typing import Any

import lal
import lalsimulation
import numpy as np

from chirpmark.arrays import Array
from chirpmark.chirp import SOLAR_MASS_S

REFERENCE_FREQUENCY = 20.0
MPC = 1e6 * lal.PC_SI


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

    def __call__(self, mass_1: float, mass_2: float, chi_1: float, chi_2: float) -> Array:
        """The plus polarization of a face-on binary at 1 Mpc, with zero phase."""
        plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
            0.0,
            *(mass_1 * lal.MSUN_SI, mass_2 * lal.MSUN_SI),
            *(0.0, 0.0, chi_1, 0.0, 0.0, chi_2),
            self._reference_frequency,
            MPC,
            0.0,
            self._options,
            self._approximant,
            self._frequencies,
        )
        return plus.data.data


def orientation_factor(f_plus: Any, f_cross: Any, theta_jn: Any, phase: Any) -> Any:
    """What a detector multiplies the face-on plus polarization by, for the dominant mode."""
    cosine = np.cos(theta_jn)
    return (f_plus * (1 + cosine**2) / 2 - 1j * f_cross * cosine) * np.exp(2j * phase)


def phase_powers(frequencies: Array) -> Array:
    """The functions of frequency that TaylorF2's phase is a sum of: (10, frequencies)."""
    x = np.cbrt(frequencies)
    return np.array([x ** (order - 5) for order in range(8)] + [np.log(x), x * np.log(x)])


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
