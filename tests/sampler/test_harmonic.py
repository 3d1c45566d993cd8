"""The sampler beyond aligned spins on a basis, against bilby's own likelihoods and priors."""

import inspect
import itertools
import json
import os
import re
import subprocess
import sys

import bilby
import binaries
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from bilby.core.prior import Constraint, Cosine, Gaussian, LogUniform, Sine, Uniform
from bilby.core.result import ResultList
from bilby.gw import likelihood as likelihoods
from binaries import (
    BLACK_HOLES,
    NEUTRON_STARS,
    TIME,
    aligned,
    generator,
    observe,
    priors_for,
    sample,
)
from conftest import ROOT
from scipy.special import logsumexp
from scipy.stats import kstest

from chirpmark.sampler.driver import run
from chirpmark.sampler.kernels.harmonic import compression, kernel
from chirpmark.sampler.problem.space import rows_of
from chirpmark.sampler.results import merge

EXTRINSIC = ("ra", "dec", "psi", "phase", "theta_jn", "luminosity_distance", "geocent_time")
Ordinary = likelihoods.GravitationalWaveTransient


def assert_is_plain_monte_carlo(result, likelihood, priors, count, names):
    bilby.core.utils.random.seed(1)
    constraints = [key for key, prior in priors.items() if isinstance(prior, Constraint)]
    draws = priors.sample_subset([key for key in priors if key not in constraints], count)
    derived = priors.conversion_function(dict(draws))
    allowed = np.all([priors[k].prob(derived[k]) for k in constraints], axis=0)
    draws = {key: values[np.broadcast_to(allowed, count)] for key, values in draws.items()}
    log_l = np.array([likelihood.log_likelihood_ratio(row) for row in rows_of(draws)])
    weights = np.exp(log_l - logsumexp(log_l))
    error = np.sqrt(weights @ weights)
    assert error < 0.07
    assert result.meta_data["chirpmark"]["doubts"] == []
    assert result.log_bayes_factor == pytest.approx(
        logsumexp(log_l) - np.log(len(log_l)), abs=3.5 * np.hypot(error, result.log_evidence_err)
    )
    for name in names:
        below = weights @ (draws[name] < result.posterior[name].median())
        assert below == pytest.approx(0.5, abs=2 * np.hypot(error, 0.05)), name


def test_precession_higher_modes_calibration_and_a_sky_patch(tmp_path):
    """Here and below, the signal is so faint that draws from the prior give the answer."""
    network, truth = observe("IMRPhenomXPHM", BLACK_HOLES, 2.6, ("H1", "L1"))
    priors = priors_for(truth)
    priors["geocent_time"] = Uniform(TIME - 0.01, TIME + 0.01)
    priors["ra"], priors["dec"] = Uniform(0.9, 2.4), Cosine(minimum=-1.3, maximum=-0.3)
    binaries.miscalibrate(network, priors, 0.15)
    likelihood = Ordinary(network, generator("IMRPhenomXPHM"))
    result = sample(likelihood, priors, tmp_path)
    names = [*BLACK_HOLES, "luminosity_distance", "recalib_H1_amplitude_1", "recalib_L1_phase_1"]
    assert_is_plain_monte_carlo(result, likelihood, priors, 4000, names)


def test_source_frame_masses_with_the_sky_and_time_of_a_counterpart(tmp_path):
    network, truth = observe("IMRPhenomPv2", BLACK_HOLES, 3.0)
    priors = priors_for(truth, free=[*binaries.SPINS, "theta_jn", "psi", "phase"])
    for key in ("chirp_mass", "mass_1", "mass_2", "luminosity_distance"):
        del priors[key]
    priors["mass_1_source"], priors["mass_2_source"] = Uniform(15, 35), Gaussian(11, 1.5)
    priors["mass_ratio"], priors["redshift"] = Constraint(0.3, 0.6), Uniform(1.0, 2.0)
    likelihood = Ordinary(network, generator("IMRPhenomPv2"))
    result = sample(likelihood, priors, tmp_path)
    assert set(result.posterior["ra"]) == {truth["ra"]}
    names = ["mass_1_source", "mass_2_source", "redshift", "tilt_1", "theta_jn"]
    assert_is_plain_monte_carlo(result, likelihood, priors, 3000, names)


