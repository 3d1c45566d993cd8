"""Campaigns with a precessing family, from the config to the likelihood that dynesty gets."""

import math
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice
from threading import Thread

import bilby
import campaigns
import numpy as np
import pandas as pd
import pytest
import yaml
from bilby_pipe import data_generation
from bilby_pipe.utils import parse_args
from conftest import ROOT
from scipy import stats
from tiny_bases import tiny_file

from chirpmark.campaign import infer, inputs, ledger, provenance
from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config
from chirpmark.detectors.calibration import Spline, parameter_names
from chirpmark.detectors.geometry import delay_from_geocenter
from chirpmark.errors import InputError
from chirpmark.event.sample import ensure_distance_table
from chirpmark.formats.envelopes import read_envelope, write_envelope
from chirpmark.inference.cusps import CuspFreePriorDict
from chirpmark.runtime import seeds
from chirpmark.runtime.files import sha256
from chirpmark.runtime.keys import key_of
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.ranges import chirp_masses_of

ENVELOPE = "30 1.02 0.03 0.98 -0.02 1.06 0.08\n200 0.97 -0.04 0.90 -0.1 1.04 0.02\n"
ROQ = {"inference": {"likelihood": "roq"}}
TINY = {
    "full-bns": {"f_low_hz": 120, "population": {"chirp_mass_msun": [2.5, 2.6], "max_spin": 0.4}},
    "full-bbh": {"f_low_hz": 40, "population": {"chirp_mass_msun": [100, 101]}},
}


def tiny_config(base, envelope, **changes):
    content = yaml.safe_load((ROOT / f"config/{base}.yaml").read_text())
    few = {"count": 1, "min_network_snr": 0, "distance_mpc": content["population"]["distance_mpc"]}
    content |= {"name": base, "f_high_hz": 256, "detectors": ["H1", "V1"], **TINY[base]}
    content["population"] = content["population"] | few
    content["strain"] |= {"source": "zero", "sample_rate_hz": 1024}
    content["calibration"] = {"envelopes": {name: {"file": str(envelope)} for name in ("H1", "V1")}}
    return parse_config(content | changes)


@pytest.fixture
def envelope(tmp_path):
    (path := tmp_path / "envelope.txt").write_text(ENVELOPE)
    return path


