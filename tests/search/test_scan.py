"""The search with no stored bank, and the checks of its trigger."""

from dataclasses import replace

import numpy as np
import pytest
import simulation
from hypothesis import given
from hypothesis import strategies as st
from simulation import F_HIGH, F_LOW, GPS, PSD, RATE, WINDOW

from chirpmark.detectors.series import Strain
from chirpmark.event.data import Sources, observe
from chirpmark.search import background, scan
from chirpmark.search.checks import check
from chirpmark.search.climb import Peak
from chirpmark.search.filter import MatchedFilter
from chirpmark.search.space import Space, binaries, point_of
from chirpmark.search.sparse import slices_of
from chirpmark.strain.archive import Archive

BAND, HL, TIME = (F_LOW, F_HIGH), ("H1", "L1"), GPS + 0.35
OVERHEAD = {"ra": 3.0, "dec": 0.8, "theta_jn": 0.4, "geocent_time": TIME}


def source(snr, *binary, **others):
    named = dict(zip(("mass_1", "mass_2", "chi_1", "chi_2"), binary, strict=True))
    return simulation.source(snr, detectors=HL, **named, **OVERHEAD | others)


def searched(observations, span):
    slices = list(slices_of(Space(span, (1, 1), 0.125, 0.99), PSD, BAND))
    return scan.scan(observations, slices, WINDOW, BAND)


def checked(observations, peak):
    return check(observations, *scan.trigger_of(observations, peak, BAND, 2048), BAND)


def with_pulse(strain, snr, frequency, quality, time=TIME):
    """A sine-Gaussian in H1."""
    own = strain["H1"]
    times = own.start - time + np.arange(len(own.values)) / RATE
    phases = 2 * np.pi * frequency * times
    pulse = np.cos(phases) * np.exp(-((phases / quality) ** 2) / 2)
    frequencies = np.fft.rfftfreq(len(pulse), 1 / RATE)
    terms = (np.abs(np.fft.rfft(pulse)) ** 2 / PSD(frequencies))[frequencies >= F_LOW]
    pulse *= snr / np.sqrt(4 * terms.sum() / (RATE * len(pulse)))
    return strain | {"H1": Strain("H1", own.start, RATE, own.values + pulse)}


@given(st.integers(0, 1000), st.floats(1.5, 50))
def test_clipped_points_are_binaries_of_the_space(seed, lightest):
    space, rng = Space((lightest, 1.5 * lightest), (3, 1), 0.125, 0.9), np.random.default_rng(seed)
    drawn = space.draw(50, rng)
    assert space.clip(drawn) == pytest.approx(drawn)
    assert point_of(binaries(drawn)[0]) == pytest.approx(drawn[0])
    heavier, lighter, first, second = binaries(space.clip(drawn + rng.normal(size=(50, 4)))).T
    assert heavier.min() > 2.99 and lighter.min() > 0.999 and (lighter / heavier).min() > 0.1249
    assert abs(first).max() <= 0.9 and all(abs(second[lighter < 2]) <= 0.05)


def test_a_focused_filter_gives_the_series_of_the_whole_one():
    observations, bank = simulation.observe(simulation.noise(1, HL)), np.array([[9.0, 6, 0.3, 0]])
    whole = MatchedFilter(observations, GPS, 1.5, 2, *BAND)
    part = whole.focused(GPS + 1229 / 4096, 0.125, 5, F_HIGH)
    shared = np.isin(whole.times(4096), part.times(4096) + 1229 / 4096)
    assert np.abs(part.snr(bank, 4096) - whole.snr(bank, 4096)[shared]).max() < 0.1


def test_a_focused_filter_leaks_nothing_into_the_heaviest_templates(data):
    """With a sharp cut, this template had an SNR of 9 in real noise, where it has 3."""
    archive, gps = Archive([str(data / "strain/O3-stretches/*GW190527*")]), 1242984073.953125
    event = observe(Sources(archive, archive.detectors), (gps - 0.5, gps), 32, {}, 20)
    whole = MatchedFilter(event.observations, gps, 1.5, 100, 20, 400)
    part, bank = whole.focused(gps, 0.125, 70, 400), np.array([[713, 89, -0.54, 0.99]])
    shared = np.abs(whole.times(RATE)) <= 0.125
    assert np.abs(part.snr(bank, RATE) - whole.snr(bank, RATE)[shared]).max() < 1