def test_a_fixed_distance_phase_and_arrival_time_in_a_detector_frame(tmp_path):
    network, truth = observe("IMRPhenomXHM", aligned(BLACK_HOLES), 2.6)
    priors = priors_for(truth, free=["chirp_mass", "chi_1", "theta_jn", "psi"])
    priors["chirp_mass"] = Uniform(30, 40)
    for key in ("ra", "dec", "geocent_time"):
        del priors[key]
    priors["zenith"], priors["azimuth"] = Sine(), Uniform(0, 2 * np.pi)
    priors["L1_time"] = TIME + network[1].time_delay_from_geocenter(truth["ra"], truth["dec"], TIME)
    likelihood = Ordinary(
        network, generator("IMRPhenomXHM"), reference_frame="H1L1", time_reference="L1"
    )
    result = sample(likelihood, priors, tmp_path)
    names = ["chirp_mass", "chi_1", "zenith", "azimuth", "psi"]
    assert_is_plain_monte_carlo(result, likelihood, priors, 3000, names)


def with_effective_distance(sample):
    converted = bilby.gw.conversion.convert_to_lal_binary_black_hole_parameters(sample)[0]
    return converted | {"effective": sample["luminosity_distance"] / abs(sample["cos_theta_jn"])}


def test_one_detector_with_conditional_spins_delta_phase_and_an_extrinsic_constraint(tmp_path):
    network, truth = observe("IMRPhenomXP", BLACK_HOLES, 2.6, ["L1"])
    given = priors_for(truth, free=["phi_jl", *EXTRINSIC])
    for key in ("a_1", "a_2", "tilt_1", "tilt_2", "phase", "theta_jn", "mass_1", "mass_2"):
        del given[key]
    priors = bilby.gw.prior.BBHPriorDict(dict(given), conversion_function=with_effective_distance)
    for n in "12":
        priors[f"chi_{n}"] = bilby.gw.prior.AlignedSpin(Uniform(0, 0.9), name=f"chi_{n}")
        priors[f"chi_{n}_in_plane"] = bilby.gw.prior.ConditionalChiInPlane(
            0, 0.9, f"chi_{n}_in_plane"
        )
    priors["delta_phase"], priors["cos_theta_jn"] = Uniform(0, 2 * np.pi), Uniform(-1, 1)
    priors["effective"] = Constraint(0, 4 * truth["luminosity_distance"])
    likelihood = Ordinary(network, generator("IMRPhenomXP"))
    result = sample(likelihood, priors, tmp_path)
    names = ["chi_1", "chi_1_in_plane", "delta_phase", "luminosity_distance", "geocent_time"]
    assert_is_plain_monte_carlo(result, likelihood, priors, 4000, names)


def test_calibration_marginalization_draws_among_the_likelihoods_curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network, truth = observe("IMRPhenomPv2", BLACK_HOLES, 9, ("H1", "L1"))
    priors = priors_for(truth, free=["luminosity_distance"])
    binaries.miscalibrate(network, priors, 0.2)
    bilby.core.utils.random.seed(1)
    options = {"calibration_marginalization": True, "number_of_response_curves": 50}
    likelihood = Ordinary(network, generator("IMRPhenomPv2"), priors=priors, **options)
    result = sample(likelihood, priors, tmp_path)
    assert result.posterior["recalib_index"].nunique() > 10
    assert_is_plain_monte_carlo(result, likelihood, priors, 1200, ["luminosity_distance"])


@pytest.fixture(scope="module")
def merger(tmp_path_factory):
    """At SNR 20 in noise, with the posterior that bilby's ordinary likelihood gives."""
    network, truth = observe("IMRPhenomPv2", BLACK_HOLES, 20, seed=2)
    priors = priors_for(truth, free=["chirp_mass", *EXTRINSIC])
    likelihood = Ordinary(network, generator("IMRPhenomPv2"))
    folder = tmp_path_factory.mktemp("merger")
    sample(likelihood, priors.copy(), folder, save="hdf5")
    return likelihood, priors, truth, bilby.read_in_result(str(folder / "label_result.hdf5"))


