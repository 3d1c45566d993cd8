import itertools

import numpy as np
import pycbc.filter
import pycbc.types
import pycbc.waveform
import pytest
import scipy.signal
import simulation
from hypothesis import given
from hypothesis import strategies as st
from simulation import F_HIGH, F_LOW, GPS, PSD, WINDOW

from chirpmark.detectors.geometry import light_travel_time
from chirpmark.formats.records import Observation
from chirpmark.localization import bayestar
from chirpmark.localization.score import score_map
from chirpmark.runtime import seeds
from chirpmark.search import survey
from chirpmark.search.coinc import write_coinc
from chirpmark.search.coincidence import loudest_coincidence
from chirpmark.search.filter import MatchedFilter
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.sources.gridding import WindowedSum
from chirpmark.strain import condition, simulate


def pycbc_waveform(approximant, parameters, duration, f_low, length):
    names = ("mass1", "mass2", "spin1z", "spin2z")
    template, _ = pycbc.waveform.get_fd_waveform(
        approximant=approximant,
        delta_f=1 / duration,
        f_lower=f_low,
        **dict(zip(names, parameters, strict=True)),
    )
    template.resize(length)
    return template


def pycbc_filter(observation, duration, rate, f_low, f_high):
    """A function from a template to PyCBC's SNR series, which starts with the strain."""
    strain = observation.strain
    taper = scipy.signal.windows.tukey(len(strain.values), 0.8 / strain.duration)
    spectrum = (
        np.fft.rfft(strain.values * taper, duration * strain.sample_rate) / strain.sample_rate
    )
    data = pycbc.types.FrequencySeries(spectrum, delta_f=1 / duration)
    data.resize(duration * rate // 2 + 1)
    psd = pycbc.types.FrequencySeries(
        observation.psd(data.sample_frequencies.numpy()), 1 / duration
    )
    return lambda template: pycbc.filter.matched_filter(template, data, psd, f_low, f_high).numpy()


@given(st.integers(0, 1000), st.floats(0.05, 1.0), st.sampled_from([256, 2048]), st.integers(1, 60))
def test_the_gridded_sum_is_the_plain_sum(seed, half_width, rate, used):
    rng = np.random.default_rng(seed)
    frequencies = np.sort(rng.uniform(20, 500, 60))
    coefficients, vectors = rng.normal(size=(2, 120)).view(complex), rng.normal(size=(60, 3))
    transform = WindowedSum(frequencies, coefficients, half_width, 12, complex)
    waves = np.exp(2j * np.pi * np.outer(transform.times(rate), frequencies))
    expected = np.einsum("tk,dk,kn->tdn", waves, coefficients, vectors)
    np.testing.assert_allclose(transform(vectors, rate), expected, atol=1e-6)
    short = transform(vectors[:used], rate)
    vectors[used:] = 0
    np.testing.assert_allclose(short, transform(vectors, rate), atol=1e-9)


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from([0.0, 2.0]))
def test_the_loudest_coincidence_is_that_of_brute_force(seed, count, floor):
    rng = np.random.default_rng(seed)
    power, lags = rng.exponential(size=(count, 7)), rng.integers(0, 3, (count, count))
    lags = np.maximum(lags, lags.T)
    totals = [
        power[range(count), indices].sum()
        for indices in itertools.product(range(7), repeat=count)
        if (np.abs(np.subtract.outer(indices, indices)) <= lags).all()
        and (power[range(count), indices] >= floor).sum() >= min(2, count)
    ]
    assert loudest_coincidence(power, lags, -1.0, floor)[0] == pytest.approx(
        max(totals, default=-1)
    )


@given(st.integers(0, 1000), st.integers(1, 200), st.floats(0.01, 5))
def test_every_template_has_one_reference_that_is_near_at_all_frequencies(seed, count, scale):
    delays = np.random.default_rng(seed).normal(0, scale, (count, 3))
    found = list(survey.groups(delays))
    assert sorted(np.concatenate([members for _, members in found])) == list(range(count))
    for reference, members in found:
        assert np.abs(delays[members] - delays[reference]).max() < survey.SPREAD_S


@pytest.mark.parametrize("reach", [0.25, 0.6])
def test_the_survey_gives_the_peaks_of_the_direct_filter(reach):
    """Light binaries from 20 Hz, with wide spins, and a signal at the window's very edge."""
    source = simulation.source(15, mass_1=1.6, mass_2=1.3, chi_1=0.0, chi_2=0.0)
    centre = round((source["geocent_time"] + reach - 0.03) * 1024) / 1024
    raw = simulate.gaussian_noise("H1", PSD, GPS - 200, GPS + 6, 2048, seeds.stream("survey"))
    signal = simulate.signals(source, PHENOMD_LOWSPIN, ["H1"], 20, 2048)["H1"]
    observations = {"H1": Observation(simulate.add(raw, signal), PSD)}
    rng = np.random.default_rng(1)
    chirp = source["chirp_mass"] * rng.uniform(0.995, 1.005, 300)
    masses = component_masses(chirp, rng.uniform(0.4, 1, 300))
    bank = np.r_[[[1.6, 1.3, 0, 0]], np.column_stack([*masses, rng.uniform(-0.5, 0.5, (300, 2))])]
    matched = MatchedFilter(observations, centre, reach + 0.05, chirp.min(), 20, 1024)
    direct = matched.narrowed(0.005, reach)
    expected = np.abs(direct.snr(bank, 1024)).max(axis=0)
    assert expected[0, 0] > 5
    [peaks] = survey.peak_powers(matched, bank, [reach], 1024, 0.005)
    np.testing.assert_allclose(np.sqrt(peaks), expected, atol=0.1)


