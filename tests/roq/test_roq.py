import subprocess
import sys
from dataclasses import replace

import bilby
import h5py
import numpy as np
import pytest
import simulation
from bilby_pipe import data_analysis, data_generation
from bilby_pipe.utils import DataDump, parse_args
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0e, logsumexp

from chirpmark.errors import InputError
from chirpmark.formats.basisfile import Coverage
from chirpmark.inference import direct
from chirpmark.inference.distance import ensure_distance_table
from chirpmark.inference.ini import write_ini
from chirpmark.inference.pipe import Generation
from chirpmark.roq import greedy
from chirpmark.runtime import seeds
from chirpmark.runtime.cache import cached
from chirpmark.sources.bands import Banding
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.families import PHENOMD_LOWSPIN


@given(st.floats(0.6, 20), st.sampled_from([4, 32, 128]), st.sampled_from([1, 2]))
def test_band_windows_sum_to_one(chirp_mass, duration, oversample):
    bands, window = Banding.for_chirp(chirp_mass, duration, 20, 1024, 2.12).sample(oversample)
    common = np.arange(20.0, 1025)  # Whole hertz are on the grid of every band.
    sums = [window[bands.frequencies == frequency].sum() for frequency in common[::7]]
    np.testing.assert_allclose(sums, 1, atol=1e-12)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_greedy_finds_the_rank_and_the_interpolant_is_exact_on_the_span(seed, rank):
    rng = np.random.default_rng(seed)
    span = rng.normal(size=(rank, 100)).view(complex)
    vectors = rng.normal(size=(40, rank)) @ span
    basis = greedy.extend(vectors[:0], vectors.copy(), 1e-18)
    nodes, matrix = greedy.interpolant(basis)
    assert len(basis) == rank
    np.testing.assert_allclose(span[:, nodes] @ matrix, span, atol=1e-8)


@pytest.fixture(scope="module")
def boundary_file(tmp_path_factory):
    """Two sub-domains, from the command line."""
    path = tmp_path_factory.mktemp("basis") / "basis.hdf5"
    options = "--duration 8 --chirp-mass 2.15 2.24 --f-low 50 --f-high 512 --validation-draws 900"
    command = [sys.executable, "-m", "chirpmark", "basis", *options.split(), "--output", path]
    subprocess.run(command, check=True)
    return path


def test_unmodified_bilby_gives_the_full_likelihood_on_both_sides_of_a_boundary(boundary_file):
    (lo, boundary), (_, hi) = Coverage.read(boundary_file).linear
    rng = seeds.stream("boundary")
    source = {**simulation.source(30), "chirp_mass": boundary, "mass_ratio": 0.6}
    del source["mass_1"], source["mass_2"]
    network = bilby.gw.detector.InterferometerList(["H1", "V1"])
    network.set_strain_data_from_zero_noise(1024, 8, simulation.GPS - 6)
    for ifo in network:
        ifo.minimum_frequency, ifo.maximum_frequency = 50, 512
        ifo.calibration_model = bilby.gw.calibration.CubicSpline(
            f"recalib_{ifo.name}_", 50, 512, 10
        )
        for node in range(10):
            source[f"recalib_{ifo.name}_amplitude_{node}"] = rng.uniform(-0.2, 0.2)
            source[f"recalib_{ifo.name}_phase_{node}"] = rng.uniform(-0.26, 0.26)

    def generator(model):
        arguments = {"waveform_approximant": "IMRPhenomD", "reference_frequency": 20}
        return bilby.gw.WaveformGenerator(8, 1024, 0, model, waveform_arguments=arguments)

    exact = generator(bilby.gw.source.lal_binary_black_hole)
    network.inject_signal(source, waveform_generator=exact, raise_error=False)
    priors = bilby.gw.prior.BBHPriorDict()
    priors["chirp_mass"] = bilby.core.prior.Uniform(lo, hi)
    priors["geocent_time"] = bilby.core.prior.Uniform(*simulation.WINDOW)
    roq = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        network,
        generator(bilby.gw.source.binary_black_hole_roq),
        priors,
        linear_matrix=str(boundary_file),
        quadratic_matrix=str(boundary_file),
    )
    full = bilby.gw.GravitationalWaveTransient(network, exact)
    for step in range(1, 7):
        point = {**source, "chirp_mass": boundary + (-1) ** step * step * 1e-5}
        assert roq.log_likelihood_ratio(point) == pytest.approx(
            full.log_likelihood_ratio(point), rel=1e-4
        )
        assert roq.basis_number_linear == 1 - step % 2