def test_a_saved_result_has_bilbys_likelihoods_and_priors_and_its_verdict(merger):
    likelihood, priors, _, result = merger
    verdict = result.meta_data["chirpmark"]
    assert verdict["converged"] and len(verdict["doubts"]) == 0
    assert verdict["effective_sample_size"] >= 400 and verdict["reweighting_efficiency"] > 0.95
    rows = result.posterior.head(20)
    for row in rows.to_dict("records"):
        given = {key: row[key] for key in priors if key in row}
        assert likelihood.log_likelihood_ratio(given) == pytest.approx(row["log_likelihood"])
    keys = result.search_parameter_keys
    offsets = rows["log_prior"] - sum(priors[key].ln_prob(rows[key].to_numpy()) for key in keys)
    bilby.core.utils.random.seed(1)
    masses = bilby.gw.conversion.generate_component_masses(
        {"chirp_mass": priors["chirp_mass"].sample(20_000), "mass_ratio": 0.4}
    )
    np.testing.assert_allclose(offsets, -np.log(np.mean(masses["mass_1"] < 100)), atol=0.04)


@pytest.mark.parametrize(
    ("kind", "marginalized"),
    [
        ("ordinary", True),
        ("roq", False),
        *itertools.product(["multibanded", "binned"], [False, True]),
    ],
)
def test_each_likelihood_gives_the_same_answer(merger, tmp_path, kind, marginalized):
    ordinary, priors, truth, expected = merger
    network, priors = ordinary.interferometers, priors.copy()
    options = {"time_marginalization": marginalized, "phase_marginalization": marginalized}
    if kind == "ordinary":
        likelihood = Ordinary(network, generator("IMRPhenomPv2"), priors=priors, **options)
    elif kind == "roq":
        nodes = network[0].frequency_array[network[0].frequency_mask]
        maker = generator(
            "IMRPhenomPv2", "{}_roq", frequency_nodes_linear=nodes, frequency_nodes_quadratic=nodes
        )
        bases = {
            "linear_matrix": np.eye(len(nodes), dtype=complex),
            "quadratic_matrix": np.eye(len(nodes)),
        }
        likelihood = likelihoods.ROQGravitationalWaveTransient(network, maker, priors, **bases)
    elif kind == "multibanded":
        maker = generator("IMRPhenomPv2", "{}_frequency_sequence")
        options |= {"time_offset": 0.7, "delta_f_end": 10}
        likelihood = likelihoods.MBGravitationalWaveTransient(
            network, maker, 25, priors=priors, **options
        )
    else:
        maker = generator("IMRPhenomPv2", "lal_{}_relative_binning")
        likelihood = likelihoods.RelativeBinningGravitationalWaveTransient(
            network, maker, truth | {"time_jitter": 0.0}, priors=priors, epsilon=0.1, **options
        )
    result = sample(likelihood, priors, tmp_path, seed=2, n_effective=200)
    assert result.meta_data["chirpmark"]["converged"]
    assert result.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=0.3)
    for name in ("chirp_mass", *EXTRINSIC):
        assert kstest(result.posterior[name], expected.posterior[name]).pvalue > 1e-4, name


class Tilted(Ordinary):
    """Multiplies Λ by a Gaussian in the distance, of which the sampler's model knows nothing."""

    def log_likelihood_ratio(self, parameters=None):
        offset = (parameters["luminosity_distance"] - self.centre) / self.width
        return super().log_likelihood_ratio(parameters) - offset**2 / 2


