"""The sampler on an ROQ likelihood with aligned spins."""

from itertools import pairwise

import bilby
import binaries
import healpy
import numpy as np
import pytest
import simulation
from astropy.coordinates import SkyCoord
from bilby.core.prior import Constraint, Sine, Uniform
from binaries import SEED
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from scipy.special import logsumexp, softmax
from scipy.stats import kstest

from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.inference import direct, pipe
from chirpmark.inference.distance import ensure_distance_table
from chirpmark.inference.ini import write_ini
from chirpmark.localization.ranks import PARAMETERS, credible_levels
from chirpmark.localization.score import (
    score_map,
    searched_volume_fine,
)
from chirpmark.sampler.kernels.dominant import roq
from chirpmark.strain import simulate


@pytest.fixture(scope="module")
def event(cache, tmp_path_factory):
    source = simulation.source(16, seed=1)
    observations = simulation.observe(simulation.noise(1), source)
    return simulation.problem(observations, cache, tmp_path_factory.mktemp("event")), source


def sample(likelihood, priors, folder, **options):
    return binaries.sample(likelihood, priors, folder, **{"n_effective": 500} | options)


@pytest.mark.parametrize(
    "detectors", [["L1"], ["H1", "L1"], ["H1", "L1", "V1"], ["H1", "K1", "L1", "V1"]], ids="".join
)
def test_evidence_and_posterior_are_those_of_plain_monte_carlo(cache, tmp_path, detectors):
    """A faint signal and narrow priors, so that draws from the prior suffice."""
    source = simulation.source(3.5, seed=3, detectors=detectors)
    observations = simulation.observe(simulation.noise(None, detectors), source)
    problem = simulation.problem(observations, cache, tmp_path)
    likelihood, priors = direct.likelihood_and_priors(problem)
    time = f"{problem.time_reference}_time"
    centre, mass = problem.trigger.time, problem.trigger.chirp_mass
    priors[time] = Uniform(centre - 0.004, centre + 0.004)
    priors["chirp_mass"] = Uniform(mass - 2e-4, mass + 2e-4)
    priors["chi_1"] = priors["chi_2"] = problem.trigger.chi_1
    priors["luminosity_distance"] = Uniform(*np.array([0.8, 2]) * source["luminosity_distance"])
    priors["theta_jn"] = Sine(maximum=2.0)
    result = sample(likelihood, priors, tmp_path, n_effective=1500)

    bilby.core.utils.random.seed(1)
    draws = priors.sample(12_000)
    rows = [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
    log_l = np.array([likelihood.log_likelihood_ratio(row) for row in rows])
    weights = np.exp(log_l - logsumexp(log_l))
    error = np.sqrt(weights @ weights)
    assert error < 0.08
    assert result.log_bayes_factor == pytest.approx(
        logsumexp(log_l) - np.log(len(rows)), abs=4 * np.hypot(error, result.log_evidence_err)
    )
    for name in ("luminosity_distance", "theta_jn", "dec", time, "mass_ratio"):
        below = weights @ (draws[name] < result.posterior[name].median())
        assert below == pytest.approx(0.5, abs=2 * error + 0.05), name


def test_a_result_is_an_ordinary_one_and_its_samples_have_the_right_likelihood(event, tmp_path):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    sample(likelihood, priors, tmp_path, save="json")
    result = bilby.read_in_result(outdir=str(tmp_path), label="label")
    posterior = result.posterior
    assert set(PARAMETERS) <= set(posterior)
    assert result.meta_data["chirpmark"]["effective_sample_size"] >= 500
    assert np.all(priors.evaluate_constraints(dict(posterior[["chirp_mass", "mass_ratio"]])))
    # bilby computes these, so any slip in an angle or a time would lower them by tens.
    assert posterior["log_likelihood"].min() > posterior["log_likelihood"].max() - 20
    assert posterior["log_likelihood"].max() > event[0].trigger.network_snr ** 2 / 2 - 8
    assert len(posterior.drop_duplicates()) > 0.95 * len(posterior)


@pytest.mark.parametrize("use_ratio", [True, False])
def test_its_own_log_likelihoods_are_bilbys(event, tmp_path, use_ratio):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    options = {"n_effective": 100, "use_ratio": use_ratio}
    own, bilbys = (
        sample(likelihood, priors, tmp_path, reevaluate=again, **options).posterior
        for again in (False, True)
    )
    assert own.drop(columns="log_likelihood").equals(bilbys.drop(columns="log_likelihood"))
    np.testing.assert_allclose(own["log_likelihood"], bilbys["log_likelihood"], rtol=0, atol=0.1)
    errors = own["log_likelihood"] - bilbys["log_likelihood"]
    assert np.sqrt(np.mean(errors**2)) < 0.004  # Lagrange's interpolation gives 0.012.


def test_it_runs_from_an_ini_with_a_marginalized_likelihood_in_a_detector_frame(event, cache):
    problem, _ = event
    ini, output = problem.frames / "bilby.ini", problem.frames / "piped.hdf5"
    table = ensure_distance_table(cache, simulation.DISTANCE)
    write_ini(ini, problem, "chirpmark", {"n_effective": 500}, seed=SEED + 1, distance_table=table)
    pipe.run(ini, "scratch", SEED + 1, output)
    piped = bilby.read_in_result(str(output))
    likelihood, priors = direct.likelihood_and_priors(problem)
    plain = sample(likelihood, priors, problem.frames)
    assert piped.log_bayes_factor == pytest.approx(plain.log_bayes_factor, abs=0.2)
    for name in PARAMETERS:
        assert kstest(piped.posterior[name], plain.posterior[name]).pvalue > 1e-4, name
    rows = (
        piped.posterior[[*PARAMETERS, f"{problem.time_reference}_time"]].head(30).to_dict("records")
    )
    assert (
        min(map(likelihood.log_likelihood_ratio, rows))
        > plain.posterior["log_likelihood"].max() - 20
    )


def test_at_snr_100_it_converges_on_the_truth(cache, tmp_path):
    source = simulation.source(100, seed=5)
    observations = simulation.observe(simulation.noise(5), source)
    problem = simulation.problem(observations, cache, tmp_path, distance=(1.0, 300.0))
    paths = tmp_path / "result.hdf5", tmp_path / "bilby.fits"
    result = direct.run(problem, *paths, seed=SEED + 1)
    levels = credible_levels(paths[0], source)
    print(result.meta_data["chirpmark"], result.sampling_time, levels)
    assert result.meta_data["chirpmark"]["converged"]
    assert all(0.001 < level < 0.999 for level in levels.values())
    assert score_map(paths[1], source)["searched_prob_vol"] < 0.999


def test_two_equal_signals_within_the_time_prior_both_keep_their_share(cache, tmp_path):
    first = simulation.source(16, seed=1)
    second = first | {"geocent_time": first["geocent_time"] + 0.07}
    strain, band = simulation.noise(None), (simulation.F_LOW, simulation.RATE)
    for name, signal in simulate.signals(second, simulation.PHENOMD_LOWSPIN, strain, *band).items():
        strain[name].crop(signal.start, signal.end).values[:] += signal.values
    problem = simulation.problem(simulation.observe(strain, first), cache, tmp_path)
    likelihood, priors = direct.likelihood_and_priors(problem)
    whole = sample(likelihood, priors, tmp_path, n_effective=2000, reevaluate=False)
    later = np.mean(whole.posterior["geocent_time"] > first["geocent_time"] + 0.035)

    # The signals overlap, so their shares differ. A run on each alone gives what they should be.
    key, evidences = f"{problem.time_reference}_time", []
    for span in pairwise([priors[key].minimum, problem.trigger.time + 0.035, priors[key].maximum]):
        priors[key] = Uniform(*span)
        alone = sample(likelihood, priors, tmp_path, n_effective=2000, reevaluate=False)
        evidences.append(alone.log_bayes_factor + np.log(np.ptp(span)))
    expected = softmax(evidences)[1]
    assert 0.2 < expected < 0.8
    assert later == pytest.approx(expected, abs=0.04)
    error = np.linalg.norm([whole.log_evidence_err, alone.log_evidence_err])
    assert whole.log_bayes_factor + np.log(0.2) == pytest.approx(
        logsumexp(evidences), abs=4 * error
    )


def test_it_says_when_it_has_not_converged(event, tmp_path):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    result = sample(likelihood, priors, tmp_path, n_effective=50_000, max_evaluations=2000)
    assert not result.meta_data["chirpmark"]["converged"]
    assert result.meta_data["chirpmark"]["effective_sample_size"] < 2000


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("chi_eff", Constraint(0, 1), "constraint on chi_eff"),
        ("chirp_mass", Uniform(2.0, 2.4), "no linear basis is valid"),
    ],
)
def test_it_refuses_a_prior_by_name(event, tmp_path, name, prior, message):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    priors[name] = prior
    with pytest.raises(ValueError, match=message):
        sample(likelihood, priors, tmp_path)


