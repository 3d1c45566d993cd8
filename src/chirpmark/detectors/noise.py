"""Noise curves, and the SNR of a signal against them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import lal
import lalsimulation
import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.geometry import antenna_pattern
from chirpmark.sources.chirp import isco_frequency
from chirpmark.sources.model import SourceModel
from chirpmark.sources.waveforms import AlignedWaveform

HORIZON_TO_RANGE = 2.2648  # The average over sky position and orientation.
# A PSD's value in a notch. Libraries that interpolate would make NaN of infinity.
NO_WEIGHT = 1.0
BAND_TOLERANCE = 0.999  # A spectrum may end a bin or so short of a band's upper end.


@dataclass(frozen=True)
class Psd:
    """A one-sided power spectral density, in 1/Hz."""

    frequencies: Array
    values: Array

    def __call__(self, frequencies: Array) -> Array:
        """Interpolate linearly, as bilby does; constant beyond both ends."""
        return np.interp(frequencies, self.frequencies, self.values)

    def holds(self, frequencies: Array) -> Array:
        return (self.frequencies[0] <= frequencies) & (frequencies <= self.frequencies[-1])

    @classmethod
    def from_lalsuite(cls, model: str, f_low: float = 10.0) -> "Psd":
        """The curve ``lalsimulation.SimNoisePSD<model>``, from `f_low` in Hz."""
        step = 0.125
        series = lal.CreateREAL8FrequencySeries("", 0, 0, step, lal.DimensionlessUnit, 40_000)
        getattr(lalsimulation, f"SimNoisePSD{model}")(series, math.floor(f_low))
        values = np.array(series.data.data)
        known = np.flatnonzero(values > 0)
        return cls(known * step, values[known])

    def bns_range_mpc(self) -> float:
        """The average distance at which a 1.4 + 1.4 M☉ inspiral has SNR 8, from 20 Hz."""
        step = 0.125
        frequencies = np.arange(20, isco_frequency(2.8), step)
        frequencies = frequencies[self.holds(frequencies)]
        signal = AlignedWaveform("TaylorF2", frequencies)(1.4, 1.4, 0, 0)
        snr = np.sqrt(4 * step * np.sum(np.abs(signal) ** 2 / self(frequencies)))
        return float(snr / 8 / HORIZON_TO_RANGE)

    def resampled(self, frequencies: Array) -> "Psd":
        return Psd(frequencies, self(frequencies))

    def with_range(self, range_mpc: float) -> "Psd":
        scale = (self.bns_range_mpc() / range_mpc) ** 2
        return Psd(self.frequencies, np.where(self._notched, NO_WEIGHT, self.values * scale))

    @property
    def _notched(self) -> Array:
        return self.values >= NO_WEIGHT

    def bridged(self) -> "Psd":
        """Straight across each notch, to make noise of."""
        return Psd(self.frequencies[~self._notched], self.values[~self._notched])

    def with_notches_of(self, other: "Psd") -> "Psd":
        if not other._notched.any():
            return self
        # A notch reaches to the points on either side of it.
        near = np.convolve(other._notched, np.ones(3), "same") > 0
        frequencies = np.union1d(self.frequencies, other.frequencies[near])
        inside = np.interp(frequencies, other.frequencies, other._notched, 0, 0) > 0
        return Psd(frequencies, np.where(inside, NO_WEIGHT, self(frequencies)))

    def continued_by(self, other: "Psd") -> "Psd":
        """Itself inside its band, and `other` beyond it."""
        beyond = ~self.holds(other.frequencies)
        frequencies = np.r_[self.frequencies, other.frequencies[beyond]]
        order = np.argsort(frequencies)
        return Psd(frequencies[order], np.r_[self.values, other.values[beyond]][order])


def network_psd(psds: Iterable[Psd], f_high: float) -> Psd:
    """The curve of one detector with the summed sensitivity of all."""
    frequencies = np.arange(0, f_high + 1, 0.25)
    return Psd(frequencies, 1 / np.sum([1 / psd(frequencies) for psd in psds], axis=0))


def quadrature_weights(psd: Psd, nodes: Array, f_low: float, f_high: float) -> Array:
    """Weights w such that (h|h) = Σ w |h(nodes)|² for a smooth |h|, whatever lines the PSD has."""
    step = 1 / 32
    fine = np.arange(f_low + step / 2, f_high, step)
    density = 4 * step / psd(fine)
    position = np.interp(fine, nodes, np.arange(len(nodes)))
    below = np.minimum(position.astype(int), len(nodes) - 2)
    share = position - below
    return np.bincount(below, density * (1 - share), len(nodes)) + np.bincount(
        below + 1, density * share, len(nodes)
    )


class OptimalSnr:
    """A source's SNR before calibration errors: the quadrature sum over the detectors of `psds`."""

    def __init__(
        self, model: SourceModel, psds: Mapping[str, Psd], f_low: float, f_high: float
    ) -> None:
        nodes = np.geomspace(f_low, f_high, model.snr_nodes)
        self._waveform = model.waveform(nodes)
        self._weights = {
            n: quadrature_weights(psd, nodes, f_low, f_high) for n, psd in psds.items()
        }

    def __call__(self, source: Mapping[str, float]) -> float:
        signal = self._waveform(source)
        direction = [source[name] for name in ("ra", "dec", "psi", "geocent_time")]
        total = sum(
            signal.norm(antenna_pattern(name, *direction), weights)
            for name, weights in self._weights.items()
        )
        return float(np.sqrt(total) / source["luminosity_distance"])
