"""From raw strain to what search and inference see: filtered, with a PSD, glitches removed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import FILTER_EDGE_S
from chirpmark.errors import UnusableDataError
from chirpmark.formats.records import Observation
from chirpmark.strain import gating
from chirpmark.strain.simulate import add

HIGHPASS = 0.7  # The corner, as a fraction of the low frequency. The gain there is 0.997.


def filter_and_resample(raw: Strain, f_low: float, sample_rate: int) -> Strain:
    """Remove the seismic wall, which would leak through any window, and lower the rate."""
    if raw.sample_rate < sample_rate:
        raise UnusableDataError(f"sampled at {raw.sample_rate} Hz, below {sample_rate} Hz")
    sections = scipy.signal.butter(8, HIGHPASS * f_low, "high", fs=raw.sample_rate, output="sos")
    taper = scipy.signal.windows.tukey(len(raw.values), FILTER_EDGE_S / raw.duration)
    values = scipy.signal.sosfiltfilt(sections, raw.values * taper)
    if raw.sample_rate > sample_rate:
        # A cut in the frequency domain keeps the band flat right up to the new Nyquist frequency.
        values = scipy.signal.resample(values, round(raw.duration * sample_rate))
    whole = Strain(raw.detector, raw.start, sample_rate, values)
    return whole.crop(raw.start + FILTER_EDGE_S, raw.end - FILTER_EDGE_S)


def median_welch(strain: Strain, size: int) -> Array:
    """scipy's `welch` with the median, in a third of its time."""
    window = scipy.signal.windows.hann(size, sym=False)
    spectra = scipy.fft.rfft(sliding_window_view(strain.values, size)[:: size // 2] * window)
    powers = np.sort(np.ascontiguousarray((spectra.real**2 + spectra.imag**2).T))
    count = powers.shape[1]
    median = (powers[:, (count - 1) // 2] + powers[:, count // 2]) / 2
    terms = np.arange(1, (count - 1) // 2 * 2 + 2)
    bias = np.sum((-1.0) ** (terms + 1) / terms)  # Appendix B of gr-qc/0509116.
    median[1:-1] *= 2
    return median / (bias * strain.sample_rate * (window @ window))


def estimate_psd(strain: Strain, segment_s: float, f_low: float) -> Psd:
    """Welch's method with the median, which a glitch or a signal barely moves."""
    size = min(round(segment_s * strain.sample_rate), len(strain.values))
    frequencies = scipy.fft.rfftfreq(size, 1 / strain.sample_rate)
    values = median_welch(strain, size)
    # Filters take away noise at both ends of the band, but that is no gain in sensitivity.
    low = np.searchsorted(frequencies, f_low)
    values[:low] = np.maximum.accumulate(values[:low][::-1])[::-1]
    shoulder = slice(int(0.7 * len(values)), int(0.8 * len(values)))
    values[shoulder.stop :] = np.maximum(values[shoulder.stop :], np.median(values[shoulder]))
    if not np.all(values > 0):
        raise UnusableDataError("its PSD is zero or not finite")
    return Psd(frequencies, values)


def observe(
    noise: Mapping[str, Strain],
    signals: Mapping[str, Strain],
    known_psds: Mapping[str, Psd],
    window: Interval,
    *,
    f_low: float,
    psd_segment_s: float,
    gate_threshold: float | None,
) -> tuple[dict[str, Observation], dict[str, str]]:
    """Add `signals` to filtered `noise`, and gate. Also returns why any detector was left out.

    PSDs come from `noise` alone, but gates are found in the sum, as a real search finds them.
    """
    observations: dict[str, Observation] = {}
    left_out = {}

    def psd_of(name: str, strain: Strain) -> Psd:
        return known_psds.get(name) or estimate_psd(strain, psd_segment_s, f_low)

    for name, strain in noise.items():
        try:
            data = add(strain, signals[name]) if name in signals else strain
            observations[name] = Observation(data, psd_of(name, strain))
        except UnusableDataError as error:
            left_out[name] = str(error)
    if gate_threshold is None:
        return observations, left_out

    for name, gates in gating.find_gates(observations, window, f_low, gate_threshold).items():
        try:
            observation = observations.pop(name)
            psd = psd_of(name, gating.inpaint(noise[name], observation.psd, gates, f_low))
            strain = gating.inpaint(observation.strain, psd, gates, f_low)
            observations[name] = replace(observation, strain=strain, psd=psd, gates=tuple(gates))
        except UnusableDataError as error:
            left_out[name] = str(error)
    return dict(sorted(observations.items())), left_out
