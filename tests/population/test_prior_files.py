"""Populations from bilby's prior files."""

import pickle
import re
from itertools import islice

import bilby
import campaigns
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import Planck15
from scipy import stats

from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config
from chirpmark.errors import InputError
from chirpmark.inference.cusps import CuspFreePriorDict
from chirpmark.runtime import seeds

SOURCE_FRAME = """\
mass_1_source = PowerLaw(alpha=-2.3, minimum=20, maximum=50)
mass_2_source = Uniform(10, 30)
a_1 = Beta(2, 5)
a_2 = Uniform(0, 0.3)
redshift = PowerLaw(2, 0.1, 0.5)
geocent_time = Uniform(0, 1)
"""
DETECTOR_FRAME = """\
chirp_mass = Uniform(2, 3)
mass_ratio = Uniform(0.1, 0.5)
mass_2_source = Constraint(1.2, 2)
chi_1 = Uniform(-0.9, 0.9)
chi_2 = 0
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def campaign(text, approximant="IMRPhenomXPHM", population=(), **content):
        (tmp_path / "my.prior").write_text(text)
        content |= {"name": "a", "injection": {"approximant": approximant}}
        return Campaign(
            parse_config(content | {"population": {"prior": "my.prior", **dict(population)}})
        )

    return campaign


def drawn(distribution, count=2000):
    return pd.DataFrame(islice(distribution.draws(seeds.stream("prior")), count))


def test_a_file_in_the_source_frame_is_drawn_as_bilby_draws_it(load):
    campaign = load(SOURCE_FRAME)
    population = campaign.physics.population
    assert campaign.physics.prior == population
    assert len(drawn(population, 1)) and pickle.loads(pickle.dumps(population)) == population
    assert "geocent_time is passed over" in campaign.population_notes[0]
    bilby.core.utils.random.seed(1)
    prior = bilby.gw.prior.BBHPriorDict(population.strings())
    ours, theirs = drawn(population), prior.conversion_function(prior.sample(2000))
    assert {*ours, "geocent_time"} == set(campaign.physics.injected.parameters)
    assert min(stats.ks_2samp(ours[n], theirs[n]).pvalue for n in ours) > 1e-3 / len(ours.columns)
    assert stats.kstest(np.cos(ours["tilt_1"]), "uniform", (-1, 2)).pvalue > 1e-3
    assert (ours["mass_1"] >= ours["mass_2"]).all()
    assert population.mass == pytest.approx((10 * 1.1, 50 * 1.5))
    assert population.distance_mpc == pytest.approx(Planck15.luminosity_distance([0.1, 0.5]).value)
    assert (population.spins, population.spin) == ("isotropic", pytest.approx((0, 1)))
    assert campaign.config.inference.likelihood == "multiband"


def test_a_constraint_in_the_source_frame_holds_for_draws_and_prior_alike(load):
    population = load(DETECTOR_FRAME, "IMRPhenomXAS").physics.population
    theirs = CuspFreePriorDict(population.strings())
    for table in (drawn(population, 300), theirs.conversion_function(theirs.sample(300))):
        redshift = bilby.gw.conversion.luminosity_distance_to_redshift
        lighter = table["mass_2"] / (1 + redshift(np.array(table["luminosity_distance"])))
        assert 1.2 - 1e-4 < lighter.min() < 1.25 < 1.9 < lighter.max() < 2 + 1e-4
    assert (population.spins, population.spin) == ("aligned", pytest.approx((-0.9, 0.9)))
    narrow = bilby.gw.prior.BBHPriorDict(population.narrowed((2.9, 3.1)).strings())["chirp_mass"]
    assert (narrow.minimum, narrow.maximum) == (2.9, 3)


def test_zero_spins_and_tides_suit_a_model_without_them(load):
    fixed = "".join(f"{name} = 0\n" for name in ("a_1", "a_2", "lambda_1", "lambda_2"))
    campaign = load(fixed + "mass_1 = 30\nmass_2 = 20\n", "IMRPhenomD")
    row = campaigns.draw(
        load(fixed + "mass_1 = 30\nmass_2 = 20\n", "IMRPhenomD", {"count": 1})
    ).loc[0]
    assert (row["mass_1"], row["a_1"], campaign.config.search.enabled) == (30, 0, True)


def test_another_model_gets_the_nearest_prior_in_its_own_parameters(load):
    campaign = load(
        SOURCE_FRAME.replace("a_1 = Beta(2, 5)", "a_1 = Uniform(0, 0.3)"),
        inference={"approximant": "IMRPhenomXAS"},
    )
    truth = drawn(campaign.physics.population)
    prior = bilby.gw.prior.BBHPriorDict(campaign.physics.prior.strings())
    assert not {"a_1", "tilt_1", "phi_jl"} & set(prior)
    assert stats.kstest(truth["a_1"] * np.cos(truth["tilt_1"]), prior["chi_1"].cdf).pvalue > 1e-3
    assert {"chi_eff", "chi_1", "mass_1"} <= set(campaign.score.ranked)
    assert not {"a_1", "chi_p", "psi", "phase", "log_likelihood"} & set(campaign.score.ranked)


@pytest.mark.parametrize(
    ("text", "approximant", "population", "fault"),
    [
        (SOURCE_FRAME, "IMRPhenomXAS", {}, "IMRPhenomXAS has no precession"),
        (DETECTOR_FRAME, "TaylorT4", {}, "TaylorT4 has no spins"),
        (DETECTOR_FRAME + "lambda_2 = 300", "IMRPhenomD", {}, "IMRPhenomD has no tides"),
        (
            "chirp_mass = Gaussian(30, 1)",
            "IMRPhenomD",
            {},
            "population.prior: chirp_mass has no ends",
        ),
        ("chi_q = Constraint(0, 1)", "IMRPhenomD", {}, "nothing computes chi_q"),
        ("mass_1 = Constraint(7, 8)", "IMRPhenomD", {}, "none of 4,096 draws"),
        ("chirp_mass = 9\nmass_ratio = Uniform(1, 2)", "IMRPhenomD", {}, "mass_ratio above 1"),
        (SOURCE_FRAME, "IMRPhenomXP", {"distance_mpc": [1, 9]}, "distance_mpc would be ignored"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_by_name(load, text, approximant, population, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        load(text, approximant, population)


@pytest.mark.parametrize("text", ["chi_1 = 0.01", SOURCE_FRAME])
def test_a_slice_draws_its_own_injections_alone(load, text):
    def truth(**keys):
        keys |= {"count": 6, "min_network_snr": 5}
        return campaigns.draw(load(text, population=keys, f_low_hz=40))

    pd.testing.assert_frame_equal(truth(ids=[3, 4]), truth().loc[[3, 4]], check_index_type=False)
