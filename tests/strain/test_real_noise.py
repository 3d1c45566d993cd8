"""What real noise breaks: the matched filter's variance, and gates."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
import scipy.signal
import simulation
from simulation import F_LOW, GPS, PSD, RATE, WINDOW

from chirpmark.formats.records import Observation
from chirpmark.sources.waveforms import AlignedWaveform
from chirpmark.strain import condition, gating, simulate, spectra
from chirpmark.strain.archive import Archive


def stretch(data, detector, start):
    span = (start, start + 95)
    raw = Archive([str(data / "strain/O3-stretches")]).read(detector, span, span)
    return condition.filter_and_resample(raw, 30, RATE)


def observe(noise, window, f_low=30, **options):
    options = {"psd_segment_s": 2, "gate_threshold": 12, **options}
    return condition.observe({"H1": noise}, {}, {}, window, f_low=f_low, **options)[0]["H1"]


def variance(observation, time, f_low=30):
    """Of the SNR of eight inspirals that merge within 2 s of `time`. The PSD predicts one."""
    strain, size = observation.strain, 128 * RATE
    frequencies = scipy.fft.rfftfreq(size, 1 / RATE)
    band = (frequencies >= f_low) & (frequencies < 480)
    waveform, psd = AlignedWaveform("IMRPhenomD", frequencies[band]), observation.psd
    data = scipy.fft.rfft(
        strain.values * scipy.signal.windows.tukey(len(strain.values), 0.01), size
    )
    powers, weights = [], 4 / 128 / psd(frequencies[band])
    for mass in np.linspace(1.4, 3, 8):
        template = waveform(mass, mass, 0, 0)
        terms = (
            weights * template.conj() * data[band] / RATE / np.sqrt(weights @ abs(template) ** 2)
        )
        snr = scipy.fft.ifft(terms, size // 2, norm="forward")
        centre = round((time - strain.start) * RATE / 2)
        powers.append(abs(snr[centre - RATE : centre + RATE]) ** 2 / 2)
    return np.mean(powers)


def test_scattered_light_in_l1_does_not_inflate_the_snr(data):
    noise, time = stretch(data, "L1", 1257296800), 1257296890
    window = (time - 0.25, time + 0.25)
    assert variance(observe(noise, window), time) > 2
    assert variance(observe(noise, window, inspiral_s=64), time) == pytest.approx(1, abs=0.1)


def test_noise_that_no_inspiral_meets_costs_no_sensitivity(data):
    """The same bursts, after the merger."""
    noise, time = stretch(data, "L1", 1257296800), 1257296866
    ours = observe(noise, (time - 0.25, time + 0.25), inspiral_s=16).psd
    assert (ours.values == spectra.estimate_psd(noise, 2, 30, noise_only=True).values).all()


def test_the_gate_of_a_loud_glitch_takes_its_train_too(data):
    noise = stretch(data, "H1", 1241852019)
    gated = observe(noise, (noise.end - 5, noise.end - 4.5))
    ((start, end),) = gated.gates
    assert start < 1241852049.1 < end < start + 1.5
    assert abs(gating.whiten(gated, 30).crop(start - 5, end + 5).values).max() < 5


@pytest.mark.parametrize("detector, start", [("H1", 1241852019), ("L1", 1257296800)])
def test_single_precision_whitens_glitches_and_lines_as_double_does(data, detector, start):
    noise = stretch(data, detector, start)
    psd = spectra.estimate_psd(noise, 2, 30)
    exact = scipy.signal.fftconvolve(noise.values, gating._kernel(psd, RATE, 30, 0.5), "same")
    errors = gating.whiten(Observation(noise, psd), 30).values - exact
    assert abs(errors[3 * RATE : -3 * RATE]).max() < 1e-3  # The ends are tapered.


def test_the_trimmed_mean_is_unbiased_and_twice_as_exact_as_the_median_despite_a_hole():
    noise = simulation.noise(3, ["H1"], (-90, 7))["H1"]
    noise = gating.inpaint(noise, PSD, [(GPS - 40, GPS - 37)], F_LOW)
    median, mean = (spectra.estimate_psd(noise, 2, F_LOW, only) for only in (False, True))
    band = slice(2 * 70, 2 * 350)
    of_median, of_mean = (
        each.values[band] / PSD(mean.frequencies[band]) for each in (median, mean)
    )
    assert of_mean.mean() == pytest.approx(1, abs=0.015)
    assert of_mean.var() < 0.7 * of_median.var()


@pytest.mark.parametrize("seed", range(5))
def test_steady_noise_keeps_its_psd_however_loud_the_signal(seed):
    noise, source = simulation.noise(seed), simulation.source(300, seed)
    signals = simulate.signals(source, simulation.PHENOMD_LOWSPIN, noise, F_LOW, RATE)
    options = {"f_low": F_LOW, "psd_segment_s": 1, "gate_threshold": None, "inspiral_s": 8}
    for name, found in condition.observe(noise, signals, {}, WINDOW, **options)[0].items():
        assert (found.psd.values == spectra.estimate_psd(noise[name], 1, F_LOW, True).values).all()


def test_a_burst_too_faint_to_gate_does_not_win_the_search(cache):
    """It is shaped like a piece of an inspiral, and stands in one detector."""
    noise, source = simulation.noise(8), simulation.source(14, seed=8, geocent_time=GPS + 0.2)
    other = simulation.source(220, seed=9, detectors=["L1"], geocent_time=GPS + 0.5)
    burst = simulate.signals(other, simulation.PHENOMD_LOWSPIN, ["L1"], F_LOW, RATE)["L1"]
    before = GPS + 0.5 - burst.start - np.arange(len(burst.values)) / RATE
    burst = replace(burst, values=burst.values * np.exp(-(((before - 0.4) / 0.1) ** 2)))
    noise["L1"] = simulate.add(noise["L1"], burst)
    signals = simulate.signals(source, simulation.PHENOMD_LOWSPIN, noise, F_LOW, RATE)
    misses = []
    for inspiral_s in (None, 8):
        options = {"psd_segment_s": 1, "gate_threshold": 12, "inspiral_s": inspiral_s}
        found = condition.observe(noise, signals, {}, WINDOW, f_low=F_LOW, **options)[0]
        assert not found["L1"].gates
        trigger, _ = simulation.find(found, simulation.bank(cache), second_snr=0)
        misses.append(abs(trigger.time - source["geocent_time"]))
    assert misses[0] > 0.1 > 0.03 > misses[1]