def test_it_refuses_a_likelihood_of_another_kind(tmp_path):
    likelihood = bilby.core.likelihood.AnalyticalMultidimensionalCovariantGaussian([0], [[1]])
    with pytest.raises(ValueError, match="needs a GravitationalWaveTransient"):
        sample(likelihood, {"x0": Uniform(-1, 1)}, tmp_path)


def test_the_two_kernels_agree_on_a_marginalized_roq(event, cache, tmp_path, monkeypatch):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    short = sample(likelihood, priors, tmp_path)
    monkeypatch.setattr(roq, "WIDEST_RADIANS", 0)
    marginalized = type(likelihood)(
        likelihood.interferometers,
        likelihood.waveform_generator,
        priors,
        weights=likelihood.weights,
        time_reference=likelihood.time_reference,
        phase_marginalization=True,
        distance_marginalization=True,
        distance_marginalization_lookup_table=str(
            ensure_distance_table(cache, simulation.DISTANCE)
        ),
    )
    general = sample(marginalized, priors, tmp_path)
    assert [r.meta_data["chirpmark"]["kernel"] for r in (short, general)] == [
        "dominant",
        "harmonic",
    ]
    assert 0.95 < general.meta_data["chirpmark"]["reweighting_efficiency"] < 1
    assert general.log_bayes_factor == pytest.approx(short.log_bayes_factor, abs=0.2)
    for name in PARAMETERS:
        assert kstest(general.posterior[name], short.posterior[name]).pvalue > 1e-4, name