def test_the_users_own_likelihood_has_the_last_word(merger, tmp_path):
    ordinary, priors, _, plain = merger
    distances = plain.posterior["luminosity_distance"].to_numpy()
    likelihood = Tilted(ordinary.interferometers, generator("IMRPhenomPv2"))
    likelihood.centre, likelihood.width = distances.mean() - distances.std(), distances.std()
    result = sample(likelihood, priors.copy(), tmp_path, seed=3)
    factors = np.exp(-(((distances - likelihood.centre) / likelihood.width) ** 2) / 2)
    assert result.log_bayes_factor - plain.log_bayes_factor == pytest.approx(
        np.log(factors.mean()), abs=0.2
    )
    assert result.posterior["luminosity_distance"].mean() == pytest.approx(
        np.average(distances, weights=factors), abs=0.2 * distances.std()
    )
    verdict = result.meta_data["chirpmark"]
    assert verdict["effective_sample_size"] >= 400
    assert verdict["reweighting_efficiency"] == pytest.approx(
        factors.mean() ** 2 / np.mean(factors**2), abs=0.08
    )


def test_a_compression_that_fails_away_from_its_training_points_is_redone(tmp_path, monkeypatch):
    network, truth = observe("IMRPhenomD", aligned(BLACK_HOLES), 12)
    free = ["chirp_mass", "mass_ratio", "chi_1", "phase", "geocent_time", "luminosity_distance"]
    likelihood = Ordinary(network, generator("IMRPhenomD"))
    sound = sample(likelihood, priors_for(truth, free), tmp_path)
    monkeypatch.setattr(kernel, "TRAINING_POINTS", 1)
    monkeypatch.setattr(compression, "FIRST_NODES", 4)
    mended = sample(likelihood, priors_for(truth, free), tmp_path)
    verdict = mended.meta_data["chirpmark"]
    assert verdict["converged"] and verdict["reweighting_efficiency"] > run.FAITHFUL
    assert mended.log_bayes_factor == pytest.approx(sound.log_bayes_factor, abs=0.2)
    for name in free:
        assert kstest(mended.posterior[name], sound.posterior[name]).pvalue > 1e-4, name


def test_bilbys_conversion_function_leaves_marginalized_samples_as_they_are(merger, tmp_path):
    ordinary, priors, _, _ = merger
    priors = priors.copy()
    likelihood = Ordinary(
        ordinary.interferometers,
        generator("IMRPhenomPv2"),
        priors=priors,
        time_marginalization=True,
    )
    convert = bilby.gw.conversion.generate_all_bbh_parameters
    result = sample(likelihood, priors, tmp_path, n_effective=30, conversion_function=convert)
    keys = result.search_parameter_keys
    np.testing.assert_array_equal(result.posterior[keys], result.samples)
    assert result.parameter_labels == [result.priors[key].latex_label for key in keys]
    assert len(result.plot_corner(["geocent_time"], save=False).axes) == 1
    snr = np.linalg.norm(result.posterior[[f"{name}_optimal_snr" for name in binaries.HLV]], axis=1)
    assert np.median(snr) == pytest.approx(20, abs=3)


def test_npool_by_any_name_changes_nothing_and_the_bar_shows_progress(merger, tmp_path, capsys):
    likelihood, priors, _, alone = merger
    before = os.times().children_user
    shared = sample(likelihood, priors.copy(), tmp_path, queue_size=2, progress=True)
    assert os.times().children_user > before + 0.3
    np.testing.assert_array_equal(shared.posterior["ra"], alone.posterior["ra"])
    assert re.search(r"400/400 effective.*waveforms", capsys.readouterr().err)


def test_it_says_why_it_has_not_converged(merger, tmp_path):
    likelihood, _, truth, _ = merger
    result = sample(likelihood, priors_for(truth), tmp_path, max_evaluations=3000, save="hdf5")
    verdict = bilby.read_in_result(str(tmp_path / "label_result.hdf5")).meta_data["chirpmark"]
    np.testing.assert_equal(verdict, result.meta_data["chirpmark"])
    assert json.loads(json.dumps(result.meta_data["chirpmark"], allow_nan=False))["doubts"]
    assert not verdict["converged"]
    assert "of the 400 asked for" in verdict["doubts"][0]
    assert any("Tempering was cut short" in doubt for doubt in verdict["doubts"])


