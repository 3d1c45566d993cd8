import gzip

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from astropy.coordinates import SkyCoord
from astropy.cosmology import Planck15
from astropy.table import Table
from ligo.skymap.distance import parameters_to_marginal_moments
from ligo.skymap.io import read_sky_map, write_sky_map
from ligo.skymap.moc import uniq2pixarea
from ligo.skymap.postprocess import crossmatch

from chirpmark.errors import InputError
from chirpmark.event.hosts import write_hosts
from chirpmark.formats.galaxies import Galaxies, read_galaxies
from chirpmark.localization.hosts import Volume, rank
from chirpmark.sampler.maps.skymap import adaptive_map
from chirpmark.sources.volumes import enclosing, seen_volume_gpc3

PLAIN = "name,ra,dec,distance,weight\nNGC 4993,197.45,-23.375,40.5,2\nM 87,187.5,12.5,16.5,1\n"


def sources(count, rng):
    """A patch of sky, whose distances are skewed and vary across it."""
    ra, dec = rng.normal(1, 0.05, count), rng.normal(0.4, 0.1, count)
    return ra, dec, 200 * (1 + 2 * (ra - 1)) * rng.beta(5, 1.5, count)


def catalogue(ra, dec, distance, weights=None):
    weights = np.ones(len(ra)) if weights is None else weights
    return Galaxies(np.arange(len(ra)), ra, dec, distance, weights)


@pytest.fixture(scope="module")
def mapped():
    return adaptive_map(*sources(30_000, np.random.default_rng(1)), np.ones(30_000))


def test_hosts_in_a_map_of_gaussians_are_ligo_skymaps(mapped, tmp_path):
    write_sky_map(str(path := tmp_path / "map.fits"), mapped[0])
    ra, dec, distance = sources(300, rng := np.random.default_rng(2))
    # crossmatch rounds each distance to a grid, so the galaxies sit on that.
    table = mapped[0]
    probability = table["PROBDENSITY"] * uniq2pixarea(table["UNIQ"])
    step = (
        6e-3 * parameters_to_marginal_moments(probability, table["DISTMU"], table["DISTSIGMA"])[0]
    )
    places = ra, dec, step * (np.round(distance / step) + 0.01)
    weights = rng.lognormal(size=300)
    ours = rank(Volume.read(path), catalogue(*places, weights), 300)
    assert ours["probability"].is_monotonic_decreasing
    ours = ours.set_index(ours["name"].astype(int)).sort_index()
    coordinates = SkyCoord(*places, unit=("rad", "rad", "Mpc"))
    theirs = crossmatch(read_sky_map(str(path), moc=True), coordinates)
    assert ours["density_per_mpc3"].to_numpy() == pytest.approx(theirs.probdensity_vol, rel=0.003)
    expected = weights * theirs.probdensity_vol
    assert ours["probability"].to_numpy() == pytest.approx(expected / expected.sum(), rel=0.003)
    assert ours["searched_prob"].to_numpy() == pytest.approx(theirs.searched_prob, abs=0.002)
    assert ours["searched_prob_vol"].to_numpy() == pytest.approx(theirs.searched_prob_vol, abs=0.01)


def test_a_comoving_prior_does_not_count_twice_in_a_hosts_probability():
    """With data that say nothing of distance, hosts differ only by their clocks' redshift."""
    rng = np.random.default_rng(3)
    ra, dec, _ = sources(200_000, rng)
    distance = enclosing(seen_volume_gpc3(0.5) * rng.random(len(ra)))[1]
    volume = Volume(*adaptive_map(ra, dec, distance, np.ones(len(ra))))
    redshifts = np.repeat([0.2, 0.45], 400)
    places = np.tile(ra[:400], 2), np.tile(dec[:400], 2)
    hosts = catalogue(*places, Planck15.luminosity_distance(redshifts).value)

    def near_over_far(comoving):
        table = rank(volume, hosts, 800, comoving)
        near, far = table.groupby("distance_mpc")["probability"].sum()
        return near / far

    assert near_over_far(comoving=True) == pytest.approx(1.45 / 1.2, rel=0.15)
    assert near_over_far(comoving=False) > 2


