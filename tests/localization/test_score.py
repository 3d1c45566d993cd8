from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from conftest import ROOT
from ligo.skymap import moc
from ligo.skymap.distance import parameters_to_marginal_moments
from ligo.skymap.postprocess import crossmatch
from scipy.stats import kstest

from chirpmark.localization.score import searched_volume
from chirpmark.runtime import seeds
from chirpmark.sampler.maps.skymap import adaptive_map
from chirpmark.statistics.summary import summarize
from chirpmark.statistics.tables import Tables


@pytest.fixture(scope="module")
def skymap():
    rng = seeds.stream("score")
    ra, dec = rng.normal(1, 0.1, 20_000), rng.normal(0.3, 0.05, 20_000)
    return adaptive_map(ra, dec, rng.normal(100 + 200 * (ra - 1), 15), np.ones(20_000))[0]


def test_searched_volumes_are_ligo_skymaps(skymap):
    rng = seeds.stream("positions")
    ra, dec, distance = rng.normal([1, 0.3, 100], [0.1, 0.05, 25], (30, 3)).T
    theirs = crossmatch(skymap, SkyCoord(ra * units.rad, dec * units.rad, distance * units.Mpc))
    # ligo.skymap takes the density at its grid's nearest distance below, so ask for that one.
    step = 6 * distance_mean(skymap) / 1000
    ours = np.array(
        [searched_volume(skymap, *at) for at in zip(ra, dec, distance // step * step, strict=True)]
    )
    np.testing.assert_allclose(ours[:, 0], theirs.searched_vol, rtol=0.01)
    np.testing.assert_allclose(ours[:, 1], theirs.searched_prob_vol, atol=0.002)


def distance_mean(skymap):
    probability = skymap["PROBDENSITY"] * moc.uniq2pixarea(skymap["UNIQ"])
    return parameters_to_marginal_moments(probability, skymap["DISTMU"], skymap["DISTSIGMA"])[0]


def test_a_position_that_the_map_rules_out_is_searched_last(skymap):
    empty = skymap.copy()
    empty["PROBDENSITY"][empty["PROBDENSITY"] < 0.01] = 0
    volume, probability = searched_volume(empty, 4.0, -1.0, 100.0)
    assert probability == 1
    assert volume == pytest.approx(4 * np.pi / 3 * (6 * distance_mean(empty)) ** 3)


def test_the_summary_takes_the_fine_columns_where_a_table_has_them():
    tables = Tables.read(ROOT / "results/reference/full-bns-laptop")
    maps = tables.localizations
    maps = maps.drop(columns=maps.filter(like="_fine").columns)
    tables = replace(tables, localizations=maps)
    levels = (maps["searched_prob_vol"] ** 2).where(maps["id"] < 50)
    finer = maps.assign(
        searched_volume_fine_mpc3=maps["searched_volume_mpc3"] / 2, searched_prob_vol_fine=levels
    )
    usual, fine = (
        summarize(each, {}, 10)["localization"]["with_excluded"]["all"]["bilby"]
        for each in (tables, replace(tables, localizations=finer))
    )
    volumes = [each["searched_volume_mpc3"]["median"] for each in (usual, fine)]
    assert volumes[1] == pytest.approx(volumes[0] / 2)
    expected = kstest(levels.fillna(maps["searched_prob_vol"]), "uniform").pvalue
    assert fine["ks"]["3d"] == pytest.approx(expected) and fine["ks"]["2d"] == usual["ks"]["2d"]
