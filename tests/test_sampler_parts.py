"""The sampler's parts, each against an answer that was reached another way."""

import bilby
import binaries
import numpy as np
import pytest
from bilby.core.prior import Constraint, Gaussian, Uniform
from binaries import BLACK_HOLES, NEUTRON_STARS, aligned, generator, observe, priors_for
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import random_array
from scipy.special import logsumexp
from scipy.stats import genpareto, multivariate_t, norm

from chirpmark.sampler import convergence
from chirpmark.sampler.aligned import extrinsic as short_cut
from chirpmark.sampler.general import extrinsic
from chirpmark.sampler.general.atlas import Atlas
from chirpmark.sampler.general.compression import Data, _sum_series
from chirpmark.sampler.general.coordinates import Coordinates
from chirpmark.sampler.general.extrinsic import harmonics, terms
from chirpmark.sampler.general.importance import Pass, Round
from chirpmark.sampler.general.problem import Problem, rows_of
from chirpmark.sampler.general.proposal import MAX_POINTS, Cloud
from chirpmark.sampler.general.straighten import Straightening
from chirpmark.sampler.general.surrogate import Focus, Surrogate
from chirpmark.sampler.mixture import StudentMixture
from chirpmark.sampler.series import peak
from chirpmark.sampler.weights import resample, tail_index
from chirpmark.sampler.workers import Workers


