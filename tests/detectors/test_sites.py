"""Sites against bilby's own geometry, and the Earth's rotation against a formula."""

from dataclasses import asdict

import bilby
import numpy as np
import pytest

from chirpmark.config import network, parse_config
from chirpmark.detectors import geometry, rotation
from chirpmark.detectors.layout import Layout
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.interferometers import bilbys_files, read_site
from chirpmark.sources.chirp import chirp_time

SITE = """\
# A site of one's own.
name = 'X1'
power_spectral_density = PowerSpectralDensity(asd_file='Aplus_asd.txt')
length = 4
latitude = -(31 + 20. / 60)
longitude = 115.88
elevation = 0.0
xarm_azimuth = 2
yarm_azimuth = 92
"""


@pytest.fixture(autouse=True)
def undefined():
    yield
    geometry.define({})


def assert_same_site(name, ifo, tolerance=1e-5):
    for ra, dec, psi in np.random.default_rng(1).uniform(-1.5, 1.5, (5, 3)):
        theirs = [ifo.antenna_response(ra, dec, 1.3e9, psi, mode) for mode in ("plus", "cross")]
        ours = geometry.antenna_pattern(name, ra, dec, psi, 1.3e9)
        assert ours == pytest.approx(theirs, abs=tolerance)
        delay = geometry.delay_from_geocenter(name, ra, dec, 1.3e9)
        assert delay == pytest.approx(ifo.time_delay_from_geocenter(ra, dec, 1.3e9), abs=2e-7)


@pytest.mark.parametrize("name", bilbys_files())
def test_each_of_bilbys_files_gives_bilbys_detectors(name):
    layouts = read_site(bilbys_files()[name], name)
    geometry.define(layouts)
    theirs = bilby.gw.detector.InterferometerList([name])
    assert [ifo.name for ifo in theirs] == list(layouts)
    for ifo in theirs:
        assert_same_site(ifo.name, ifo)


@pytest.mark.parametrize("name", geometry.LALSUITES)
def test_each_of_lalsuites_sites_is_the_same_in_bilbys_terms(name):
    ifo = bilby.gw.detector.Interferometer(name, None, 0, 1, **asdict(geometry.layout(name)))
    assert_same_site(name, ifo)


@pytest.mark.parametrize(
    "saved",
    [SITE.upper(), SITE.replace("\n", "\r\n\r\n"), SITE.replace(" = ", "="), "\ufeff" + SITE],
)
def test_a_file_as_people_save_it_gives_the_same_site(tmp_path, saved):
    (path := tmp_path / "site").write_text(saved)
    assert read_site(path, "X1") == {"X1": Layout(4, -(31 + 20 / 60), 115.88, 0, 2, 92)}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (SITE.replace("115.88", "open('f')"), "line 6: open.* is not a number"),
        (SITE.replace("115.88", "115,88"), "line 6: .* is not a number"),
        (SITE.replace("length = 4", "length = 4000"), "line 4: give length in km"),
        (SITE.replace("elevation", "height"), "line 7: height is none of"),
        (SITE.replace("= 92", "= 182"), "arms are in one line"),
        (SITE + "length = 3", "length is given twice"),
        ("length = 4", "has no latitude, longitude"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, fault):
    (path := tmp_path / "site").write_text(text)
    with pytest.raises(InputError, match=f"site.*{fault}"):
        read_site(path, "X1")


def test_a_triangle_is_three_detectors_that_share_its_keys(tmp_path):
    (path := tmp_path / "site").write_text(SITE.replace("92", "62") + "shape = 'Triangle'")
    curve = {"model": "EinsteinTelescopeP1600143"}
    content = {"name": "a", "detectors": ["et", "y"], "sites": {"Y": str(path)}}
    content |= {"noise": {"ET": curve, "Y": curve, "Y2": curve | {"range_mpc": 50}}}
    config = parse_config(content | {"segments": {"duty_factor": {"ET": 0.8, "Y": 0.7}}})
    assert config.detectors == ["E1", "E2", "E3", "Y1", "Y2", "Y3"]
    assert [each.range_mpc for each in network.curves(config).values()] == [*[None] * 4, 50, None]
    assert list(network.duty_factors(config).values()) == [0.8] * 3 + [0.7] * 3
    assert (config.bayestar.enabled, config.quick_map.enabled) == (False, True)
    assert parse_config(config.model_dump(mode="json")) == config


def test_at_the_pole_the_rotation_only_turns_the_polarization():
    geometry.define({"X1": Layout(4, 90, 0, 0, 0, 90)})
    flat, band = Psd(np.array([1.0, 1e4]), np.array([1e-46, 1e-46])), (10, 100)
    frequencies = np.linspace(*band, 100_000)
    turn = 2 * rotation.SIDEREAL_RATE * chirp_time(1.2, frequencies)
    expected = np.average(2 - 2 * np.cos(turn), weights=frequencies ** (-7 / 3))
    assert rotation.neglected_share({"X1": flat}, 1.2, band) == pytest.approx(expected, rel=0.02)


def test_the_lost_share_is_that_of_lalsuites_patterns_and_delays_over_time():
    psd, band, rng = (
        Psd.from_lalsuite("EinsteinTelescopeP1600143", 5),
        (8, 60),
        np.random.default_rng(1),
    )
    frequencies, lost, whole = np.geomspace(*band, 40), [], []
    weights = frequencies ** (-4 / 3) / psd(frequencies)
    for ra, height in rng.uniform([0, -1], [2 * np.pi, 1], (300, 2)):

        def seen(time, frequency, place=(ra, np.arcsin(height))):  # noqa: B008
            delay = geometry.delay_from_geocenter("E1", *place, time)
            pattern = complex(*geometry.antenna_pattern("E1", *place, 0, time))
            return pattern * np.exp(-2j * np.pi * frequency * delay)

        still = np.array([seen(1.3e9, f) for f in frequencies])
        turning = np.array([seen(1.3e9 - chirp_time(1.2, f), f) for f in frequencies])
        lost.append(weights @ abs(turning - still) ** 2)
        whole.append(weights @ abs(still) ** 2)
    share = np.sum(lost) / np.sum(whole)
    error = np.std(lost - share * np.array(whole)) / np.mean(whole) / np.sqrt(len(lost))
    assert rotation.neglected_share({"E1": psd}, 1.2, band) == pytest.approx(share, abs=4 * error)
    with pytest.raises(InputError, match=r"f_low_hz: .* rotation .* Raise f_low_hz to \d+"):
        rotation.require_still_earth({"E1": psd}, 1.2, (8, 1024))
