"""Small campaigns on other networks, populations and waveforms, against bilby's own SNRs."""

from pathlib import Path

import bilby
import campaigns
import numpy as np
import pytest
import yaml
from bilby_pipe import data_generation
from bilby_pipe.utils import parse_args

from chirpmark.campaign import infer, inputs, ledger, maps, score
from chirpmark.campaign.found import follow_up
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.preflight import check_files
from chirpmark.cli import main
from chirpmark.config import network, parse_config
from chirpmark.detectors import geometry
from chirpmark.errors import InputError
from chirpmark.inference import direct
from chirpmark.inference.ini import write_ini
from chirpmark.runtime.files import read_json

SITE = "length=4\nlatitude=-31.3\nlongitude=115.9\nelevation=0\nxarm_azimuth=2\nyarm_azimuth=92\n"
BILBYS_SITE = SITE + (
    "name='X1'\nminimum_frequency=5\nmaximum_frequency=2048\npower_spectral_density=None\n"
)
FILES = {
    "x1.interferometer": BILBYS_SITE,
    "bbh.prior": "mass_1_source = Uniform(30, 40)\nmass_2_source = Uniform(20, 30)\n"
    "chi_1 = Uniform(0, 0.3)\nchi_2 = 0\nredshift = Uniform(0.1, 0.3)\n",
    "nsbh.prior": "chirp_mass = Uniform(3.2, 3.25)\nmass_ratio = Uniform(0.15, 0.2)\n"
    "chi_1 = Uniform(0.7, 0.9)\nchi_2 = 0\nlambda_2 = Uniform(0, 1000)\n",
}
DESIGN = {"model": "aLIGODesignSensitivityT1800044"}
COMMON = {
    "f_high_hz": 448,
    "segments": {"source": "always"},
    "strain": {"sample_rate_hz": 1024, "psd": "reference", "psd_duration_s": 32},
    "bayestar": {"enabled": False},
    "quick_map": {"enabled": True},
    "roq": {"validation_draws": 600},
    "inference": {"n_effective": 200},
    "population": {"count": 1, "min_network_snr": 15},
}
LIGHT = {"f_low_hz": 50, "population": {"mass_msun": [2.6, 2.62], "distance_mpc": [100, 700]}}
QUESTIONS = {
    "five detectors": LIGHT
    | {
        "detectors": ["H1", "CE", "K1", "I1", "X1"],
        "sites": {"X1": "x1.interferometer"},
        "noise": dict.fromkeys(["H1", "CE", "K1", "I1", "X1"], DESIGN),
    },
    "one detector": LIGHT | {"detectors": "L1"},
    "Einstein Telescope": {
        "detectors": ["ET"],
        "f_low_hz": 5,
        "noise": {"ET": {"model": "EinsteinTelescopeP1600143"}},
        "injection": {"approximant": "IMRPhenomXAS"},
        "population": {"chirp_mass_msun": [60, 90], "distance_mpc": [20000, 40000]},
        "inference": {"prior": "population"},
    },
    "prior file": {
        "injection": {"approximant": "IMRPhenomT"},
        "inference": {"approximant": "IMRPhenomXAS"},
        "population": {"prior": "bbh.prior"},
    },
    "spinning black hole and neutron star": {
        "f_low_hz": 30,
        "injection": {"approximant": "IMRPhenomNSBH"},
        "population": {"prior": "nsbh.prior"},
    },
}


def written(name):
    for file, text in FILES.items():
        Path(file).write_text(text)
    question = QUESTIONS[name]
    joined = {key: COMMON[key] | question.get(key, {}) for key in ("population", "inference")}
    return {"name": "asked", **COMMON, **question, **joined}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    geometry.define({})


def asked(name):
    config = parse_config(written(name))
    network.define_sites(config.detectors, config.sites)
    return Campaign(config)


