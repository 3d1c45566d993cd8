"""How a network hears a template: its SNR² in each frequency bin of each detector."""

from collections.abc import Mapping

import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.noise import Psd
from chirpmark.sources.chirp import SOLAR_MASS_S, isco_frequency
from chirpmark.sources.waveforms import AlignedWaveform

NODES = 160  # An amplitude is smooth, so it is interpolated between this many.
FINE = 16  # Steps in a bin, at which a PSD is read.
PHENOM_D_END = 0.2  # lalsuite refuses a band that starts above this, in units of the total mass.


class Listener:
    """Bins are 1 Hz wide, and bin k is centred on k Hz. No PSD is used beyond its own ends."""

    def __init__(self, psds: Mapping[str, Psd], f_low: float, f_high: float) -> None:
        self.names, self.bins = list(psds), np.arange(int(np.ceil(f_high)), dtype=float)
        fine = (np.arange(len(self.bins) * FINE) + 0.5) / FINE - 0.5
        band = (f_low <= fine) & (fine <= f_high)
        weights = np.zeros((len(psds), len(fine)))
        for row, psd in zip(weights, psds.values(), strict=True):
            used = band & psd.holds(fine)
            with np.errstate(divide="ignore"):  # Pipelines write zero where they have no value.
                row[used] = 4 / FINE * fine[used] ** (-7 / 3) / psd(fine[used])
        weights[~np.isfinite(weights)] = 0
        self._weights = weights.reshape(len(psds), -1, FINE).sum(axis=2)
        self._nodes = np.geomspace(f_low, f_high, NODES)
        self._waveforms: dict[str, AlignedWaveform] = {}

    def below(self, frequency: float) -> Array:
        """The share of each bin that lies below `frequency`."""
        return np.clip(frequency + 0.5 - self.bins, 0, 1)

    def powers(
        self, approximant: str, mass_1: float, mass_2: float, chi_1: float, chi_2: float
    ) -> Array:
        """(detectors, bins) for a binary at 1 Mpc, face on and overhead, of redshifted masses."""
        if (mass_1 + mass_2) * SOLAR_MASS_S * self._nodes[0] >= PHENOM_D_END:
            return np.zeros_like(self._weights)
        if approximant not in self._waveforms:
            self._waveforms[approximant] = AlignedWaveform(approximant, self._nodes, self._nodes[0])
        waveform = self._waveforms[approximant](mass_1, mass_2, chi_1, chi_2)
        shape = np.interp(self.bins, self._nodes, np.abs(waveform) ** 2 * self._nodes ** (7 / 3))
        if approximant == "TaylorF2":
            shape *= self.below(isco_frequency(mass_1 + mass_2))
        return self._weights * shape


def correlate(spectra: Array, rate: int) -> Array:
    """Σ spectra exp(2πi f t) over the bins of the last axis, at `rate` times in one second.

    The result has a period of one second, so negative indices are negative times.
    """
    padding = [(0, 0)] * (spectra.ndim - 1) + [(0, -spectra.shape[-1] % rate)]
    folded = np.pad(spectra, padding).reshape(*spectra.shape[:-1], -1, rate).sum(axis=-2)
    return np.fft.ifft(folded, norm="forward")