def problem_near(approximant, truth, snr, calibration=0.0, reach=0.01):
    """Its priors are narrow enough for any draw to find much of the signal."""
    network, truth = observe(approximant, truth, snr, seed=1)
    priors = priors_for(truth)
    for key in set(truth) - {"ra", "dec", "psi", "phase", "geocent_time", "luminosity_distance"}:
        width = 1e-5 if key == "chirp_mass" else reach
        priors[key] = Uniform(truth[key] - width, truth[key] + width)
    del priors["mass_1"], priors["mass_2"]
    if calibration:
        binaries.miscalibrate(network, priors, calibration, nodes=10)
    # On an even grid, this model would otherwise interpolate, and itself err by 0.3 in ln Λ.
    exact = {"PhenomXHMThresholdMband": 0} if approximant == "IMRPhenomXHM" else {}
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator(approximant, **exact))
    return Problem(likelihood, priors, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("approximant", "truth"),
    [
        ("IMRPhenomXPHM", BLACK_HOLES),
        ("IMRPhenomPv2", BLACK_HOLES),
        ("IMRPhenomXHM", aligned(BLACK_HOLES)),
        ("IMRPhenomHM", aligned(BLACK_HOLES)),
        ("IMRPhenomPv2_NRTidalv2", NEUTRON_STARS),
        ("IMRPhenomXP_NRTidalv2", NEUTRON_STARS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_compressed_likelihood_is_bilbys_at_snr_40(approximant, truth):
    problem, rng = problem_near(approximant, truth, 40, 0.03), np.random.default_rng(2)
    cube = problem.priors.draw(64, rng)[0]
    surrogate = Surrogate(problem, cube[:32], 1.0, Focus(np.full(3, 600.0), None), rng)
    draws = surrogate.weigh(cube[32:], np.zeros(32), None, rng)[1]
    draws = draws[rng.choice(len(draws.rows), 12)]
    values = problem.priors.coordinates.values(
        cube[32 + draws.rows[:, extrinsic.POINT].astype(int)]
    )
    rows = rows_of(problem.priors.complete(values, draws.rows) | draws.calibration)
    theirs = [problem.likelihood.log_likelihood_ratio(row) for row in rows]
    assert min(theirs) > 600
    np.testing.assert_allclose(draws.rows[:, extrinsic.LOG_LIKELIHOOD], theirs, atol=0.3)


@settings(deadline=None, max_examples=10)
@given(st.integers(0, 1000))
def test_phases_scored_at_once_score_as_one_template_at_a_time(seed):
    rng, orders = np.random.default_rng(seed), np.array([1, 2, 4])
    overlaps = rng.normal(size=(3, 2, 1, 18)).view(complex)
    strain = rng.normal(size=(3, 2, 40)).view(complex)
    products = np.einsum("mpf,nqf->pqmn", strain.conj(), strain)
    gram = np.stack([products[0, 0], products[0, 1] + products[1, 0], products[1, 1]], axis=-1)
    series, norm, power = np.empty((2, 9), complex), np.empty(3), np.empty(9)
    for step, score in enumerate(harmonics._phase_scores(overlaps[:, :, 0], gram, orders, 2, 6)):
        mix = np.exp(1j * orders * step * terms.TAU / terms.PHASE_STEPS)
        terms.template(overlaps, gram[None], mix, 0, series, norm)
        terms.best_power(series, norm, power)
        assert score == pytest.approx(peak(power[2:8], power[2:8].argmax())[0] / 2)


def test_extrinsic_draws_find_where_a_heavy_unequal_binarys_harmonics_peak_together():
    truth = BLACK_HOLES | {"chirp_mass": 50.0, "mass_ratio": 0.065, "tilt_1": 1.6}
    truth |= {"theta_jn": 1.2, "phase": 3.9, "phi_jl": 3.7}
    problem, rng = problem_near("IMRPhenomXPHM", truth, 12, reach=1e-4), np.random.default_rng(2)
    cube = problem.priors.draw(32, rng)[0]
    surrogate = Surrogate(problem, cube, 1.0, Focus(np.full(3, 60.0), None), rng)
    at_truth = problem.likelihood.log_likelihood_ratio(observe("IMRPhenomXPHM", truth, 12)[1])
    estimates = surrogate.log_likelihood(cube, rng)
    # Each of six measured parameters costs about 3. Draws that miss the peak lose 15 more.
    assert estimates.min() > at_truth - 24


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 2000), st.floats(0.1, 10))
def test_thinning_keeps_the_heavy_draws_and_the_total_weight(seed, count, spread):
    rng = np.random.default_rng(seed)
    draws = np.c_[spread * rng.standard_normal(count), np.arange(count)]
    kept = np.empty((min(count, short_cut.KEPT_PER_POINT + 1), 2))
    filled, log_total = short_cut._thin(draws, np.empty(count), rng, kept)
    assert filled <= len(kept) and log_total == pytest.approx(logsumexp(draws[:, 0]))
    one_draw = 1 / min(4 * count, short_cut.KEPT_PER_POINT)
    assert abs(np.exp(logsumexp(kept[:filled, 0]) - log_total) - 1) <= one_draw
    assert set(np.flatnonzero(draws[:, 0] - log_total > np.log(one_draw))) <= set(kept[:filled, 1])


def test_straightening_can_be_undone_and_has_the_jacobian_that_it_claims():
    network, truth = observe("IMRPhenomPv2", BLACK_HOLES, 10)
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator("IMRPhenomPv2"))
    rng = np.random.default_rng(1)
    problem = Problem(likelihood, priors_for(truth), rng)
    cube = rng.uniform(0.2, 0.8, (2000, len(problem.priors.coordinates.axes)))
    cube[:, 0] = 0.3 + 0.3 * cube[:, 1] ** 2 + 0.1 * cube[:, 2] + rng.normal(0, 1e-3, len(cube))
    straightening = Straightening(problem, cube, np.full(len(cube), 1 / len(cube)), len(cube))
    points = straightening.forward(cube)
    np.testing.assert_allclose(straightening.inverse(points), cube, atol=1e-8)
    assert points[:, 0].std() < cube[:, 0].std() / 10
    nudged = straightening.forward(cube[0] + 1e-7 * np.eye(cube.shape[1]))
    numerical = np.linalg.slogdet((nudged - points[0]) / 1e-7)[1]
    assert straightening.log_jacobian(points[:1])[0] == pytest.approx(numerical, abs=1e-3)


ISOTROPIC = {key: bilby.gw.prior.BBHPriorDict()[key] for key in ("a_1", "a_2", "tilt_1", "tilt_2")}


