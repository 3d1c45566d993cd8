"""The sampler's parts, each against an answer that was reached another way."""

from functools import partial

import bilby
import binaries
import lal
import numpy as np
import pytest
from bilby.core.prior import Constraint, Gaussian, Uniform
from binaries import BLACK_HOLES, NEUTRON_STARS, aligned, generator, observe, priors_for
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import random_array
from scipy.special import logsumexp
from scipy.stats import genpareto, multivariate_t, norm

from chirpmark.sampler.driver.atlas import Atlas
from chirpmark.sampler.driver.chart import Cloud
from chirpmark.sampler.driver.interface import spread_over
from chirpmark.sampler.driver.mixture import LEVELLING, StudentMixture
from chirpmark.sampler.driver.straighten import Frame, Straightening
from chirpmark.sampler.driver.weights import resample, tail_index
from chirpmark.sampler.kernels.harmonic import harmonics, terms
from chirpmark.sampler.kernels.harmonic.compression import Data, Survey, _place_nodes, _sum_series
from chirpmark.sampler.kernels.harmonic.kernel import Harmonic, Model
from chirpmark.sampler.kernels.thinning import thin
from chirpmark.sampler.problem import extrinsic
from chirpmark.sampler.problem.coordinates import Coordinates
from chirpmark.sampler.problem.space import Problem, rows_of
from chirpmark.sampler.problem.waveform import Waveform
from chirpmark.sampler.series import TAU, peak
from chirpmark.sources.cutoffs import cutoff_hz


def kernel_of(problem, rng):
    cube = spread_over(problem, 64, rng)[0]
    return Harmonic(problem, Model(problem, rng), rng).focused(cube, 1.0, rng)


def problem_near(approximant, truth, snr, calibration=0.0, reach=0.01, **options):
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
    likelihood = bilby.gw.GravitationalWaveTransient(
        network, generator(approximant, **exact, **options)
    )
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
    problem, rng = (
        problem_near(approximant, truth, 40, 0.03),
        np.random.default_rng(binaries.SEED + 2),
    )
    draws = kernel_of(problem, rng).weigh(spread_over(problem, 32, rng)[0], None, rng)[1]
    draws = draws.take(rng.choice(len(draws.cube), 12), None)
    rows = rows_of(problem.parameters(draws))
    theirs = [problem.likelihood.log_likelihood_ratio(row) for row in rows]
    assert min(theirs) > 600
    ours = draws.columns["extrinsic"][:, extrinsic.LOG_LIKELIHOOD]
    np.testing.assert_allclose(ours, theirs, atol=0.3)


@pytest.mark.parametrize(("version", "modes_apart"), [(102, True), (320, False)])
def test_harmonics_are_made_apart_only_where_the_options_allow(version, modes_apart, capfd):
    """SpinTaylor's angles start from a frequency that depends on the modes asked for."""
    options = {"PhenomXPrecVersion": version, "reference_frequency": 20.0}
    problem = problem_near("IMRPhenomXPHM", BLACK_HOLES, 10, **options)
    waveform = Model(problem, np.random.default_rng(1)).waveform  # Which compares it with bilby's.
    assert np.array_equal(waveform._unmix, np.eye(4)) == modes_apart
    assert "XLAL Error" not in capfd.readouterr().err


def test_a_tidal_model_is_zero_above_its_cutoff_where_lalsimulation_would_crash():
    problem = problem_near("IMRPhenomPv2_NRTidal", NEUTRON_STARS, 10)
    heavy, frequencies = (
        np.array([[40, 30, 1, 2, 1, 0, 1, 1, 0, 0.1, 0.1]]),
        np.arange(80.0, 1000, 20),
    )
    for _ in range(100):
        strain = Waveform(problem.likelihood)(heavy, frequencies)[0, 0]
    assert strain[:, 0].all() and not strain[:, frequencies > 580].any()


