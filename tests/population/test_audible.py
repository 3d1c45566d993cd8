import numpy as np
import pytest
from astropy import units
from astropy.cosmology import Planck15
from scipy.integrate import quad
from simulated_sources import design

from chirpmark.detectors.listening import Listener
from chirpmark.detectors.noise import HORIZON_TO_RANGE
from chirpmark.errors import InputError
from chirpmark.population.astrophysical import galactic_bns, gwtc3
from chirpmark.population.audible import MARGIN, Reach, Survey
from chirpmark.search.simulated import TEMPLATE, SimulatedSearch
from chirpmark.sources import volumes
from chirpmark.sources.chirp import signal_approximant

WINDOW = (1.4e9, 1.41e9)


@pytest.fixture(scope="module")
def listener():
    return Listener({"H1": design(), "V1": design().with_range(100)}, 25, 1024)


@pytest.fixture(scope="module")
def reach(listener):
    return Reach(listener)


def test_the_classes_have_the_published_shares():
    binaries = gwtc3(np.random.default_rng(0), count := 400_000)
    shares = np.bincount((binaries[:, :2] >= 3).sum(axis=1)) / count
    assert shares == pytest.approx([0.8926, 0.0360, 0.0714], abs=4 * np.sqrt(0.1 / count))
    assert (binaries[:, 0] >= binaries[:, 1]).all()
    light, heavy = binaries[binaries[:, 0] < 2.5, 2], binaries[binaries[:, 0] > 2.5, 2]
    assert [light.std(), heavy.std()] == pytest.approx([0.4 / 3, 1 / 3], rel=0.02)


def test_volumes_are_those_of_astropy():
    def shell(z):
        return 4 * np.pi * Planck15.differential_comoving_volume(z).value / (1 + z) / 1e9

    for redshift in (0.003, 0.2, 5.0):
        assert (seen := volumes.seen_volume_gpc3(redshift)) == pytest.approx(
            quad(shell, 0, redshift)[0], 1e-4
        )
        distance = Planck15.luminosity_distance(redshift).to_value(units.Mpc)
        assert volumes.enclosing(np.array(seen)) == pytest.approx((redshift, distance), rel=1e-4)


def test_the_edge_is_a_close_bound_on_the_optimal_snr(listener, reach):
    survey, rng = Survey(reach, {"H1": 0.7, "V1": 0.7}, 1, 3, 12, WINDOW), np.random.default_rng(1)
    table = survey.draw(gwtc3(rng, 30_000), 900, seed=1)
    assert list(table["class"][:4]) == ["bns", "nsbh", "bbh", "bns"]
    ratios = []
    for source in table.to_dict("records"):
        names, template = source["detectors"].split(","), [source[name] for name in TEMPLATE]
        powers = listener.powers(signal_approximant(sum(template[:2])), *template)
        rows = powers[[listener.names.index(name) for name in names]]
        optimal = SimulatedSearch(source, names, rows, 2048, rng).optimal_snr()
        ratios.append(optimal / source["reference_snr"])
    assert max(ratios) < 1
    assert np.median(ratios) == pytest.approx(1 / MARGIN, abs=0.02)


def test_the_drawn_volume_is_the_ranges_sphere_and_more_draws_keep_the_first(listener, reach):
    edge, binaries = 800, np.array([[1.4, 1.4, 0, 0]])  # So near that space is Euclidean.
    survey = Survey(reach, {"H1": 0.5, "V1": 0.0}, 1, edge, 12, WINDOW)
    few, more = (survey.draw(binaries, count, seed=2) for count in (10, 4000))
    assert few.equals(more[:10])
    horizon = np.sqrt(listener.powers("TaylorF2", *binaries[0])[0].sum())
    radius_gpc = MARGIN * horizon / edge / HORIZON_TO_RANGE / 1000
    assert few["drawn_volume_gpc3"][0] == pytest.approx(0.5 * 4 * np.pi / 3 * radius_gpc**3, 0.025)
    assert (more["reference_snr"] > 2 * edge).mean() == pytest.approx(1 / 8, abs=0.02)


def test_a_network_that_is_never_on_is_refused(reach):
    survey = Survey(reach, {"H1": 1e-4, "V1": 1e-4}, 2, 3, 12, WINDOW)
    with pytest.raises(InputError, match="bns mergers are loud enough"):
        survey.draw(galactic_bns(np.random.default_rng(0), 100), 10, seed=1)