@pytest.mark.parametrize(
    "priors",
    [
        {"chirp_mass": Uniform(10, 30), "mass_ratio": Uniform(0.2, 1), **ISOTROPIC},
        {"mass_1": Uniform(10, 30), "mass_2": Gaussian(12, 1), "mass_ratio": Constraint(0, 9)},
        {"total_mass": Uniform(30, 60), "symmetric_mass_ratio": Uniform(0.1, 0.25)},
        {"mass_1": Uniform(10, 30), "mass_ratio": bilby.core.prior.DeltaFunction(0.5)},
        {"chi_1": Uniform(-0.2, 0.9), "a_2": Uniform(0, 0.5), "cos_tilt_2": Uniform(-1, 1)},
    ],
    ids=lambda priors: "-".join(priors),
)
def test_the_density_on_the_cube_is_the_users_prior(priors):
    coordinates = Coordinates(priors, (0, 0))
    values, density = coordinates.density(
        np.random.default_rng(1).random((200_000, len(coordinates.axes)))
    )
    assert density.mean() == pytest.approx(1, abs=0.02)
    for key, prior in priors.items():
        if not prior.is_fixed:
            assert np.average(values[key] < prior.rescale(0.3), weights=density) == pytest.approx(
                0.3, abs=0.015
            )


@settings(max_examples=20)
@given(st.integers(0, 1000), st.floats(0.1, 1.0))
def test_the_tail_index_is_the_shape_of_a_pareto_sample(seed, shape):
    weights = genpareto.rvs(shape, size=100_000, random_state=seed)
    assert tail_index(np.log(weights)) == pytest.approx(shape, abs=0.15 * (1 + shape))


@given(st.integers(0, 1000), st.integers(1, 300))
def test_resampling_gives_each_row_its_share_to_within_one(seed, count):
    rng = np.random.default_rng(seed)
    weights = rng.exponential(size=40) * (rng.random(40) < 0.8)
    counts = np.bincount(resample(weights, count, rng), minlength=40)
    assert np.all(abs(counts - count * weights / weights.sum()) < 1)


def pass_over_two_modes(seed, centres):
    """Importance sampling of unit Gaussians at 0 and 20, by a proposal that knows `centres`."""
    rng = np.random.default_rng(seed)
    x = rng.choice(centres, 2000) + 1.5 * rng.standard_normal(2000)
    target = np.logaddexp(np.log(0.7) - x**2 / 2, np.log(0.3) - (x - 20) ** 2 / 2)
    proposal = logsumexp(-(((x[:, None] - centres) / 1.5) ** 2) / 2, axis=1, b=1 / len(centres))
    return convergence.Pass(target - proposal, {"x": x}, np.exp(target - proposal))


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_a_missed_mode_shows_between_passes_though_not_in_kishs_number(seed):
    whole, twin, blind = (
        pass_over_two_modes(seed + n, c) for n, c in enumerate([[0, 20], [0, 20], [0]])
    )
    assert blind.size > whole.size
    assert convergence.disagreements(whole, twin) == []
    evidence, distribution = convergence.disagreements(whole, blind)
    assert "in ln Z" in evidence and "distribution of x" in distribution


def test_heavy_tails_are_a_doubt_however_many_effective_samples_there_are():
    x = np.random.default_rng(1).standard_normal(200_000)
    too_narrow, wide = tail_index(0.49 * x**2), tail_index(-0.2 * x**2)
    assert "tail index" in convergence.shortcomings(5000, 1000, too_narrow)[0]
    assert convergence.shortcomings(5000, 1000, wide) == []


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([1, 8, 256]), st.floats(0.002, 4), st.integers(40, 5000))
def test_series_summed_in_blocks_are_the_plain_fourier_sums(duration, width, count):
    rng = np.random.default_rng(count)
    frequencies, times = 20 + np.arange(count) / duration, duration + np.linspace(-width, 0, 60)
    values = rng.normal(size=(2, count)) + 1j * rng.normal(size=(2, count))
    splines = random_array((count, 3), density=1, format="csr", rng=rng)
    waves = np.exp(2j * np.pi * np.outer(frequencies, times))
    plain = (splines.toarray().T[:, None] * values) @ waves
    ours = _sum_series(splines, Data(frequencies, values, values), values, times)
    assert abs(ours - plain).max() < 1e-7 * abs(plain).max()


