import bilby
import numpy as np
import pytest
import scipy.signal
import simulation
from gwpy.timeseries import TimeSeries
from hypothesis import given
from hypothesis import strategies as st
from simulation import F_LOW, GPS, PSD, RATE

from chirpmark.detectors.noise import OptimalSnr
from chirpmark.detectors.series import Strain, phase_ramp
from chirpmark.formats import frames
from chirpmark.inference import direct
from chirpmark.localization.score import score_map
from chirpmark.runtime import seeds
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.strain import condition, simulate, spectra
from chirpmark.strain.archive import Archive


def test_a_signal_is_what_bilby_would_inject():
    source = simulation.source(20)
    signals = simulate.signals(source, PHENOMD_LOWSPIN, simulation.HLV, F_LOW, RATE)
    for name, signal in signals.items():
        ifo = bilby.gw.detector.get_empty_interferometer(name)
        ifo.set_strain_data_from_zero_noise(RATE, signal.duration, signal.start)
        generator = bilby.gw.WaveformGenerator(
            signal.duration,
            RATE,
            frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
            waveform_arguments={"waveform_approximant": "IMRPhenomD", "reference_frequency": 20},
        )
        expected = ifo.get_detector_response(generator.frequency_domain_strain(source), source)
        band = (ifo.frequency_array >= F_LOW) & (ifo.frequency_array < RATE / 2)
        actual = np.fft.rfft(signal.values) / RATE
        np.testing.assert_allclose(actual[band], expected[band], rtol=1e-4)


def test_the_psd_of_simulated_noise_is_its_curve_also_after_resampling():
    raw = simulate.gaussian_noise("H1", PSD, GPS, GPS + 256, 2048, seeds.stream("psd"))
    psd = spectra.estimate_psd(condition.filter_and_resample(raw, 20, 1024), 4, 20)
    for lo, hi in [(20, 40), (40, 400), (480, 512)]:
        band = np.arange(lo, hi, 0.25)
        assert np.mean(psd(band) / PSD(band)) == pytest.approx(1, abs=0.05)


@given(st.integers(0, 1000), st.integers(64, 1000))
def test_the_median_estimate_is_scipys(seed, length):
    values = np.random.default_rng(seed).normal(size=length)
    _, expected = scipy.signal.welch(values, 32, nperseg=64, average="median", detrend=False)
    np.testing.assert_allclose(
        spectra.median_welch(spectra.periodograms(Strain("H1", GPS, 32, values), 64)), expected
    )


@given(st.integers(0, 10**5), st.integers(1, 500), st.floats(-1, 1))
def test_a_phase_ramp_is_the_plain_exponential(first, count, turns):
    expected = np.exp(2j * np.pi * turns * np.arange(first, first + count))
    np.testing.assert_allclose(phase_ramp(first, count, turns), expected, atol=1e-9)


def test_gwpy_reads_our_frames(tmp_path):
    observations = simulation.observe(simulation.noise(1, ["L1"]))
    frames.write_observations(tmp_path, observations, GPS - 8, GPS + 4)
    series = TimeSeries.read(frames.frame_path(tmp_path, "L1"), f"L1:{frames.CHANNEL}")
    assert series.t0.value == GPS - 8
    assert np.array_equal(series.value, observations["L1"].strain.crop(GPS - 8, GPS + 4).values)


def glitch(time, snr):
    """A sine-Gaussian blip in L1."""
    t = np.arange(-RATE, RATE) / RATE
    shape = np.exp(-((t / 0.005) ** 2)) * np.cos(2 * np.pi * 90 * t)
    frequencies = np.fft.rfftfreq(len(t), 1 / RATE)
    power = np.abs(np.fft.rfft(shape) / RATE) ** 2 / PSD(frequencies)
    norm = np.sqrt(2 * power[frequencies >= F_LOW].sum())
    return Strain("L1", round(time * RATE) / RATE - 1, RATE, snr * shape / norm)