def test_a_likelihood_that_reweighting_cannot_reach_is_refused(merger, tmp_path):
    ordinary, priors, _, plain = merger
    likelihood = Tilted(ordinary.interferometers, generator("IMRPhenomPv2"))
    distances = plain.posterior["luminosity_distance"]
    likelihood.centre, likelihood.width = 5 * distances.max(), distances.std() / 10
    with pytest.raises(ValueError, match="reweighting keeps under 1%"):
        sample(likelihood, priors.copy(), tmp_path)


def test_merged_runs_have_a_combined_evidence_and_everyones_doubts(merger, tmp_path):
    likelihood, priors, _, good = merger
    sample(likelihood, priors.copy(), tmp_path, label="b", max_evaluations=600, save="hdf5")
    poor = bilby.read_in_result(str(tmp_path / "b_result.hdf5"))
    mean = logsumexp([good.log_bayes_factor, poor.log_bayes_factor], b=0.5)
    stock, ours = ResultList([good, poor]).combine(), merge([good, tmp_path / "b_result.hdf5"])
    assert stock.log_bayes_factor == pytest.approx(mean) == ours.log_bayes_factor
    assert good.posterior["converged"].all() and not poor.posterior["converged"].any()
    verdict = ours.meta_data["chirpmark"]
    assert not verdict["converged"] and verdict["doubts"][0].startswith("b: It has")
    assert good.meta_data["chirpmark"]["converged"]
    twice = merge([good, good])
    assert twice.meta_data["chirpmark"]["converged"]
    assert twice.log_evidence_err == pytest.approx(good.log_evidence_err / np.sqrt(2))


def test_rows_that_bilby_pipe_will_reweight_suit_the_marginalized_likelihood(merger, tmp_path):
    ordinary, priors, _, plain = merger
    priors = priors.copy()
    likelihood = Ordinary(
        ordinary.interferometers,
        generator("IMRPhenomPv2"),
        priors=priors,
        time_marginalization=True,
    )
    told = {"reweighting_configuration": {"waveform-approximant": "IMRPhenomXP"}}
    result = sample(likelihood, priors, tmp_path, n_effective=50, meta_data=told)
    rows = result.posterior.to_dict("records")
    recorded = [row.pop("log_likelihood") for row in rows]
    assert [likelihood.log_likelihood_ratio(row) for row in rows] == pytest.approx(recorded)
    # The time is one of 15 on bilby's grid, which costs 2.7. Off the grid, it would cost tens.
    assert min(recorded) > plain.posterior["log_likelihood"].min() - 6


def test_a_cosmology_that_a_prior_names_shapes_only_that_prior(tmp_path):
    network, truth = observe("IMRPhenomD", aligned(BLACK_HOLES), 30)
    priors, likelihood = priors_for(truth, free=[]), Ordinary(network, generator("IMRPhenomD"))
    del priors["luminosity_distance"], truth["luminosity_distance"]
    priors["redshift"] = bilby.gw.prior.UniformSourceFrame(
        0.01, 1, name="redshift", cosmology=FlatLambdaCDM(90, 0.3)
    )
    result, grid = (
        sample(likelihood, priors, tmp_path),
        np.quantile([0.01, 1], np.linspace(0, 1, 400)),
    )
    log_l = [likelihood.log_likelihood_ratio(truth | {"redshift": z}) for z in grid]
    terms = log_l + priors["redshift"].ln_prob(grid) + np.log(grid[1] - grid[0])
    assert result.log_bayes_factor == pytest.approx(logsumexp(terms), abs=0.1)
    mean = np.exp(terms - logsumexp(terms)) @ grid
    assert result.posterior["redshift"].mean() == pytest.approx(mean, rel=0.01)


def test_a_gwsignal_generator_is_refused_by_name(merger, tmp_path):
    ordinary, priors, _, _ = merger
    maker = bilby.gw.waveform_generator.GWSignalWaveformGenerator(
        duration=2,
        sampling_frequency=512,
        waveform_arguments={"waveform_approximant": "IMRPhenomXP"},
    )
    with pytest.raises(ValueError, match="GWSignalWaveformGenerator"):
        sample(Ordinary(ordinary.interferometers, maker), priors.copy(), tmp_path)


