"""Any source model goes through any stage, and each stage is a choice of its own."""

import re
import subprocess
import sys
from dataclasses import dataclass, replace

import campaigns
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign import infer, inputs, ledger, score
from chirpmark.campaign.found import follow_up
from chirpmark.config import parse_config
from chirpmark.errors import InputError
from chirpmark.event.followup import bases_for, bases_named
from chirpmark.inference import direct
from chirpmark.inference.convergence import Run, doubts
from chirpmark.roq.builder import jobs_of
from chirpmark.runtime.keys import incidental, key_of

BBH = {"roq": {"family": "phenomxphm"}, "population": {"chirp_mass_msun": [30, 50]}}
ROQ = {"likelihood": "roq"}
FAST = {"dynesty_events": 0, "n_effective": 200}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def choices(**content):
    config = parse_config({"name": "a", **content})
    return config.search.enabled, config.bayestar.enabled, config.inference.prior


def test_the_defaults_follow_the_model_and_each_other():
    assert choices() == (True, True, "trigger")
    assert choices(search={"enabled": False}, population={"mass_msun": [2.5, 3]}) == (
        (False, False, "population")
    )
    assert choices(**BBH) == (False, False, "population")
    assert choices(**BBH, search={"enabled": True}) == (True, True, "population")


@pytest.mark.parametrize(
    ("content", "likelihood"),
    [
        ({}, "roq"),
        (BBH, "roq"),
        ({"population": {"max_spin": 0.9}}, "multiband"),
        ({"inference": {"prior": "population"}}, "multiband"),
        ({"inference": {"approximant": "IMRPhenomXAS"}}, "multiband"),
        ({**BBH, "inference": {"approximant": "IMRPhenomXAS"}}, "full"),
    ],
)
def test_the_likelihood_is_the_quickest_that_is_valid(content, likelihood):
    config = parse_config({"name": "a", **content})
    assert config.inference.likelihood == likelihood
    assert parse_config(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ({**BBH, "bayestar": {"enabled": True}}, "bayestar.enabled: BAYESTAR needs a trigger"),
        ({**BBH, "inference": {"prior": "trigger"}}, "inference.prior: only a search"),
        ({**BBH, "search": {"min_match": 0.9}}, "search would be ignored"),
        ({**BBH, "inference": {"chirp_mass_fraction": 0.1}}, "chirp_mass_fraction does not apply"),
        ({"inference": {"prior": "population", **ROQ}}, "the prior leaves the 512 s partition"),
        (
            {"population": {"max_lambda": 100}},
            "IMRPhenomD has no tides, which population.max_lambda asks for",
        ),
        ({"population": {"max_spin": 0.5}, "inference": ROQ}, "hold spins up to 0.05, not 0.5"),
        ({"inference": {"approximant": "IMRPhenomXAS", **ROQ}}, "they are of IMRPhenomD"),
        ({"injection": {"approximant": "SEOBNRv4"}}, "can be injected but not sampled"),
        ({"population": {"spin_directions": "isotropic"}}, "IMRPhenomD has no precession"),
        ({"inference": {"enabled": False}, "bayestar": {"enabled": False}}, "Nothing would be"),
        ({"detectors": ["H1", "Z9"]}, "detectors: there is no site Z9"),
        ({"detectors": "CE", "bayestar": {"enabled": True}}, "only lalsuite's sites, and not CE"),
        ({"detectors": "I1", "inference": {"sampler": "dynesty"}}, "which has no site I1"),
        ({"precession": {"max_spin": 0.5}}, "precession: move its keys into population"),
        ({"population": {"max_spin": 0.01, "spin": [0, 0.01]}}, "both limit the spins"),
        ({"population": {"mass_msun": [1, 2], "chirp_mass_msun": [2, 3]}}, "holds no binary"),
        ({"population": {"mass_msun": None}}, "population has no masses"),
        ({"population": {"ids": [0, 3]}, "inference": {"dynesty_events": 1}}, "cannot go with"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_by_name(content, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        choices(**content)


def sampled(campaign):
    """The truth's credible levels, for injection 0."""
    campaigns.search(campaign)
    place, event = campaign.workspace, campaign.event(0)
    infer.sample_batch(place, campaign.fast, [0], campaigns.frames_for_bilby(campaign, 0))
    record = ledger.require(event, "bilby")
    assert record["status"] == "ok", record["reason"]
    score.score_batch(place, campaign.score, [0])
    return ledger.require(event, "score")["credible_levels"]


def test_a_model_of_no_family_goes_through_every_stage():
    campaign = campaigns.load(
        injection={"approximant": "IMRPhenomD_NRTidalv2"},
        population={"count": 1, "mass_msun": [2.62, 2.66], "max_lambda": 50},
        bayestar={"enabled": False},
        inference=FAST,
    )
    levels = sampled(campaign)
    assert {*campaign.physics.injected.parameters, "lambda_tilde", "chi_eff"} <= set(levels)
    assert all(0 < levels[name] < 1 for name in ("chirp_mass", "ra", "dec", "geocent_time"))


def test_aligned_spins_need_no_search():
    population = {"count": 1, "mass_msun": [2.6, 2.62]}
    campaign = campaigns.load(population=population, search={"enabled": False}, inference=FAST)
    levels = sampled(campaign)
    assert follow_up(campaign.event(0), campaign.posterior).prior == campaign.physics.population
    assert all(0 < levels[name] < 1 for name in ("chirp_mass", "ra", "dec", "log_likelihood"))


@pytest.mark.parametrize("black_holes", [False, True])
def test_the_sealed_likelihood_of_the_truth_is_bilbys(tmp_path, black_holes):
    (tmp_path / "envelope.txt").write_text("20 1 0 0.9 -0.1 1.1 0.1\n600 1 0 0.9 -0.1 1.1 0.1\n")
    population = {"count": 1, "mass_msun": [30, 32] if black_holes else [2.6, 2.62]}
    campaign = campaigns.load(
        roq={"family": "phenomxphm" if black_holes else "phenomd-lowspin"},
        f_low_hz=40,
        f_high_hz=480,
        population=population | {"distance_mpc": [100, 900] if black_holes else [30, 300]},
        search={"enabled": False},
        calibration={"envelopes": {name: {"file": "envelope.txt"} for name in ("H1", "L1", "V1")}},
    )
    [source] = campaigns.search(campaign).to_dict("records")
    frames, event = campaigns.frames_for_bilby(campaign, 0) / "00000", campaign.event(0)
    envelopes = inputs.node_envelopes(campaign.workspace, campaign.inputs.calibration)
    followup = follow_up(event, replace(campaign.posterior, likelihood="full"))
    problem = followup.problem(event, frames, campaign.cache, envelopes)
    problem = replace(problem, own_priors={"geocent_time": str(source["geocent_time"])})
    expected = direct.likelihood_and_priors(problem)[0].log_likelihood_ratio(source)
    assert expected > 50
    sealed = ledger.require(event, "truth-segment")["log_likelihood"]
    assert sealed == pytest.approx(expected, abs=0.05)


def test_a_users_table_may_have_tides_and_spins_in_the_plane(tmp_path):
    row = {"mass1": 1.5, "mass2": 1.3, "spin1x": 0.3, "spin1y": 0, "spin1z": 0.4, "lambda1": 300}
    row |= {"spin2x": 0, "spin2y": 0.1, "spin2z": 0, "lambda2": 600, "inclination": 1}
    pd.DataFrame([row | {"distance": 50, "ra": 1, "dec": 0.3}]).to_csv("own.csv", index=False)
    population = {"file": "own.csv", "chirp_mass_msun": [1.15, 1.25], "distance_mpc": [1, 100]}

    def campaign(family="phenompv2-nrtidalv2", **limits):
        content = {"name": "own", "roq": {"family": family}, "population": population | limits}
        return campaigns.Campaign(parse_config(content))

    [source] = campaigns.draw(campaign()).to_dict("records")
    found = [source[name] for name in ("a_1", "tilt_1", "tilt_2", "lambda_2")]
    assert found == pytest.approx([0.5, np.arctan2(3, 4), np.pi / 2, 600])
    [note] = campaign().population_notes
    assert all(name in note for name in ("geocent_time", "phase", "psi"))
    assert campaigns.draw(campaign()).to_dict("records") == [source]
    with pytest.raises(InputError, match=r"a_1 or a_2 from 0\.1 to 0\.5.*population\.max_spin"):
        campaigns.draw(campaign(max_spin=0.4))
    with pytest.raises(InputError, match="phenompv2-nrtidalv2"):
        campaigns.draw(campaign("phenompv2-bns"))


@given(st.floats(27, 60), st.floats(1.01, 2))
def test_a_basis_is_known_by_its_name_even_where_its_partition_has_grown(lightest, ratio):
    settings = campaigns.Campaign(parse_config({"name": "a", **BBH})).bases
    for name, specs in jobs_of(bases_for(settings, 8, (lightest, lightest * ratio))).items():
        assert bases_named(settings, name) == specs


def test_a_key_follows_the_settings_that_change_a_result():
    @dataclass(frozen=True)
    class Earlier:
        size: int

    @dataclass(frozen=True)
    class Later(Earlier):
        threads: int = incidental()
        added: int = 0

    @dataclass(frozen=True)
    class OtherDefault(Later):
        added: int = 1

    assert key_of(Later(1, 2)) == key_of(Later(1, 3)) != key_of(OtherDefault(1, 2))
    assert len({key_of(each) for each in (Later(1, 2), Later(2, 2), Later(1, 2, 1))}) == 3


def test_dynestys_runs_have_converged_only_if_they_are_long_and_agree():
    rng = np.random.default_rng(1)

    def run(log_evidence=100.0, shift=0.0):
        return Run(log_evidence, 0.2, {"ra": rng.normal(shift, 1, 900), "dec": rng.random(900)})

    assert doubts([run(), run(100.4)], 1800) == []
    assert doubts([run()], 67) == ["It has 67 effective samples, under 500."]
    assert doubts([run(), run(102)], 900) == ["Runs 0 and 1 differ by 2.0 in ln Z."]
    assert doubts([run(), run(shift=0.6)], 1800) == ["Runs 0 and 1 disagree on ra."]


IMPORTS = """
import importlib, inspect, pkgutil, sys
import bilby, bilby_pipe.data_analysis, bilby_pipe.data_generation

def state():
    found = {}
    for name, module in list(sys.modules.items()):
        if name.startswith("bilby"):
            classes = [each for each in vars(module).values() if inspect.isclass(each)]
            for owner in (module, *classes):
                found |= {(owner, k): v for k, v in vars(owner).items() if not k.startswith("_abc")}
    return found

before = state()
import chirpmark
for each in pkgutil.walk_packages(chirpmark.__path__, "chirpmark."):
    if each.name != "chirpmark.__main__":
        importlib.import_module(each.name)
after = state()
assert len(before) > 1000 and "chirpmark.inference.direct" in sys.modules
print([key for key in before if after[key] is not before[key]])
"""


def test_importing_any_module_leaves_bilby_as_it_was():
    assert subprocess.check_output([sys.executable, "-c", IMPORTS], text=True).strip() == "[]"