def test_a_mixture_finds_two_modes_on_a_thin_ridge_and_draws_from_its_density():
    rng, freedom = np.random.default_rng(1), 200
    stretch = np.array([[1e-5, 0, 0], [1, 1, 0], [0.3, 0, 10]]).T
    modes = [multivariate_t([centre, 0, 0], df=freedom, seed=rng) for centre in (-4, 4)]
    points = 0.5 + np.vstack([mode.rvs(4000) for mode in modes]) @ stretch
    weights = np.repeat([0.25, 0.75], 4000) / 4000
    mixture = StudentMixture(points, weights, 1e5, 4, freedom, rng, iterations=60)
    draws = mixture.draw(4000, rng)
    plain = (draws - 0.5) @ np.linalg.inv(stretch)
    wanted = (0.25 * modes[0].pdf(plain) + 0.75 * modes[1].pdf(plain)) / np.linalg.det(stretch)
    ratios = wanted / np.exp(mixture.log_density(draws))
    assert ratios.mean() == pytest.approx(1, abs=0.01) and ratios.std() < 0.15


def test_what_a_pass_remembers_does_not_grow_with_its_restarts():
    problem, rng = problem_near("IMRPhenomPv2", BLACK_HOLES, 10), np.random.default_rng(1)
    one, cube = Pass(problem, Workers(1), lambda _: True, rng), problem.priors.draw(1000, rng)[0]
    for _ in range(8):
        one._restart(Cloud(cube, np.ones(len(cube))))
        one._rounds.append(Round(cube, rng.normal(size=len(cube)), None, len(cube)))
    assert len(cube) < len(one._explored.cube) <= len(cube) + MAX_POINTS


@pytest.fixture(scope="module")
def wide_problem():
    network, truth = observe("IMRPhenomD", aligned(NEUTRON_STARS), 8)
    priors = priors_for(truth, free=["chirp_mass", "mass_ratio", "chi_1", "chi_2"])
    priors["chirp_mass"] = Uniform(1.0, 1.8)
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator("IMRPhenomD"))
    return Problem(likelihood, priors, np.random.default_rng(1))


def ridge(start, count, rng):
    """Points that scatter by 1e-4 about a slanted plane, and the log of their density."""
    cube = rng.random((count, 4))
    cube[:, 0] = start + 0.004 * cube[:, 2] + rng.normal(0, 1e-4, count)
    return cube, lambda x: norm.logpdf(x[:, 0], start + 0.004 * x[:, 2], 1e-4)


def test_an_atlas_samples_thin_ridges_on_a_plain_and_knows_its_density(wide_problem):
    rng = np.random.default_rng(1)
    (first, on_first), (second, on_second) = ridge(0.2, 2000, rng), ridge(0.7, 1000, rng)
    cloud = Cloud(np.vstack([first, second, rng.random((1000, 4))]), np.ones(4000))
    atlas = Atlas(wide_problem, cloud, 2, rng)
    assert len(atlas.charts) == 3
    cube, log_density = atlas.draw(20_000, rng)
    inside = np.all((cube > 0) & (cube < 1), axis=1)
    for log_target in (on_first(cube), on_second(cube), 0):
        weights = inside * np.exp(log_target - log_density)
        assert weights.mean() == pytest.approx(1, abs=0.08) and weights.std() < 4


def test_one_ridge_alone_or_a_plain_alone_needs_one_chart(wide_problem):
    rng = np.random.default_rng(1)
    for cube in (ridge(0.2, 2000, rng)[0], rng.random((2000, 4))):
        assert len(Atlas(wide_problem, Cloud(cube, np.ones(2000)), 1, rng).charts) == 1
