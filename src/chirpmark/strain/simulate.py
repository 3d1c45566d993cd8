"""Simulated noise and signals."""

from collections.abc import Iterable, Mapping

import numpy as np
import scipy.fft

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Spline
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain, phase_ramp
from chirpmark.sources.chirp import chirp_mass, chirp_time, next_power_of_two
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.sources.waveforms import AlignedWaveform, PrecessingWaveform, orientation_factor

FADE_IN = 0.9  # A signal fades in from this fraction of the low frequency.
RINGDOWN_S = 2


def gaussian_noise(
    detector: str, psd: Psd, start: int, end: int, sample_rate: int, rng: np.random.Generator
) -> Strain:
    count = (end - start) * sample_rate
    size = scipy.fft.next_fast_len(count, real=True)
    frequencies = scipy.fft.rfftfreq(size, 1 / sample_rate)
    spectrum = rng.standard_normal(2 * len(frequencies)).view(complex)
    spectrum *= np.sqrt(psd(frequencies) * size * sample_rate / 4)
    return Strain(detector, start, sample_rate, scipy.fft.irfft(spectrum, size)[:count])


def signals(
    source: Mapping[str, float],
    approximant: str,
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
    # Any family of the model will do: they share its modes.
    family = next((f for f in FAMILIES.values() if f.approximant == approximant), PHENOMD_LOWSPIN)
    lasts = chirp_time(chirp_mass(*masses), FADE_IN * family.start_frequency(f_low))
    duration = next_power_of_two(1.05 * lasts + 2 * RINGDOWN_S)
    frequencies = scipy.fft.rfftfreq(duration * sample_rate, 1 / sample_rate)
    band = frequencies >= FADE_IN * f_low
    frequencies, first = frequencies[band], int(band.argmax())
    if family.precessing:
        waves = np.array(PrecessingWaveform(approximant, frequencies)(source))
    else:
        spins = source["chi_1"], source["chi_2"]
        waves = AlignedWaveform(approximant, frequencies)(*masses, *spins)
    fade = np.clip((frequencies / f_low - FADE_IN) / (1 - FADE_IN), 0, 1)
    waves = waves * np.sin(np.pi / 2 * fade) ** 2 / source["luminosity_distance"]
    spline = Spline(frequencies, *calibration) if calibration else None

    ra, dec, time = source["ra"], source["dec"], source["geocent_time"]
    start = int(time) + RINGDOWN_S - duration
    recorded = {}
    for name in detectors:
        patterns = antenna_pattern(name, ra, dec, source["psi"], time)
        if family.precessing:
            response = patterns @ waves
        else:
            response = orientation_factor(*patterns, source["theta_jn"], source["phase"]) * waves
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