@pytest.mark.parametrize(
    ("binary", "span"),
    [((6, 1.5, 0.8, 0), (2, 3)), ((14, 7, -0.5, 0.3), (5, 12)), ((50, 30, 0.5, 0.5), (12, 80))],
)
def test_without_noise_the_search_recovers_all_of_a_signal(binary, span):
    observations = simulation.observe(simulation.noise(None, HL), source(20, *binary))
    within, beyond = searched(observations, span)
    checks = checked(observations, within.peak)
    assert checks.trigger.network_snr == pytest.approx(20, rel=0.01)
    assert beyond is None and max(pulse.snr for pulse in checks.left.values()) < 1.5
    assert checks.agreement > 20 and not list(checks.faults())


@pytest.mark.parametrize("offset", [-1.2, 0.5])
def test_a_signal_outside_the_window_is_found_there(offset):
    signal = source(25, 12, 9, 0, 0, geocent_time=TIME + offset)
    _, beyond = searched(simulation.observe(simulation.noise(2, HL), signal), (6, 14))
    assert beyond.peak.time == pytest.approx(TIME + offset, abs=0.05)
    assert beyond.peak.power**0.5 == pytest.approx(25, abs=3)


@pytest.mark.parametrize(("frequency", "quality", "kind"), [(90, 2, "blip"), (120, 30, "tone")])
def test_a_glitch_is_named_with_its_snr(frequency, quality, kind):
    observations = simulation.observe(with_pulse(simulation.noise(3, HL), 20, frequency, quality))
    checks = checked(observations, searched(observations, (15, 80))[0].peak)
    assert f"probably a glitch in H1. A {kind} near" in next(checks.faults())
    assert checks.glitch.snr == pytest.approx(20, abs=3)
    assert checks.glitch.frequency_hz == pytest.approx(frequency, rel=0.25)
    assert checks.scattered_light is None
    low = replace(checks, glitch=replace(checks.glitch, frequency_hz=25.0))
    assert low.scattered_light == (low.glitch if kind == "tone" else None)


def test_a_glitch_beside_a_merger_counts_only_where_it_touches_the_signal():
    def faults(time):
        strain = with_pulse(simulation.noise(4, HL), 15, 100, 10, time)
        observations = simulation.observe(strain, source(18, 12, 9, 0, 0))
        checks = checked(observations, Peak(np.array([12.0, 9, 0, 0]), 0, TIME))
        assert not checks.is_glitch and checks.left["H1"].snr > 10
        return list(checks.faults())

    assert "H1 may hold a glitch" in faults(TIME - 0.09)[0]  # The signal passes 100 Hz then.
    assert not faults(TIME + 0.15)


def test_detectors_disagree_if_no_source_gives_their_phases_or_one_is_silent():
    observations = simulation.observe(simulation.noise(None, HL), source(12, 12, 9, 0, 0))
    peak, other = Peak(np.array([12.0, 9, 0, 0]), 0, TIME), observations["L1"]

    def agreement(factor):
        strain = replace(other.strain, values=other.strain.values * factor)
        return checked(observations | {"L1": replace(other, strain=strain)}, peak).agreement

    assert agreement(1) > agreement(-1) + 2
    assert agreement(1e-3) < -3


def test_slides_rank_a_merger_above_all_and_a_lone_glitch_once_in_the_strain():
    def rank(observations):
        return background.rank(observations, searched(observations, (30, 44))[0], BAND, 1)

    merger = rank(simulation.observe(simulation.noise(5, HL), source(14, 45, 35, 0, 0)))
    assert merger.is_bound and merger.slides == 8 * merger.strain_s - 1
    assert merger.rate_hz == 1 / (merger.slides * merger.strain_s)
    glitch = rank(simulation.observe(with_pulse(simulation.noise(5, HL), 14, 90, 2)))
    assert 0.02 < glitch.rate_hz * glitch.strain_s <= 1.01
    assert rank(simulation.observe(simulation.noise(5, ["H1"]))) is None


def test_the_slides_filter_has_the_snr_and_chisq_of_the_searchs():
    observations = simulation.observe(with_pulse(simulation.noise(6, ["H1"]), 20, 90, 6))
    trigger, _ = simulation.find(observations, np.array([[20.0, 9, 0, 0]]))
    long = background._LongFilter(observations["H1"], GPS - 20, 24, 2, BAND)
    templates = background.Templates(long.bins / long.block)
    powers = long.powers(templates(np.array([[20.0, 9, 0, 0]]))[:, 0] * templates.envelope)
    single = trigger.singles["H1"]
    assert GPS - 20 + powers.argmax() / background.RATE == pytest.approx(single.time, abs=1e-3)
    assert powers.max() == pytest.approx(single.snr**2, rel=0.03)
    expected = single.snr**2 / ((1 + single.reduced_chisq**3) / 2) ** (1 / 3)
    assert long.reweighted(powers.argmax()) == pytest.approx(expected, rel=0.15)