def test_true_hosts_have_uniform_levels_by_the_posteriors_own_law(mapped):
    hosts = catalogue(*sources(2000, np.random.default_rng(3)))
    own, gaussians = (rank(Volume(mapped[0], law), hosts, 2000) for law in (mapped[1], None))
    assert scipy.stats.kstest(own["searched_prob_vol"], "uniform").pvalue > 0.001
    # The law is the better description: true hosts lie at higher densities in it.
    gain = np.log(own["density_per_mpc3"] + 1e-12) - np.log(gaussians["density_per_mpc3"] + 1e-12)
    assert gain.mean() > 0.02


def test_the_table_keeps_names_as_text_and_a_catalogue_that_misses_is_doubted(mapped, tmp_path):
    write_sky_map(str(path := tmp_path / "map.fits"), mapped[0])
    places = np.array([[4, 1], [0, 0.4], [170, 170.0]])
    entry, doubts = write_hosts(Galaxies(np.array(["far", "=1+1"]), *places, np.ones(2)), path)
    assert list(pd.read_csv(tmp_path / "galaxies.tsv", sep="\t")["name"]) == ["'=1+1", "far"]
    assert (entry["first"][0]["name"], entry["listed_in_volume90"], doubts) == ("=1+1", 1, [])
    assert "probably not among" in write_hosts(catalogue(*places[:, :1]), path)[1][0]


def assert_is_plain(found):
    assert list(found.names) == ["NGC 4993", "M 87"]
    assert np.rad2deg([*found.ra, *found.dec]) == pytest.approx([197.45, 187.5, -23.375, 12.5])
    assert [*found.distance_mpc, *found.weights] == pytest.approx([40.5, 16.5, 2, 1], rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        "My galaxies\n\n" + PLAIN.upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PLAIN + "lost,10,10,,1\nalso,10,10,null,1\nblue,10,10,-1,1\n",
        "objname\tRAJ2000\tDEJ2000\td_L (Gpc)\tw\nNGC 4993\t13:09:48\t-23:22:30\t0.0405\t2\n"
        "M 87\t12:30:00\t+12:30:00\t0.0165\t1\n",
        "name,ra_rad,dec_rad,DistMpc,weight\nNGC 4993,3.44615261,-0.40797071,40.5,2\n"
        "M 87,3.27249235,0.21816616,16.5,1\n",
    ],
)
def test_a_catalogue_as_users_save_it(tmp_path, text):
    (path := tmp_path / "galaxies.txt").write_text(text)
    assert_is_plain(found := read_galaxies(path))
    assert found.left_out == 3 * ("lost" in text)


def test_a_fits_catalogue_with_its_units_and_gzipped(tmp_path):
    table = Table.read(PLAIN, format="ascii.csv")
    table["distance"] = table["distance"] * 1000
    table["distance"].unit, table["ra"].unit = "kpc", "deg"
    table.write(path := tmp_path / "galaxies.fits")
    (zipped := tmp_path / "galaxies.fits.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_is_plain(read_galaxies(path))
    assert_is_plain(read_galaxies(zipped))


def test_a_redshift_stands_in_for_a_missing_distance(tmp_path):
    (path := tmp_path / "z.csv").write_text("ra,dec,distance,z\n10,20,,0.3\n30,40,50,0.3\n")
    found = read_galaxies(path)
    assert found.distance_mpc == pytest.approx([Planck15.luminosity_distance(0.3).value, 50], 1e-5)
    assert list(found.names) == [1, 2]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("ra,dec,mag\n10,20,15", "no column distance or redshift"),
        ("10,20,15\n11,21,16", "no header"),
        ("ra,dec,z\n10,20,0.1\n10,120,0.1", "line 3: dec is beyond a pole"),
        ("ra,dec,z\n10,20,3000", "Is it a velocity"),
        ("ra,dec,z\n10,20,0.1\n10,20,near", "line 3: z is 'near'"),
        ("ra,dec,z,weight\n10,20,0.1,-19", "not a magnitude"),
        ("ra,dec,distance (ly)\n10,20,1e7", "is in ly"),
        ("ra,dec,z\n1,1,0.1\n2,-1,0.1\n6,0,0.1", "degrees or in radians"),
        ("ra,dec,z\n10,20,0", "no galaxy with"),
    ],
)
def test_a_bad_catalogue_is_named_with_its_fault(tmp_path, text, fault):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{fault}"):
        read_galaxies(path)
