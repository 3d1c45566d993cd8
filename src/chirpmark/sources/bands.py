"""Multibanding (Morisaki 2021, arXiv:2104.07813).

A chirp spends less time at higher frequencies, so there it needs only the last seconds of the
data, and a coarser frequency grid. Smooth windows that sum to one join the bands.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from chirpmark.aliases import Array
from chirpmark.sources.chirp import chirp_time

ACCURACY_FACTOR = 5  # L in the paper: the margin, in units of the stationary-phase width.


@dataclass(frozen=True)
class Bands:
    """Frequencies ``k / durations[b]`` for k from ``bins[b, 0]`` to ``bins[b, 1]``, inclusive."""

    durations: Array
    bins: Array

    @cached_property
    def frequencies(self) -> Array:
        return np.concatenate([np.arange(lo, hi + 1) for lo, hi in self.bins]) / self.spans

    @cached_property
    def spans(self) -> Array:
        """The duration that belongs to each frequency."""
        return np.repeat(self.durations, self.bins[:, 1] - self.bins[:, 0] + 1)

    def _time_series(
        self, spectrum: Array, duration: float, quick: bool = False
    ) -> tuple[Array, float]:
        top = self.frequencies.max()
        if quick:
            top = scipy.fft.next_fast_len(math.ceil(top), real=True)
        size = round(2 * top * duration)
        return scipy.fft.irfft(spectrum[: size // 2 + 1], size), 2 * top

    def compress_data(self, overwhitened: Array, duration: float, quick: bool = False) -> Array:
        """Coefficients c such that (h|d) = Σ c w h* exp(2πi f t), with w the windows.

        `overwhitened` is d/S from 0 Hz in steps of 1/`duration`, and t counts from the end of
        the segment. `quick` picks sizes that suit the FFT, and so differs slightly from bilby.
        """
        series, rate = self._time_series(overwhitened, duration, quick)
        parts = [
            scipy.fft.rfft(series[-round(rate * span) :])[lo : hi + 1]
            for span, (lo, hi) in zip(self.durations, self.bins, strict=True)
        ]
        return 4 / self.spans * np.concatenate(parts)

    def compress_inverse_psd(self, inverse_psd: Array, duration: float) -> Array:
        """Coefficients c such that (h|h) = Σ c w |h|²."""
        series, rate = self._time_series(inverse_psd, duration)
        parts = []
        for span, (lo, hi) in zip(self.durations, self.bins, strict=True):
            half = round(rate * span) // 2
            parts.append(scipy.fft.rfft(np.r_[series[:half], series[-half:]])[lo : hi + 1].real)
        return 4 / self.spans * np.concatenate(parts)


@dataclass(frozen=True)
class Banding:
    """Where bands start: band b fades in between ``edges[b] - fades[b]`` and ``edges[b]``."""

    durations: Array
    edges: Array
    fades: Array

    @classmethod
    def for_chirp(
        cls, chirp_mass: float, duration: float, f_low: float, f_high: float, time_offset: float
    ) -> "Banding":
        """Halve the duration wherever a chirp that ends `time_offset` before the end allows."""
        frequencies = np.geomspace(f_low, f_high, 20_000, endpoint=False)
        remaining = chirp_time(chirp_mass, frequencies)
        width = np.sqrt(8 / 3 * remaining / frequencies)  # sqrt(-dτ/df)
        needed = time_offset + remaining + ACCURACY_FACTOR * width
        durations, edges, fades = [float(duration)], [f_low], [0.0]
        while True:
            # Beyond this frequency the stationary phase approximation, and so `needed`, fails.
            valid = remaining * frequencies > 8
            fits = valid & (needed < durations[-1] / 2) & (frequencies - 1 / width > edges[-1])
            if not fits.any():
                break
            first = fits.argmax()
            durations.append(durations[-1] / 2)
            edges.append(frequencies[first])
            fades.append(1 / width[first])
        last_fade = min(100 / time_offset, f_high / 8)
        return cls(np.array(durations), np.r_[edges, f_high + last_fade], np.r_[fades, last_fade])

    @classmethod
    def single(cls, duration: float, f_low: float, f_high: float) -> "Banding":
        """The plain, evenly spaced grid."""
        return cls(np.array([float(duration)]), np.array([f_low, f_high]), np.zeros(2))

    def cut_at(self, f_high: float) -> "Banding":
        """With a last band that ends there, and does not fade out beyond."""
        edges, fades = np.r_[self.edges[:-1], f_high], np.r_[self.fades[:-1], 0]
        return Banding(self.durations, edges, fades)

    def sample(self, oversample: int = 1) -> tuple[Bands, Array]:
        """The grid and its windows. |h|² lasts twice as long as h, so it takes `oversample` 2."""
        durations = np.minimum(oversample * self.durations, self.durations[0])
        bins, windows = [], []
        for band, span in enumerate(durations):
            lo = math.ceil((self.edges[band] - self.fades[band]) * span)
            hi = math.floor(self.edges[band + 1] * span)
            frequencies = np.arange(lo, hi + 1) / span
            window = np.ones(len(frequencies))
            if self.fades[band]:
                window *= self._rise(frequencies, band)
            if self.fades[band + 1]:
                window *= 1 - self._rise(frequencies, band + 1)
            bins.append((lo, hi))
            windows.append(window)
        return Bands(durations, np.array(bins)), np.concatenate(windows)

    def _rise(self, frequencies: Array, band: int) -> Array:
        position = np.clip((frequencies - self.edges[band]) / self.fades[band], -1, 0)
        return (1 + np.cos(np.pi * position)) / 2