def test_a_prior_outside_the_trained_ranges_is_noticed(boundary_file, tmp_path):
    coverage, model = Coverage.read(boundary_file), PHENOMD_LOWSPIN.model
    prior = Distribution((2.16, 2.23), None, 0.5, (-0.05, 0.05))
    assert coverage.fault(model, prior) is None
    assert coverage.fault(model, replace(prior, chirp_mass=(1, 3)), coverage.chirp_mass) is None
    assert "mass ratio" in coverage.fault(model, replace(prior, min_mass_ratio=0.1))
    assert "spin" in coverage.fault(model, replace(prior, spin=(-0.4, 0)))
    assert "without tides" in coverage.fault(model, replace(prior, max_lambda=100))
    assert "not TaylorF2" in coverage.fault(replace(model, approximant="TaylorF2"), prior)
    assert "arguments" in coverage.fault(replace(model, arguments={"pn_spin_order": 3}), prior)
    changed = tmp_path / "changed.hdf5"
    changed.write_bytes(boundary_file.read_bytes())
    with h5py.File(changed, "r+") as file:
        file["prior_range_linear/chirp_mass"][1, 0] += 0.01
    assert "no basis holds" in Coverage.read(changed).fault(model, prior)
    changed.write_bytes(boundary_file.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a whole multi-basis file"):
        Coverage.read(changed)


def test_a_damaged_product_in_the_cache_is_built_again(tmp_path):
    builds = []

    def build(scratch):
        builds.append(scratch.write_text("whole"))

    path = cached(tmp_path / "product", build)
    cached(path, build)
    assert len(builds) == 1
    path.write_text("who")
    assert cached(path, build).read_text() == "whole"


def test_our_weights_and_set_up_are_those_that_bilby_pipe_makes_of_the_ini(
    cache, tmp_path, monkeypatch
):
    source = simulation.source(25)
    problem = simulation.problem(simulation.observe(simulation.noise(0), source), cache, tmp_path)
    ours, priors = direct.likelihood_and_priors(problem)
    write_ini(tmp_path / "bilby.ini", problem, "chirpmark", {}, seed=1)
    monkeypatch.chdir(tmp_path)
    parser = data_generation.create_generation_parser()
    piped = data_generation.DataGenerationInput(*parse_args(["bilby.ini", "--idx", "0"], parser))
    theirs = piped.likelihood

    _, mine, stock = np.intersect1d(
        ours.weights["time_samples"], theirs.weights["time_samples"], return_indices=True
    )
    assert len(mine) > 2000
    for name in simulation.HLV:
        expected = theirs.weights[f"{name}_linear"][0][stock]
        np.testing.assert_allclose(
            ours.weights[f"{name}_linear"][0][mine], expected, atol=1e-9 * np.abs(expected).max()
        )
        np.testing.assert_allclose(
            *(w.weights[f"{name}_quadratic"] for w in (ours, theirs)), rtol=1e-7
        )
    generation = Generation(*parse_args(["bilby.ini", "--idx", "0"], parser))
    generation.save_data_dump()
    dump = ["--data-dump-file", DataDump.get_filename(generation.data_directory, generation.label)]
    arguments = parse_args(["bilby.ini", *dump], data_analysis.create_analysis_parser())
    handed = data_analysis.DataAnalysisInput(*arguments).get_likelihood_and_priors()[0].weights
    np.testing.assert_array_equal(handed["time_samples"], ours.weights["time_samples"])
    expected = ours.weights["V1_linear"][0]
    np.testing.assert_allclose(handed["V1_linear"][0], expected, atol=1e-9 * abs(expected).max())
    assert all(piped.priors[name] == priors[name] for name in priors if name not in ("ra", "dec"))


def test_bilby_takes_our_distance_table_and_gets_the_integral(cache, tmp_path):
    source = simulation.source(15)
    problem = simulation.problem(simulation.observe(simulation.noise(0), source), cache, tmp_path)
    plain, priors = direct.likelihood_and_priors(problem)
    table = ensure_distance_table(cache, simulation.DISTANCE)
    written = table.stat().st_mtime_ns
    marginalized = type(plain)(
        plain.interferometers,
        plain.waveform_generator,
        priors,
        weights=plain.weights,
        distance_marginalization=True,
        phase_marginalization=True,
        distance_marginalization_lookup_table=str(table),
    )
    assert table.stat().st_mtime_ns == written
    point = {**source, "luminosity_distance": 100.0}
    waves = plain.waveform_generator.frequency_domain_strain(point)
    parts = [plain.calculate_snrs(waves, ifo, parameters=point) for ifo in plain.interferometers]
    distance = np.linspace(*simulation.DISTANCE, 20_000)
    overlap = abs(sum(part.d_inner_h for part in parts)) * 100 / distance
    norm = sum(part.optimal_snr_squared for part in parts) * (100 / distance) ** 2
    expected = logsumexp(
        np.log(i0e(overlap)) + overlap - norm / 2, b=distance**2 / np.sum(distance**2)
    )
    assert marginalized.log_likelihood_ratio(point) == pytest.approx(expected, abs=0.01)