@pytest.mark.parametrize(
    ("approximant", "options", "error"),
    [
        ("IMRPhenomXO4a", {}, 2e-3),
        ("IMRPhenomXPNR", {}, 2e-3),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": 320}, 0),
        ("IMRPhenomXP", {"PhenomXPrecVersion": 310}, 0),
    ],
)
def test_a_model_with_costly_angles_is_the_same_if_asked_only_up_to_its_end(
    monkeypatch, approximant, options, error
):
    # Spins along the orbit ring highest, so the last binary tests where the model ends.
    angles = [[1, 0.5, tilt, 1, 2, 0.8, 0.5] for tilt in (0.5, 1.5, 2.5)]
    angles.append([1, 0, 0.01, 0.01, 0, 0.998, 0.998])
    sources, frequencies = np.c_[np.tile([60, 50, 0, 0], (4, 1)), angles], np.arange(20.0, 800)
    smooth = {"PhenomXAntisymmetricWaveform": 0} if error else {}
    waveform = Waveform(problem_near(approximant, BLACK_HOLES, 10, **options, **smooth).likelihood)
    assert cutoff_hz(approximant, options, 110 * lal.MTSUN_SI, 30) < 620
    short = waveform(sources, frequencies)[0]
    monkeypatch.setattr("chirpmark.sampler.problem.waveform.cutoff_hz", lambda *_: np.inf)
    for ours, wanted in zip(short, waveform(sources, frequencies)[0], strict=True):
        assert np.linalg.norm(ours - wanted) <= error * np.linalg.norm(wanted)
        assert np.array_equal(ours != 0, wanted != 0) and wanted.any()


def test_a_binary_that_ends_below_the_reference_frequency_is_still_made():
    problem = problem_near("IMRPhenomXO4a", BLACK_HOLES, 10, reference_frequency=50.0)
    heavy = np.array([[1000, 500, 0, 0, 1, 0, 2, 1, 0, 0.8, 0.3]])
    assert Waveform(problem.likelihood)(heavy, np.arange(20.0, 256)).any()


def test_a_model_that_smooths_over_its_frequencies_needs_no_more_nodes():
    """IMRPhenomXO4a does, in the part that is odd across the orbital plane."""
    frequencies = np.arange(20, 256, 0.125)
    data = Data(frequencies, np.zeros((1, len(frequencies))), np.ones((1, len(frequencies))))
    sources = np.array([[50, 30, 0, 0, 1, 0, tilt, 1, 2, 0.8, 0.5] for tilt in (1.0, 1.5, 2.0)])

    def nodes_for(**options):
        waveform = Waveform(problem_near("IMRPhenomXO4a", BLACK_HOLES, 10, **options).likelihood)
        waveform.band = 20, 512
        model = partial(waveform, sources)
        return len(_place_nodes(data, model, Survey(data, model), 0.02))

    assert nodes_for() <= 2 * nodes_for(PhenomXAntisymmetricWaveform=0)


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
        mix = np.exp(1j * orders * step * TAU / terms.PHASE_STEPS)
        terms.template(overlaps, gram[None], mix, 0, series, norm)
        terms.best_power(series, norm, power)
        assert score == pytest.approx(peak(power[2:8], power[2:8].argmax())[0] / 2)


def test_extrinsic_draws_find_where_a_heavy_unequal_binarys_harmonics_peak_together():
    truth = BLACK_HOLES | {"chirp_mass": 50.0, "mass_ratio": 0.065, "tilt_1": 1.6}
    truth |= {"theta_jn": 1.2, "phase": 3.9, "phi_jl": 3.7}
    problem, rng = (
        problem_near("IMRPhenomXPHM", truth, 12, reach=1e-4),
        np.random.default_rng(binaries.SEED + 2),
    )
    at_truth = problem.likelihood.log_likelihood_ratio(observe("IMRPhenomXPHM", truth, 12)[1])
    estimates = kernel_of(problem, rng).estimate(spread_over(problem, 32, rng)[0], rng)
    # Each of six measured parameters costs about 3. Draws that miss the peak lose 15 more.
    assert estimates.min() > at_truth - 24


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 2000), st.integers(1, 300), st.floats(0.1, 10))
def test_thinning_keeps_the_heavy_draws_and_the_total_weight(seed, count, most, spread):
    rng = np.random.default_rng(seed)
    draws, kept = np.c_[np.arange(count), spread * rng.standard_normal(count)], np.empty((most, 2))
    kept, log_total = kept[: thin(draws, most, rng, kept)], logsumexp(draws[:, 1])
    assert logsumexp(kept[:, 1]) == pytest.approx(log_total)
    assert set(np.flatnonzero(draws[:, 1] - log_total > -np.log(most))) <= set(kept[:, 0])