@pytest.mark.parametrize("base", TINY)
def test_bilby_pipe_finds_the_whole_snr_at_the_injected_parameters(
    base, envelope, cache, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    family = tiny_config(base, envelope).roq.family
    roq = {"family": family, "files": [str(tiny_file(family, cache, tmp_path))]}
    campaign = Campaign(tiny_config(base, envelope, roq=roq))
    place, event = campaign.workspace, campaign.event(0)
    source = campaigns.search(campaign).loc[0].to_dict()
    frames = campaigns.frames_for_bilby(campaign, 0)
    generated = []

    def generate(ini, *_):
        monkeypatch.chdir(ini.parent)
        parser = data_generation.create_generation_parser()
        generated.append(data_generation.DataGenerationInput(*parse_args([ini.name], parser)))
        generated.append(generated[0].likelihood)
        monkeypatch.chdir(tmp_path)

    monkeypatch.setattr("chirpmark.inference.pipe.run", generate)
    table = ensure_distance_table(campaign.posterior.distance, campaign.cache)
    written = table.stat().st_mtime_ns
    infer.run_dynesty(place, campaign.dynesty, 0, 0, frames)
    assert len(generated) == 2, ledger.require(event, "dynesty-0")["reason"]
    piped, likelihood = generated
    assert table.stat().st_mtime_ns == written  # bilby would replace a table that it cannot use.
    assert likelihood.distance_marginalization
    assert likelihood.phase_marginalization == (base == "full-bns")
    assert ("cusp_margin" in piped.priors) == (base == "full-bns")

    arrival = delay_from_geocenter("H1", source["ra"], source["dec"], source["geocent_time"])
    assert piped.priors["H1_time"].prob(source["geocent_time"] + arrival) > 0
    for name in parameter_names("V1", 10):
        assert abs(source[name] - piped.priors[name].mu) < 5 * piped.priors[name].sigma

    def mismatch(point):
        waves = likelihood.waveform_generator.frequency_domain_strain(point)
        network = likelihood.interferometers
        parts = [likelihood.calculate_snrs(waves, ifo, parameters=point) for ifo in network]
        norm = sum(part.optimal_snr_squared for part in parts)
        assert math.sqrt(norm) == pytest.approx(source["reference_snr"], rel=0.15)
        return abs(sum(part.d_inner_h for part in parts) / norm - 1)

    assert mismatch(source) < 2e-3
    assert mismatch({k: 0 if k.startswith("recalib") else v for k, v in source.items()}) > 5e-3
    assert "held constant beyond their band" in " ".join(provenance.describe(campaign)["labels"])


def test_a_key_that_a_stage_does_not_read_leaves_its_settings_alone(envelope):
    plain = Campaign(tiny_config("full-bns", envelope, strain={}))
    roq = {"family": plain.config.roq.family, "memory_gb": 16}
    other = Campaign(tiny_config("full-bns", envelope, strain={"keep_frames": True}, roq=roq))
    stages = [(each.draw, each.inject, each.dynesty) for each in (plain, other)]
    assert key_of(stages[0]) == key_of(stages[1])
    changed = Campaign(tiny_config("full-bns", envelope, strain={"psd": "reference"}))
    assert key_of(plain.inject) != key_of(changed.inject)


@pytest.mark.parametrize("name", ["phenomd-lowspin", "phenompv2-nrtidalv2"])
@pytest.mark.parametrize(
    ("chirp_mass", "mass"),
    [((1.15, 1.25), None), ((1.15, 1.25), (1, 2)), (chirp_masses_of((1, 3)), (1, 3))],
)
def test_the_population_is_the_prior(name, chirp_mass, mass):
    model, rng, count = FAMILIES[name], seeds.stream("population"), 3000
    limits = {"mass": mass, "min_mass_ratio": 0.4 if mass else 0.125, "distance_mpc": (10, 1000)}
    population = replace(model.distribution(chirp_mass), **limits)
    ours = pd.DataFrame(islice(population.draws(rng), count))
    assert {*ours, "geocent_time"} == set(model.parameters)
    bilby.core.utils.random.seed(1)
    prior = CuspFreePriorDict(population.strings())
    theirs = prior.conversion_function(prior.sample(count))
    if "cusp_margin" in prior and not mass:
        unconstrained = prior.conversion_function(prior.sample_subset(prior, count))
        assert unconstrained["cusp_margin"].min() < 0 < theirs["cusp_margin"].min()
    for parameter in ours:
        assert stats.ks_2samp(ours[parameter], theirs[parameter]).pvalue > 1e-3, parameter


def test_errors_follow_bilbys_prior_and_spline_and_are_held_beyond_the_envelope(envelope, tmp_path):
    band, rng = (20, 4096), seeds.stream("calibration")
    nodes = read_envelope(envelope).at_nodes(band, 10)
    np.testing.assert_allclose(nodes.rows[[0, -1], 1:], np.loadtxt(envelope)[:, 1:])
    write_envelope(tmp_path / "nodes.txt", nodes)
    prior = bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
        tmp_path / "nodes.txt", *band, 10, "H1", correction_type="template"
    )
    names, draws = parameter_names("H1", 10), np.array([nodes.draw(rng) for _ in range(2000)])
    for name, column in zip(names, draws.T, strict=True):
        assert stats.kstest(column, prior[name].cdf).pvalue > 1e-4
    frequencies, source = np.geomspace(*band, 100), dict(zip(names, draws[0], strict=True))
    model = bilby.gw.calibration.CubicSpline("recalib_H1_", *band, 10)
    expected = model.get_calibration_factor(frequencies, **source)
    np.testing.assert_allclose(Spline(frequencies, band, 10).of("H1", source), expected)


def test_an_envelope_with_no_local_file_is_downloaded(envelope, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{envelope.name}"
        source = {"file": "absent.txt", "url": url, "sha256": sha256(envelope)}
        changes = {"calibration": {"envelopes": {"H1": source, "V1": source}}}
        campaign = Campaign(tiny_config("full-bns", envelope, cache=str(tmp_path), **changes))
        inputs.download_lists(campaign.workspace, campaign.inputs)
        server.shutdown()
    assert inputs.envelopes(campaign.workspace, campaign.inputs.calibration)["V1"].band == (30, 200)
    assert provenance.describe(campaign)["checksums"]["calibration.H1"] == sha256(envelope)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("20 1 0\n30 1 0\n", "is no envelope"),
        (ENVELOPE.replace("200", "20"), "must be positive and rise"),
        (ENVELOPE.replace("1.02", "0.02"), "a factor near 1"),
        (ENVELOPE.replace("0.08", "4.6"), "in radians"),
        (ENVELOPE.replace("0.98", "1.08"), "must be below"),
    ],
)
def test_a_bad_envelope_is_named(envelope, text, fault):
    envelope.write_text(text)
    with pytest.raises(InputError, match=f"envelope.txt.*{fault}"):
        read_envelope(envelope)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"population": {"chirp_mass_msun": [0.6, 9]}, **ROQ}, "leaves the 8 s partition"),
        ({"population": {"chirp_mass_msun": [2.5, 2.6], "max_lambda": 6000}, **ROQ}, "up to 5000"),
        ({"population": {"spin": [-0.4, 0.4]}}, "population.spin does not apply"),
        ({"detectors": ["H1", "L1"]}, "has none for L1"),
        ({"bases": {"build": [{"family": "phenomxphm", "duration_s": 64}]}}, "has partitions of"),
        ({"bases": {"build": [{"duration_s": 64}]}}, "bases.build.family is missing"),
    ],
)
def test_a_bad_config_names_the_key(envelope, changes, fault):
    with pytest.raises(InputError, match=fault):
        tiny_config("full-bns", envelope, **changes)
