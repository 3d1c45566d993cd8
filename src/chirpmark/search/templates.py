"""Templates in batches. A row of parameters is (mass_1, mass_2, chi_1, chi_2)."""

import numba
import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.chirp import TAYLORF2_MAX_TOTAL_MASS, isco_frequency
from chirpmark.sources.waveforms import AlignedWaveform, phase_powers, taylorf2_coefficients


@numba.njit(cache=True, fastmath={"contract", "nnan", "ninf"})
def _phasors(turns: Array, frequencies: Array, f_final: Array) -> Array:
    """exp(-2πi turns) in single precision, and zero above `f_final`.

    Taylor series of the half angle are good to 1e-6 and, unlike calls to sin and cos, vectorize.
    """
    f32 = np.float32
    out = np.empty((turns.shape[0], 2 * turns.shape[1]), np.float32)
    for k in range(turns.shape[0]):
        for n in range(turns.shape[1]):
            x = f32(turns[k, n] - np.rint(turns[k, n])) * f32(np.pi)
            y = x * x
            sine = f32(1 / 362880) - y * f32(1 / 39916800)
            sine = x * (
                f32(1) - y * (f32(1 / 6) - y * (f32(1 / 120) - y * (f32(1 / 5040) - y * sine)))
            )
            cosine = f32(1 / 40320) - y * f32(1 / 3628800)
            cosine = f32(1) - y * (f32(0.5) - y * (f32(1 / 24) - y * (f32(1 / 720) - y * cosine)))
            alive = f32(frequencies[k] <= f_final[n])
            out[k, 2 * n] = alive * (cosine * cosine - sine * sine)
            out[k, 2 * n + 1] = alive * f32(-2) * sine * cosine
    return out.view(np.complex64)


class Templates:
    """Templates at fixed frequencies, divided by f^(-7/6) to be of order one."""

    def __init__(self, frequencies: Array) -> None:
        self.frequencies = frequencies
        self.envelope = frequencies ** (-7 / 6)
        self._powers = phase_powers(frequencies).T / (2 * np.pi)
        self._merging = AlignedWaveform("IMRPhenomD", frequencies)

    def __call__(self, parameters: Array, merging: bool = True) -> Array:
        """Shape (frequencies, templates), in single precision. Unless `merging`, TaylorF2 alone."""
        total_mass = parameters[:, 0] + parameters[:, 1]
        templates = self.inspirals(taylorf2_coefficients(parameters), isco_frequency(total_mass))
        for column in np.flatnonzero(merging & (total_mass > TAYLORF2_MAX_TOTAL_MASS)):
            waveform = self._merging(*parameters[column]) / self.envelope
            templates[:, column] = waveform / np.abs(waveform[0])
        return templates

    def inspirals(self, coefficients: Array, f_final: Array | float) -> Array:
        """TaylorF2 alone, from rows of `taylorf2_coefficients`."""
        ends = np.full(len(coefficients), f_final)
        return _phasors(self._powers @ coefficients.T, self.frequencies, ends)

    def inspiral_norms(self, f_final: Array, weights: Array) -> Array:
        last = np.searchsorted(self.frequencies, f_final, side="right") - 1
        return np.cumsum(weights, axis=1)[:, last]

    def squared_norms(self, parameters: Array, templates: Array, weights: Array) -> Array:
        """(h|h) as (detectors, templates), from `weights` (detectors, frequencies)."""
        total_mass = parameters[:, 0] + parameters[:, 1]
        norms = self.inspiral_norms(isco_frequency(total_mass), weights)
        heavy = total_mass > TAYLORF2_MAX_TOTAL_MASS
        norms[:, heavy] = weights @ np.abs(templates[:, heavy]) ** 2
        return norms