def test_a_loud_glitch_before_the_merger_changes_little(cache, tmp_path):
    source = simulation.source(22, seed=4)
    clean = simulation.noise(4, seconds=(-120, 7))
    time = source["geocent_time"] - 1
    dirty = {**clean, "L1": simulate.add(clean["L1"], glitch(time, 400))}
    ungated, _ = simulation.find(simulation.observe(dirty, source), simulation.bank(cache))
    assert ungated.singles["L1"].reduced_chisq > 5

    triggers, scores, gates = [], [], []
    for label, strain in [("clean", clean), ("dirty", dirty)]:
        observations = simulation.observe(strain, source, gate_threshold=12, known=False)
        problem = simulation.problem(observations, cache, tmp_path / label)
        skymap = tmp_path / f"{label}.fits"
        direct.run(problem, tmp_path / f"{label}.hdf5", skymap, seed=1, n_effective=500)
        gates.append([gate for each in observations.values() for gate in each.gates])
        triggers.append(problem.trigger)
        scores.append(score_map(skymap, source))
    [(start, end)] = gates[1]
    assert not gates[0]
    assert start < time < end < start + 0.3
    assert triggers[1].chirp_mass == pytest.approx(triggers[0].chirp_mass, rel=2e-3)
    assert triggers[1].network_snr == pytest.approx(triggers[0].network_snr, rel=0.05)
    assert scores[1]["area90_deg2"] == pytest.approx(scores[0]["area90_deg2"], rel=0.25)
    assert scores[1]["searched_prob"] == pytest.approx(scores[0]["searched_prob"], abs=0.25)


def test_a_glitch_in_the_search_window_is_gated_too():
    strain = simulation.noise(5)
    strain["L1"] = simulate.add(strain["L1"], glitch(GPS + 0.3, 300))
    assert len(simulation.observe(strain, gate_threshold=12)["L1"].gates) == 1


@pytest.mark.parametrize(("masses", "snr"), [((2.6, 2.5), 1000), ((35, 30), 150)])
def test_a_loud_signal_is_not_gated(masses, snr):
    source = simulation.source(snr, mass_1=masses[0], mass_2=masses[1])
    observations = simulation.observe(simulation.noise(6), source, gate_threshold=12)
    assert not any(observation.gates for observation in observations.values())


def test_a_bns_from_20_hz_is_recovered_in_real_o3a_noise(data):
    archive = Archive([f"H1={data}/strain/O3a-noise/real_noise.hdf"])
    span = (1238205077, 1238205577)
    noise = {"H1": condition.filter_and_resample(archive.read("H1", span, span), 20, 2048)}
    time = span[0] + 400.3
    source = simulation.source(1, mass_1=1.5, mass_2=1.3, chi_1=0, chi_2=0, geocent_time=time)
    psd = spectra.estimate_psd(noise["H1"], 4, 20)
    source["luminosity_distance"] *= OptimalSnr(PHENOMD_LOWSPIN, {"H1": psd}, 20, 1024)(source) / 40
    window = (time - 0.25, time + 0.25)
    observations, _ = condition.observe(
        noise,
        simulate.signals(source, PHENOMD_LOWSPIN, ["H1"], 20, 2048),
        {},
        window,
        f_low=20,
        psd_segment_s=4,
        gate_threshold=12,
    )
    bank = np.array([[1.5, 1.3, 0, 0], [1.4, 1.4, 0, 0], [1.6, 1.3, 0, 0]])
    options = {"f_low": 20, "f_high": 1024, "network_snr": 12, "second_snr": 0, "series_rate": 2048}
    trigger, _ = simulation.search(observations, bank, window, **options)
    print(f"SNR {trigger.network_snr:.2f}, expected 40")
    assert trigger.mass_1 == 1.5
    assert trigger.network_snr == pytest.approx(40, abs=3)  # Noise moves it by 1, one sigma.
