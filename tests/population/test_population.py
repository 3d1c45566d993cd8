import bilby
import numpy as np
import pycbc.filter
import pycbc.waveform
import pytest
import simulation
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from chirpmark.config import parse_config
from chirpmark.config.physics import Physics
from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.formats.spectra import read_curve
from chirpmark.population.draw import draw_injections, draw_times, simulate_segments
from chirpmark.runtime import seeds
from chirpmark.sources.families import PHENOMD_LOWSPIN

PAPER = Physics(parse_config({"name": "paper"})).population


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_times_are_apart_and_a_longer_campaign_keeps_the_earlier_ones(seed, count):
    windows = [(1e9, 1e9 + 5000), (1.1e9, 1.1e9 + 5000)]
    few, many = (draw_times(n, windows, 100, seed) for n in (count, 45))
    assert many[:count] == few
    assert np.diff(np.sort(many)).min() >= 100
    assert all(any(lo <= time <= hi for lo, hi in windows) for time in many)


def test_sources_follow_the_papers_distribution():
    rng = seeds.stream("population")
    draws = [PAPER.draw(rng.random) for _ in range(3000)]
    column = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    uniforms = [
        ((column["mass_1"] - 1) / 2) ** 2,
        1 - ((3 - column["mass_2"]) / 2) ** 2,
        (column["luminosity_distance"] ** 3 - 30**3) / (600**3 - 30**3),
        (1 + np.sin(column["dec"])) / 2,
        (1 + np.cos(column["theta_jn"])) / 2,
        column["chi_2"] / 0.1 + 0.5,
    ]
    assert min(kstest(values, "uniform").pvalue for values in uniforms) > 1e-3


def test_every_injection_passes_the_cut_by_bilbys_snr():
    psds = dict.fromkeys(simulation.HLV, simulation.PSD)
    ours, times = OptimalSnr(PHENOMD_LOWSPIN, psds, 20, 1024), 1245e6 + 1000 * np.arange(3)
    table = draw_injections(PAPER, {}, dict(enumerate(times)), 1, lambda s: ours(s) > 128**0.5)
    generator = bilby.gw.WaveformGenerator(
        4,
        2048,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomD", "minimum_frequency": 20},
    )
    network = bilby.gw.detector.InterferometerList(simulation.HLV)
    for ifo in network:
        ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=simulation.PSD.frequencies, psd_array=simulation.PSD.values
        )
    for row in table.to_dict("records"):
        network.set_strain_data_from_zero_noise(2048, 4, row["geocent_time"] - 2)
        waves = generator.frequency_domain_strain(row)
        snr = sum(i.optimal_snr_squared(i.get_detector_response(waves, row)).real for i in network)
        assert ours(row) == pytest.approx(snr**0.5, rel=2e-3)
        assert snr > 128


def test_simulated_segments_have_their_duty_factor():
    locks = simulate_segments("H1", 0.71, [(1e9, 1.2e9)], seed=1)
    assert sum(end - start for start, end in locks) / 2e8 == pytest.approx(0.71, abs=0.02)


def test_the_range_of_a_real_curve_follows_from_pycbcs_horizon(data):
    psd = Psd(*read_curve(data / "asd/aligo_O3actual_L1.txt"))
    signal, _ = pycbc.waveform.get_fd_waveform(
        approximant="TaylorF2", mass1=1.4, mass2=1.4, delta_f=0.125, f_lower=20, distance=1
    )
    series = pycbc.types.FrequencySeries(psd(signal.sample_frequencies.numpy()), 0.125)
    horizon = pycbc.filter.sigma(signal, series, 20) / 8
    assert psd.bns_range_mpc() == pytest.approx(horizon / 2.2648, rel=1e-3)