def bilbys_snr(campaign, source):
    """From bilby's own sites and waveforms, where it has them."""
    config, tidal = campaign.config, "lambda_1" in source
    kind, duration = "neutron_star" if tidal else "black_hole", campaign.longest_segment
    generator = bilby.gw.WaveformGenerator(
        duration,
        2048,
        frequency_domain_source_model=getattr(bilby.gw.source, f"lal_binary_{kind}"),
        parameter_conversion=getattr(
            bilby.gw.conversion, f"convert_to_lal_binary_{kind}_parameters"
        ),
        waveform_arguments={
            "waveform_approximant": config.injection.approximant,
            "minimum_frequency": 0.8 * config.f_low_hz,
        },
    )
    names = ["ET"] if "E1" in config.detectors else config.detectors
    ifos = bilby.gw.detector.InterferometerList(
        [
            bilby.gw.detector.load_interferometer(config.sites[name])
            if name in config.sites
            else {"I1": "A1"}.get(name, name)  # LIGO-India.
            for name in names
        ]
    )
    waves, total = generator.frequency_domain_strain(source), 0
    for ifo, psd in zip(ifos, inputs.read_noise(campaign.workspace).values(), strict=True):
        ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=psd.frequencies, psd_array=psd.values
        )
        ifo.minimum_frequency, ifo.maximum_frequency = config.band
        ifo.set_strain_data_from_zero_noise(2048, duration, source["geocent_time"] + 2 - duration)
        total += ifo.optimal_snr_squared(ifo.get_detector_response(waves, source)).real
    return np.sqrt(total)


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_signal_has_bilbys_snr_and_every_method_finds_it(name):
    campaign = asked(name)
    place, event = campaign.workspace, campaign.event(0)
    source = campaigns.search(campaign).loc[0].to_dict()
    snr = bilbys_snr(campaign, source)
    assert source["reference_snr"] == pytest.approx(snr, rel=0.01)
    maps.map_batch(place, "quick", campaign.quick, [0])
    infer.sample_batch(place, campaign.fast, [0], campaigns.frames_for_bilby(campaign, 0))
    for stage in campaign.stages[:-1]:
        record = ledger.require(event, stage)
        assert record["status"] == "ok", record.get("reason")
    # ln Λ is SNR²/2, give or take the SNR.
    found = bilby.read_in_result(str(event / "result.hdf5")).posterior["log_likelihood"].median()
    assert found == pytest.approx(snr**2 / 2, abs=4.5 * snr)
    if "log_likelihood" in campaign.score.ranked:
        sealed = ledger.require(event, "truth-segment")["log_likelihood"]
        assert found == pytest.approx(sealed, abs=12)
    score.score_batch(place, campaign.score, [0])
    scored = ledger.require(event, "score")
    assert all(each["searched_prob"] < 0.9999 for each in scored["maps"].values())
    for parameter in ("chirp_mass", "chi_eff", "luminosity_distance"):
        found = scored["posterior"][parameter]
        assert found["median"] == pytest.approx(found["truth"], abs=5 * found["std"])
    assert ("phase" in scored["credible_levels"]) == (name in list(QUESTIONS)[:3])


def analysis(campaign):
    """Of injection 0: its problem, the truth in that problem's terms, and our own ln Λ there."""
    source, event = campaigns.search(campaign).loc[0].to_dict(), campaign.event(0)
    frames = campaigns.frames_for_bilby(campaign, 0) / "00000"
    problem = follow_up(event, campaign.posterior).problem(event, frames, campaign.cache, {})
    place = source["ra"], source["dec"], source["geocent_time"]
    source["H1_time"] = source["geocent_time"] + geometry.delay_from_geocenter("H1", *place)
    return problem, source, ledger.require(event, "truth-segment")["log_likelihood"]


@pytest.mark.parametrize("likelihood", ["multiband", "full"])
def test_the_ini_and_the_direct_call_are_one_analysis(likelihood, monkeypatch):
    modes = {"mode_array": [[2, 2], [2, -2], [3, 3], [3, -3]], "PhenomXHMThresholdMband": 0}
    campaign = campaigns.load(
        injection={"approximant": "IMRPhenomXHM", "arguments": modes},
        inference={"likelihood": likelihood},
        population={"count": 1, "mass_msun": [4, 9], "spin": [-0.9, 0.9]},
        search={"enabled": False},
    )
    (problem, source, sealed), event = analysis(campaign), campaign.event(0)
    ours = direct.likelihood_and_priors(problem)[0]
    write_ini(event / "bilby.ini", problem, "dynesty", {}, seed=1)
    monkeypatch.chdir(event)
    parser = data_generation.create_generation_parser()
    piped = data_generation.DataGenerationInput(*parse_args(["bilby.ini"], parser)).likelihood
    assert type(piped) is type(ours)
    piped.reference_frame = "sky"
    for each in (ours, piped):
        assert each.log_likelihood_ratio(dict(source)) == pytest.approx(sealed, abs=0.1)


def test_a_basis_of_any_model_serves_a_campaign_of_that_model_alone():
    flags = "--duration 4 --chirp-mass 9 9.5 --f-low 50 --f-high 512 --max-spin 0.5"
    few = "--min-mass-ratio 0.5 --validation-draws 300 --error-draws 0 --output xas.hdf5"
    main(["basis", "--approximant", "IMRPhenomXAS", *f"{flags} {few}".split()])
    population = {"count": 1, "mass_msun": None, "chirp_mass_msun": [9, 9.5], "max_spin": 0.5}
    keys = {"population": population | {"min_mass_ratio": 0.5}, "search": {"enabled": False}}
    keys["roq"] = {"files": "xas.hdf5"}
    with pytest.raises(InputError, match=r"roq\.files: xas\.hdf5 .*IMRPhenomXAS"):
        check_files(campaigns.load(**keys))
    campaign = campaigns.load(injection={"approximant": "IMRPhenomXAS"}, **keys)
    check_files(campaign)
    problem, source, sealed = analysis(campaign)
    assert problem.likelihood_class == "ROQGravitationalWaveTransient"
    found = direct.likelihood_and_priors(problem)[0].log_likelihood_ratio(source)
    assert found == pytest.approx(sealed, abs=0.1)


@pytest.mark.system
@pytest.mark.parametrize("name", list(QUESTIONS)[:4])
def test_it_runs_to_its_report(name, tmp_path):
    Path("asked.yaml").write_text(yaml.safe_dump(written(name)))
    campaigns.chirpmark(tmp_path, "run", "asked.yaml")
    found = read_json(Path("results/asked/summary.json"))["counts"]["found"]
    group = {"five detectors": "five_or_more", "one detector": "single"}.get(name, "triple")
    assert found[group] == found["all"] == 1
    assert Path("results/asked/report.html").stat().st_size > 10_000