def test_the_snr_series_from_20_hz_is_pycbcs():
    source = simulation.source(15, mass_1=1.6, mass_2=1.3, chi_1=0.02, chi_2=-0.03)
    raw = simulate.gaussian_noise("H1", PSD, GPS - 200, GPS + 6, 2048, seeds.stream("series"))
    noise = {"H1": condition.filter_and_resample(raw, 20, 2048)}
    signals = simulate.signals(source, PHENOMD_LOWSPIN, noise, 20, 2048)
    options = {"f_low": 20, "psd_segment_s": 4, "gate_threshold": None}
    observations, _ = condition.observe(noise, signals, {}, WINDOW, **options)
    template = [1.6, 1.3, 0.02, -0.03]
    trigger, series = simulation.find(observations, np.array([template]), f_low=20, f_high=1024)

    reference = pycbc_filter(observations["H1"], 256, 8192, 20, 1024)(
        pycbc_waveform("TaylorF2", template, 256, 20, 256 * 4096 + 1)
    )
    ours = series["H1"].values
    centre = round((trigger.time - noise["H1"].start) * 8192)
    theirs = reference[centre + 4 * (np.arange(len(ours)) - len(ours) // 2)]
    # A template's constant phase is a convention.
    theirs = theirs * np.exp(1j * np.angle(np.vdot(theirs, ours)))
    error = np.abs(ours - theirs).max() / np.abs(theirs).max()
    print(f"largest difference: {error:.2e} of the peak")
    assert error < 0.005


def test_the_loudest_network_snr_is_that_of_an_exhaustive_pycbc_search(cache):
    bank = simulation.bank(cache)
    bank = bank[:: len(bank) // 25]
    rate, duration = 8192, 16
    templates = [
        pycbc_waveform("TaylorF2", row, duration, F_LOW, duration * rate // 2 + 1) for row in bank
    ]
    hl, hv, lv = (
        int(rate * light_travel_time(*p)) for p in itertools.combinations(simulation.HLV, 2)
    )
    differences = []
    for seed in range(20):
        noise = simulation.noise(seed, seconds=(-11, 5))
        observations = simulation.observe(noise, simulation.source(16, seed))
        inside = slice(*(round((time - noise["H1"].start) * rate) for time in WINDOW))
        filters = [
            pycbc_filter(each, duration, rate, F_LOW, F_HIGH) for each in observations.values()
        ]
        powers = [
            [np.abs(each(template)[inside]) ** 2 for each in filters] for template in templates
        ]
        best = 0
        for h, ell, v in sorted(powers, key=lambda p: -sum(map(np.max, p))):
            for i in np.flatnonzero(h + ell.max() + v.max() > best):
                j = np.arange(max(i - hl, 0), min(i + hl + 1, len(h)))
                if h[i] + ell[j].max() + v.max() > best:
                    k = np.arange(max(i - hv, 0), min(i + hv + 1, len(h)))
                    allowed = np.abs(j[:, None] - k) <= lv
                    best = max(best, h[i] + ((ell[j, None] + v[k]) * allowed).max())
        trigger, _ = simulation.find(observations, bank, second_snr=0)
        differences.append(abs(trigger.network_snr / best**0.5 - 1))
    print(f"largest difference: {max(differences):.2e}")
    assert max(differences) < 0.005


def test_noise_alone_is_no_detection_and_has_a_chi_squared_near_one(cache):
    bank = simulation.bank(cache)
    triggers = [simulation.find(simulation.observe(simulation.noise(s)), bank)[0] for s in range(8)]
    assert not any(trigger.passes(12, 5.5) for trigger in triggers)
    chisq = [single.reduced_chisq for trigger in triggers for single in trigger.singles.values()]
    assert np.mean(chisq) == pytest.approx(1, abs=0.2)


def test_the_bank_fits_random_signals_by_pycbcs_match(cache):
    bank, rng = simulation.bank(cache), seeds.stream("fresh signals")
    length = 8 * 2048 + 1
    psd = pycbc.types.FrequencySeries(PSD(np.arange(length) / 8), 1 / 8)
    templates = [pycbc_waveform("TaylorF2", row, 8, F_LOW, length) for row in bank]
    bank_chirp_mass = simulation.chirp_mass(*bank.T[:2])
    factors = []
    for _ in range(100):
        row = [*np.sort(rng.uniform(*simulation.MASS, 2))[::-1], *rng.uniform(*simulation.SPIN, 2)]
        signal = pycbc_waveform("IMRPhenomD", row, 8, F_LOW, length)
        near = np.argsort(np.abs(bank_chirp_mass - simulation.chirp_mass(*row[:2])))[:12]
        factors.append(
            max(pycbc.filter.match(signal, templates[n], psd, F_LOW, F_HIGH)[0] for n in near)
        )
    assert np.mean(np.array(factors) >= 0.97) >= 0.99


def test_a_loud_signal_in_zero_noise_is_at_the_peak_of_bayestars_map(tmp_path):
    source = simulation.source(60, seed=2)
    observations = simulation.observe(simulation.noise(None), source)
    template = [source[name] for name in ("mass_1", "mass_2", "chi_1", "chi_2")]
    trigger, series = simulation.find(observations, np.array([template]))
    coinc, skymap = tmp_path / "coinc.xml", tmp_path / "bayestar.fits"
    write_coinc(coinc, trigger, series, dict.fromkeys(observations, PSD), F_HIGH)
    bayestar.localize(coinc, skymap, "TaylorF2", F_LOW)
    score = score_map(skymap, source)
    print(score)
    assert score["searched_prob"] < 0.2
    assert score["searched_area_deg2"] < 0.2