@pytest.mark.system
def test_it_finds_neutron_stars_in_bilbys_default_prior(tmp_path):
    network, truth = observe("IMRPhenomD_NRTidalv2", aligned(NEUTRON_STARS), 18, seed=3)
    likelihood = Ordinary(network, generator("IMRPhenomD_NRTidalv2"))
    result = sample(likelihood, priors_for(truth), tmp_path, n_effective=100)
    assert result.meta_data["chirpmark"]["converged"]
    assert result.posterior["chirp_mass"].median() == pytest.approx(1.4, abs=0.01)
    assert result.posterior["log_likelihood"].max() > likelihood.log_likelihood_ratio(truth)


def altered(name, factor, *more):
    """bilby's black holes times `factor`, as a source function with `more` parameters."""
    stock = bilby.gw.source.lal_binary_black_hole

    def source(frequency_array, **given):
        scale = factor(np.maximum(frequency_array, 1), given)
        waves = stock(frequency_array, **{k: v for k, v in given.items() if k not in more})
        return {polarization: wave * scale for polarization, wave in waves.items()}

    *known, rest = inspect.signature(stock).parameters.values()
    extra = [inspect.Parameter(key, known[0].kind) for key in more]
    source.__name__, source.__signature__ = name, inspect.Signature([*known, *extra, rest])
    return source


doubled = altered("doubled", lambda *_: 2)
sometimes_doubled = altered("sometimes_doubled", lambda _, p: 1 + (np.cos(p["theta_jn"]) > 0.5))
# In most of its prior, `beta` changes nothing that a comparison of waveforms could show.
dispersed = altered("dispersed", lambda f, p: np.exp(-50j * p["beta"] / f), "beta")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recalib_H1_amplitude_0": Gaussian(0, 0.1)}, "recalib_H1_amplitude_0 has a prior but no"),
        ({"chi_eff": Constraint(0, 1)}, "constraint on chi_eff"),
        ({"mass_2": Constraint(200, 300)}, "reject over 99.9%"),
        ({"geocent_time": Uniform(TIME - 5, TIME + 5)}, "geocent_time wider than"),
        ({"psi": None}, "neither sample nor fix psi"),
        ({"model": doubled}, "source model doubled"),
        ({"model": sometimes_doubled}, "source model sometimes_doubled"),
        ({"model": dispersed, "beta": LogUniform(1e-8, 20)}, "parameter beta of the source model"),
        ({"model": bilby.gw.source.sinegaussian}, "sinegaussian, which is not"),
        ({"approximant": "IMRPhenomTPHM"}, "IMRPhenomTPHM, which lalsimulation fails"),
    ],
)
def test_it_refuses_by_name(merger, tmp_path, changes, message):
    ordinary, priors, _, _ = merger
    maker, priors = generator(changes.get("approximant", "IMRPhenomPv2")), priors.copy()
    if "model" in changes:
        maker = bilby.gw.WaveformGenerator(
            2,
            512,
            frequency_domain_source_model=changes["model"],
            waveform_arguments=maker.waveform_arguments,
        )
    for key in set(changes) - {"model", "approximant"}:
        priors.pop(key, None)
        priors.update({key: changes[key]} if changes[key] else {})
    with pytest.raises(ValueError, match=message):
        sample(Ordinary(ordinary.interferometers, maker), priors, tmp_path)


@pytest.mark.system
def test_the_readme_script_runs_and_converges(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (script,) = (block for block in blocks if 'sampler="chirpmark"' in block)
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    result = bilby.read_in_result(str(tmp_path / "outdir/label_result.json"))
    assert result.meta_data["chirpmark"]["converged"]
    lowest, highest = result.posterior["chirp_mass"].quantile([0.001, 0.999])
    assert lowest < 30 < highest < lowest + 10
    assert (tmp_path / "outdir/label_skymap.fits").exists()
