"""Simulated noise and signals."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import scipy.fft

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Spline
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain, phase_ramp
from chirpmark.sources.chirp import chirp_mass, chirp_time, next_power_of_two
from chirpmark.sources.model import SourceModel

FADE_IN = 0.9  # A signal fades in from this fraction of the low frequency.
RINGDOWN_S = 2


def gaussian_noise(
    detector: str, psd: Psd, start: int, end: int, sample_rate: int, rng: np.random.Generator
) -> Strain:
    count = (end - start) * sample_rate
    size = scipy.fft.next_fast_len(count, real=True)
    frequencies = scipy.fft.rfftfreq(size, 1 / sample_rate)
    spectrum = rng.standard_normal(2 * len(frequencies)).view(complex)
    spectrum *= np.sqrt(psd.bridged()(frequencies) * size * sample_rate / 4)
    return Strain(detector, start, sample_rate, scipy.fft.irfft(spectrum, size)[:count])


def signals(
    source: Mapping[str, float],
    model: SourceModel,
    detectors: Iterable[str],
    f_low: float,
    sample_rate: int,
    calibration: tuple[Interval, int] | None = None,
) -> dict[str, Strain]:
    """What each detector records of `source`.

    As in bilby's likelihood, the antenna patterns are those at the time of the merger.
    `calibration` is the band and the number of nodes of the errors that `source` holds.
    """
    masses = source["mass_1"], source["mass_2"]
    lasts = chirp_time(chirp_mass(*masses), FADE_IN * model.start_frequency(f_low))
    duration = next_power_of_two(1.05 * lasts + 2 * RINGDOWN_S)
    frequencies = scipy.fft.rfftfreq(duration * sample_rate, 1 / sample_rate)
    band = frequencies >= FADE_IN * f_low
    frequencies, first = frequencies[band], int(band.argmax())
    signal = model.waveform(frequencies)(source)
    fade = np.clip((frequencies / f_low - FADE_IN) / (1 - FADE_IN), 0, 1)
    faded = signal.waves * np.sin(np.pi / 2 * fade) ** 2
    signal = replace(signal, waves=faded / source["luminosity_distance"])
    spline = Spline(frequencies, *calibration) if calibration else None

    ra, dec, time = source["ra"], source["dec"], source["geocent_time"]
    start = int(time) + RINGDOWN_S - duration
    recorded = {}
    for name in detectors:
        response = signal.response(antenna_pattern(name, ra, dec, source["psi"], time))
        if spline:
            response *= spline.of(name, source)
        arrival = time - start + delay_from_geocenter(name, ra, dec, time)
        spectrum = np.zeros(len(band), complex)
        spectrum[band] = response * phase_ramp(first, len(frequencies), -arrival / duration)
        recorded[name] = Strain(name, start, sample_rate, scipy.fft.irfft(spectrum) * sample_rate)
    return recorded


def add(strain: Strain, signal: Strain) -> Strain:
    """`strain` plus the part of `signal` that falls inside it."""
    start, end = max(strain.start, signal.start), min(strain.end, signal.end)
    part = signal.crop(start, end).values
    first = round((start - strain.start) * strain.sample_rate)
    values = strain.values.copy()
    values[first : first + len(part)] += part
    return Strain(strain.detector, strain.start, strain.sample_rate, values)
