"""Maps of draws whose distributions are known."""

import warnings

import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from binaries import SEED
from hypothesis import given, settings
from hypothesis import strategies as st
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map
from ligo.skymap.moc import uniq2pixarea
from ligo.skymap.postprocess import crossmatch

from chirpmark.errors import InputError
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.localization.score import score_map, searched_volume_fine
from chirpmark.sampler.maps.reweighting import Regression
from chirpmark.sampler.maps.skymap import adaptive_map, write_map


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.002, 0.1))
def test_the_map_of_a_gaussian_spot_has_its_area_and_no_holes(seed, sigma):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(0, 1.3 * sigma, (2, 60_000))
    weights = np.exp(-(x**2 + y**2) / 2 / sigma**2 * (1 - 1.3**-2))
    table, _ = adaptive_map(x + rng.uniform(1, 5), y, rng.normal(100, 10, len(x)), weights)
    area = uniq2pixarea(table["UNIQ"])
    assert (area.sum(), area @ table["PROBDENSITY"]) == pytest.approx((4 * np.pi, 1))
    assert all(np.all(np.isfinite(table[name]) & (table[name] > 0)) for name in table.colnames)
    expected = 2 * np.pi * np.log(10) * np.degrees(sigma) ** 2
    flat = table["UNIQ", "PROBDENSITY"]
    assert crossmatch(flat, contours=[0.9]).contour_areas[0] == pytest.approx(expected, rel=0.06)


def test_the_map_of_a_fixed_direction_is_a_point():
    rng = np.random.default_rng(1)
    table, _ = adaptive_map(
        np.full(500, 1.0), np.full(500, -0.3), rng.normal(100, 10, 500), np.ones(500)
    )
    match = crossmatch(table["UNIQ", "PROBDENSITY"], SkyCoord(1, -0.3, unit="rad"), contours=[0.99])
    assert match.searched_area <= match.contour_areas[0] + 1e-4 < 1e-3
    assert moc.uniq2order(table["UNIQ"]).max() == 11


def skewed(count, rng):
    """Even in volume out to a horizon that varies over a spot, as for a face-on binary."""
    ra, dec = rng.normal([[1], [0]], 0.05, (2, count))
    return ra, dec, (200 + 400 * (ra - 1)) * rng.beta(3, 1.5, count)


@pytest.fixture(scope="module")
def skewed_map(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("map") / "map.fits", np.random.default_rng(SEED)
    write_map(path, *adaptive_map(*skewed(100_000, rng), np.ones(100_000)), objid="skewed")
    return path


def test_a_skewed_distance_is_calibrated_by_its_own_law(skewed_map):
    table, law = read_sky_map(str(skewed_map), moc=True), DistanceLaw.read(skewed_map)
    positions = skewed(40_000, np.random.default_rng(SEED + 1))
    volumes, levels = searched_volume_fine(table, law, *positions)
    for region in (0.1, 0.3, 0.5, 0.9):
        assert np.mean(levels < region) == pytest.approx(region, abs=0.015)
    # The exact density in volume, whose regions are the smallest there can be.
    ra, dec, distance = positions
    horizon = 200 + 400 * (ra - 1)
    density = np.exp(-((ra - 1) ** 2 + dec**2) / 0.005) / (0.005 * np.pi * np.cos(dec))
    density *= np.sqrt(1 - distance / horizon) / (horizon**3 * 16 / 105)
    exact = np.mean((density > np.median(density)) / density)
    assert np.median(volumes) == pytest.approx(exact, rel=0.05)


def test_other_tools_read_the_map_without_a_warning(skewed_map, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = read_sky_map(str(skewed_map), moc=True)
        flat = moc.rasterize(table, order=4)
        assert healpy.fitsfunc._get_hdu(str(skewed_map), hdu=1).header["OBJECT"] == "skewed"
    assert table.colnames == ["UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"]
    assert flat["PROBDENSITY"].mean() * 4 * np.pi == pytest.approx(1)


def test_scores_beyond_the_law_without_one_and_with_a_later_one(skewed_map, tmp_path):
    truth = {"ra": 1.0, "dec": 0.0, "luminosity_distance": 5000.0}
    scores = score_map(skewed_map, truth)
    assert scores["searched_prob_vol_fine"] == pytest.approx(1)
    assert scores["searched_volume_fine_mpc3"] == pytest.approx(4 * np.pi / 3 * 5000**3)
    with fits.open(skewed_map) as file:
        file[:2].writeto(tmp_path / "plain.fits")
        file["DISTLEVELS"].header["VERSION"] += 1
        file.writeto(tmp_path / "later.fits")
    scores = score_map(tmp_path / "plain.fits", truth | {"luminosity_distance": 100.0})
    assert scores["searched_prob_vol_fine"] == scores["searched_prob_vol"] < 0.5
    with pytest.raises(InputError, match="later chirpmark"):
        DistanceLaw.read(tmp_path / "later.fits")


def test_factors_are_carried_over_only_where_they_depend_on_position():
    rng = np.random.default_rng(SEED)
    known, wanted = rng.normal(size=(2, 2000, 4))
    noise = rng.lognormal(0, 0.2, 2000)
    assert not Regression(known, noise).varies
    factors = Regression(known, noise * np.where(known[:, 3] > 0, 2, 1))(wanted)
    assert factors[wanted[:, 3] > 0].sum() / factors.sum() == pytest.approx(2 / 3, abs=0.04)