def test_a_seed_gives_one_map_which_ligo_skymap_reads(event, tmp_path):
    maps = []
    for label in "ab":
        direct.run(
            event[0], tmp_path / "r.hdf5", tmp_path / f"{label}.fits", seed=2, n_effective=300
        )
        maps.append(read_sky_map(str(tmp_path / f"{label}.fits"), moc=True))
    assert np.array_equal(maps[0]["PROBDENSITY"], maps[1]["PROBDENSITY"])
    header, result = maps[0].meta, bilby.read_in_result(str(tmp_path / "r.hdf5"))
    assert header["instruments"] == set(simulation.HLV)
    assert (header["objid"], header["origin"]) == (f"event-{simulation.GPS}", "chirpmark")
    assert header["log_bsn"] == pytest.approx(result.log_bayes_factor)
    # Each further detector that sees it must match a time, a phase and an amplitude by chance.
    assert 3 < header["log_bci"] < 25
    cut = result.meta_data["chirpmark"]["cuts"][f"{event[0].time_reference}_time"]
    assert cut["kept"][0] < event[0].trigger.time < cut["kept"][1]
    assert cut["log_bayes_factor_outside"] < result.log_bayes_factor - 5


def test_searched_areas_repeat_between_seeds_and_are_calibrated(event, tmp_path):
    """The samples of a third run stand in for true positions."""
    paths = [tmp_path / f"{seed}.fits" for seed in range(3)]
    for seed, path in enumerate(paths):
        posterior = direct.run(event[0], tmp_path / "r.hdf5", path, seed=SEED + seed).posterior
    places = SkyCoord(posterior["ra"], posterior["dec"], unit="rad")
    first, second = (
        crossmatch(read_sky_map(str(path), moc=True)["UNIQ", "PROBDENSITY"], places)
        for path in paths[:2]
    )
    ratios = (first.searched_area / second.searched_area)[first.searched_area > 1]
    assert np.mean(abs(np.log(ratios)) < np.log(1.2)) > 0.9
    assert kstest(first.searched_prob, "uniform").statistic < 0.05
    table, law = read_sky_map(str(paths[0]), moc=True), DistanceLaw.read(paths[0])
    positions = posterior[["ra", "dec", "luminosity_distance"]].to_numpy().T
    assert kstest(searched_volume_fine(table, law, *positions)[1], "uniform").statistic < 0.05