def test_thinning_keeps_each_draws_weight_on_average():
    rng, weights, sums = (
        np.random.default_rng(1),
        np.array([0.02, 0.5, 0.08, 0.1, 0.3]),
        np.zeros(5),
    )
    draws, kept = np.c_[np.arange(5), np.log(weights)], np.empty((3, 2))
    for _ in range(4000):
        rows = kept[: thin(draws, 3, rng, kept)]
        sums[rows[:, 0].astype(int)] += np.exp(rows[:, 1])
    np.testing.assert_allclose(sums / 4000, weights, atol=0.008)


def test_straightening_can_be_undone_and_has_the_jacobian_that_it_claims():
    network, truth = observe("IMRPhenomPv2", BLACK_HOLES, 10)
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator("IMRPhenomPv2"))
    rng = np.random.default_rng(1)
    problem = Problem(likelihood, priors_for(truth), rng)
    cube = rng.uniform(0.2, 0.8, (2000, len(problem.axes)))
    cube[:, 0] = 0.3 + 0.3 * cube[:, 1] ** 2 + 0.1 * cube[:, 2] + rng.normal(0, 1e-3, len(cube))
    frame, even = Frame(problem, cube.mean(axis=0)), np.full(len(cube), 1 / len(cube))
    straightening = Straightening(frame, cube, frame(cube), even, len(cube))
    points = straightening.forward(cube, frame(cube))
    np.testing.assert_allclose(straightening.inverse(points)[0], cube, atol=1e-8)
    assert points[:, 0].std() < cube[:, 0].std() / 10
    nudged = cube[0] + 1e-7 * np.eye(cube.shape[1])
    nudged = straightening.forward(nudged, frame(nudged))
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


def test_one_wild_waveform_among_many_does_not_multiply_the_nodes():
    frequencies = np.arange(20, 512, 0.125)
    data = Data(frequencies, np.zeros((1, len(frequencies))), np.ones((1, len(frequencies))))

    def nodes_for(wild):
        chirps, fringes = np.linspace(-30, 30, 40), 0.2 * (np.arange(40) < wild)

        def model(at):
            smooth = np.exp(1j * np.outer(chirps, (at / 20) ** (-5 / 3))) * at ** (-7 / 6)
            return (smooth * (1 + np.outer(fringes, np.sin(3 * at))))[None, :, None]

        return len(_place_nodes(data, model, Survey(data, model), 1e-5))

    assert nodes_for(wild=1) <= 3 * nodes_for(wild=0) < nodes_for(wild=20) / 4


def test_a_mixture_finds_two_modes_on_a_thin_ridge_and_draws_from_its_density():
    rng, freedom = np.random.default_rng(1), 200
    stretch = np.array([[1e-5, 0, 0], [1, 1, 0], [0.3, 0, 10]]).T
    modes = [multivariate_t([centre, 0, 0], df=freedom, seed=rng) for centre in (-4, 4)]
    points = 0.5 + np.vstack([mode.rvs(4000) for mode in modes]) @ stretch
    weights = np.repeat([0.25, 0.75], 4000) / 4000
    mixture = StudentMixture(points, weights, 1e5, 4, freedom, rng, iterations=60)
    draws = mixture.draw(4000, rng)
    plain = (draws - 0.5) @ np.linalg.inv(stretch)
    shares = np.array([0.25, 0.75]) ** LEVELLING  # It favours the lesser.
    wanted = shares @ [mode.pdf(plain) for mode in modes] / shares.sum() / np.linalg.det(stretch)
    ratios = wanted / np.exp(mixture.log_density(draws))
    assert ratios.mean() == pytest.approx(1, abs=0.01) and ratios.std() < 0.15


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
    cube, features = atlas.draw(20_000, rng)
    log_density = atlas.log_density(cube, features)[0]
    inside = np.all((cube > 0) & (cube < 1), axis=1)
    for log_target in (on_first(cube), on_second(cube), 0):
        weights = inside * np.exp(log_target - log_density)
        assert weights.mean() == pytest.approx(1, abs=0.08) and weights.std() < 4


def test_one_ridge_alone_or_a_plain_alone_needs_one_chart(wide_problem):
    rng = np.random.default_rng(1)
    for cube in (ridge(0.2, 2000, rng)[0], rng.random((2000, 4))):
        assert len(Atlas(wide_problem, Cloud(cube, np.ones(2000)), 1, rng).charts) == 1
