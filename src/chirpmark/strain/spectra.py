"""Estimate a PSD: robustly from any strain, and more closely from noise that holds no signal."""

from itertools import pairwise

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainccinv

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.errors import UnusableDataError

FLAT_SHARE = 0.7  # Of the band below the Nyquist frequency, which no resampling has touched.
CELLS_PER_SAMPLE = 2  # Under a Hann window, so many neighbouring cells make an independent one.
OUTLIER = 6  # Times the PSD. Gaussian noise passes it in one cell of 400.
ODD_SEGMENT = 4  # Standard deviations of a segment's power.
BAND_RATIO = 1.2
FALSE_EXCESS = 1e-4  # The chance that a band of steady Gaussian noise is raised.


def periodograms(strain: Strain, size: int) -> Array:
    """One-sided, as (frequencies, segments), from Hann windows that overlap by half."""
    window = scipy.signal.windows.hann(size, sym=False)
    spectra = scipy.fft.rfft(sliding_window_view(strain.values, size)[:: size // 2] * window)
    powers = np.ascontiguousarray((spectra.real**2 + spectra.imag**2).T)
    powers[1:-1] *= 2
    return powers / (strain.sample_rate * (window @ window))


def median_welch(powers: Array) -> Array:
    """scipy's `welch` with the median, in a third of its time."""
    ordered, count = np.sort(powers), powers.shape[1]
    terms = np.arange(1, (count - 1) // 2 * 2 + 2)
    bias = np.sum((-1.0) ** (terms + 1) / terms)  # Appendix B of gr-qc/0509116.
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / (2 * bias)


def _trimmed_mean(powers: Array, median: Array, band: slice) -> Array:
    """Without loud cells, and without the segments of a glitch or of an inpainted hole."""
    ratios = powers / median[:, None]
    levels = np.minimum(ratios[band], OUTLIER).mean(axis=0)
    scatter = np.sqrt(CELLS_PER_SAMPLE / len(median[band]))
    kept = (ratios < OUTLIER) & (abs(levels / np.median(levels) - 1) < ODD_SEGMENT * scatter)
    counts = kept.sum(axis=1)
    mean = (powers * kept).sum(axis=1) / np.maximum(counts, 1)
    bias = 1 - OUTLIER / np.expm1(OUTLIER)  # The mean of an exponential that is cut there.
    return np.where(counts > 0, mean / bias, median)


def estimate_psd(strain: Strain, segment_s: float, f_low: float, noise_only: bool = False) -> Psd:
    """Welch's method with the median, which a glitch or a signal barely moves.

    Strain that is `noise_only` gets a trimmed mean, which has half the median's variance.
    """
    size = min(round(segment_s * strain.sample_rate), len(strain.values))
    frequencies = scipy.fft.rfftfreq(size, 1 / strain.sample_rate)
    values = median_welch(powers := periodograms(strain, size))
    band = slice(int(np.searchsorted(frequencies, f_low)), int(FLAT_SHARE * len(values)))
    if noise_only and np.all(values > 0) and band.start < band.stop:
        values = _trimmed_mean(powers, values, band)
    # Filters take away noise at both ends of the band, but that is no gain in sensitivity.
    values[: band.start] = np.maximum.accumulate(values[: band.start][::-1])[::-1]
    shoulder = slice(band.stop, int(0.8 * len(values)))
    values[shoulder.stop :] = np.maximum(values[shoulder.stop :], np.median(values[shoulder]))
    if not np.all(values > 0):
        raise UnusableDataError("its PSD is zero or not finite")
    return Psd(frequencies, values)


def along_inspiral(psd: Psd, white: Strain, window: Interval, f_low: float, lasts_s: float) -> Psd:
    """Raise `psd` in each band that is noisier just when a signal may pass through it.

    `white` is the noise, whitened by `psd`. The signal merges in `window`, and `lasts_s` at most
    from `f_low`. An average over the whole stretch hides a burst of scattered light.
    """
    rate = white.sample_rate
    powers = periodograms(white, rate) * rate / 2  # Row n is n Hz.
    times = white.start + 0.5 * (1 + np.arange(powers.shape[1]))
    count = int(np.log(rate / 2 / f_low) / np.log(BAND_RATIO))
    edges = np.unique(np.geomspace(f_low, rate / 2, count + 1).astype(int))
    factors = np.ones(len(edges))
    for index, (lo, hi) in enumerate(pairwise(edges)):
        earliest = window[0] - lasts_s * (f_low / lo) ** (8 / 3)
        cells = powers[lo:hi, (times > earliest - 1) & (times < window[1] + 1)]
        samples = cells.size / CELLS_PER_SAMPLE
        if samples and (level := cells.mean()) > gammainccinv(samples, FALSE_EXCESS) / samples:
            factors[index : index + 2] = np.maximum(factors[index : index + 2], level)
    logarithms = np.interp(psd.frequencies, edges, np.log(factors))
    return Psd(psd.frequencies, psd.values * np.exp(logarithms))