class HalfDoubled(bilby.gw.likelihood.ROQGravitationalWaveTransient):
    def log_likelihood_ratio(self, parameters=None):
        return super().log_likelihood_ratio(parameters) + np.log(2) * (parameters["dec"] > self.dec)


@pytest.mark.parametrize("how", ["subclass", "attribute"])
def test_a_term_that_doubles_half_of_the_sky_weights_samples_evidence_and_map(event, tmp_path, how):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    plain = sample(likelihood, priors, tmp_path, n_effective=2000, reevaluate=False)
    middle, own = plain.posterior["dec"].median(), likelihood.log_likelihood_ratio
    if how == "subclass":
        likelihood.__class__, likelihood.dec = HalfDoubled, middle
    else:
        likelihood.log_likelihood_ratio = lambda parameters: (
            own(parameters) + np.log(2) * (parameters["dec"] > middle)
        )
    result = sample(likelihood, priors, tmp_path, n_effective=1000, skymap=True, seed=2)
    assert result.meta_data["chirpmark"]["converged"]
    assert result.log_bayes_factor - plain.log_bayes_factor == pytest.approx(np.log(1.5), abs=0.12)
    assert np.mean(result.posterior["dec"] > middle) == pytest.approx(2 / 3, abs=0.06)
    table = read_sky_map(str(tmp_path / "label_skymap.fits"), moc=True)
    order, pixels = moc.uniq2nest(table["UNIQ"])
    north = np.pi / 2 - healpy.pix2ang(2 ** order.astype(int), pixels, nest=True)[0] > middle
    shares = table["PROBDENSITY"] * moc.uniq2pixarea(table["UNIQ"])
    assert shares[north].sum() == pytest.approx(2 / 3, abs=0.045)


def test_it_samples_one_more_parameter_of_the_users_own_source_function(event, tmp_path):
    """One that only scales the signal, so that it trades with the distance."""
    likelihood, priors = direct.likelihood_and_priors(event[0])
    priors["luminosity_distance"] = bilby.core.prior.LogUniform(10, 2000)
    plain, generator = sample(likelihood, priors, tmp_path), likelihood.waveform_generator

    def scaled(frequencies, gain, luminosity_distance, **rest):
        return bilby.gw.source.binary_black_hole_roq(
            frequencies, luminosity_distance=luminosity_distance / gain, **rest
        )

    generator.frequency_domain_source_model = scaled
    generator.source_parameter_keys = generator.source_parameter_keys | {"gain"}
    priors["gain"] = bilby.core.prior.LogUniform(1, 3)
    result = sample(likelihood, priors, tmp_path, seed=2)
    effective = result.posterior["luminosity_distance"] / result.posterior["gain"]
    assert kstest(effective, plain.posterior["luminosity_distance"]).pvalue > 1e-4
    assert kstest(priors["gain"].cdf(result.posterior["gain"]), "uniform").pvalue > 1e-4
    assert result.log_bayes_factor == pytest.approx(plain.log_bayes_factor, abs=0.2)


def test_noise_alone_converges_and_leaves_no_time_out(event, tmp_path):
    likelihood, priors = direct.likelihood_and_priors(event[0])
    key = f"{event[0].time_reference}_time"
    priors[key] = Uniform(priors[key].maximum - 0.04, priors[key].maximum)  # After the signal.
    priors["luminosity_distance"] = bilby.core.prior.PowerLaw(2, 500, 2000)
    result = sample(likelihood, priors, tmp_path, reevaluate=False)
    verdict = result.meta_data["chirpmark"]
    assert verdict["converged"] and not verdict["cuts"]
    assert abs(result.log_bayes_factor) < 0.5
    for name in ("chirp_mass", "luminosity_distance", "psi", key):
        assert kstest(priors[name].cdf(result.posterior[name].to_numpy()), "uniform")[0] < 0.15
