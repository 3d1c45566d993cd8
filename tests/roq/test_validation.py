"""What ends the build of a basis, and what its file then says."""

import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from tiny_bases import tiny

from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.roq import builder, greedy, validation
from chirpmark.roq.corners import Cube
from chirpmark.roq.growth import COPIES, Growth
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import Domain, Vectors, miscalibrated
from chirpmark.roq.trial import GROSS, Trial, share_bound
from chirpmark.roq.workers import hired
from chirpmark.runtime import seeds
from chirpmark.sources.cusps import cusp_margin
from chirpmark.sources.families import FAMILIES

INTERMEDIATE = Domain(FAMILIES["phenompv2-intermediate"], (8.7, 10.4), (20, 1024))


def coarse(draws, **options):
    """A precessing basis on 137 frequencies, which a trial shows right within seconds."""
    spec = tiny("phenompv2-bns", draws, **options)[0]
    return replace(spec, partition=replace(spec.partition, duration=1, multibanded=False))


def stored(path):
    with h5py.File(path) as file:
        return file["basis_linear/0/basis"][()]


@given(st.integers(0, 50), st.integers(51, 100_000), st.floats(1e-4, 0.1))
def test_the_bound_is_never_below_clopper_and_pearsons(misses, draws, risk):
    exact = stats.beta.ppf(1 - risk, misses + 1, draws - misses)
    assert exact <= share_bound(misses, draws, risk) < share_bound(misses + 1, draws, risk) <= 1


def test_trials_that_stop_as_soon_as_they_can_seldom_pass_a_basis_at_the_limit():
    rng, share = seeds.stream("trials"), 0.01

    def passes(true_share):
        for number in range(1, 6):
            trial = Trial(number)
            while not trial.hopeless(share):
                trial.count(2.0 * (rng.random(100) < true_share))
                if trial.passed(share):
                    return True
        return False

    assert np.mean([passes(share) for _ in range(1000)]) < 0.05
    assert np.mean([passes(share / 10) for _ in range(100)]) > 0.95


def test_one_gross_error_fails_a_trial():
    trial = Trial(1)
    trial.count(np.r_[np.zeros(100_000), 2 * GROSS])
    assert trial.bound < 1e-3
    assert not trial.passed(1e-3)


def test_trials_draw_as_bilbys_prior_does():
    import bilby

    domain, rng = replace(INTERMEDIATE, family=FAMILIES["phenomxphm"]), seeds.stream("prior")
    cube = Cube(domain)
    sources = [cube.source(cube.from_prior(rng)) for _ in range(2000)]
    ratios = [source["mass_2"] / source["mass_1"] for source in sources]
    prior = bilby.gw.prior.UniformInComponentsMassRatio(0.05, 1)
    assert stats.kstest(ratios, prior.cdf).pvalue > 0.01


def test_the_search_goes_to_the_hard_corners_and_stays_outside_the_cusps():
    cube, rng = Cube(INTERMEDIATE), seeds.stream("corners")

    def counts(draw):
        sources = [cube.source(draw(rng)) for _ in range(1000)]
        s = {name: np.array([source[name] for source in sources]) for name in sources[0]}
        assert (cusp_margin(s, 1024) > 0).all()
        extreme = s["mass_2"] / s["mass_1"] < 0.07
        in_plane = s["a_1"] * np.sin(s["tilt_1"]) > 0.85
        edge_on = np.abs(np.cos(s["theta_jn"])) < 0.15
        corners = [extreme & in_plane, extreme & in_plane & edge_on, cusp_margin(s, 1024) < 0.01]
        return np.sum(corners, axis=1)

    assert (counts(cube.corner) > 4 * counts(cube.from_prior) + 10).all()


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    spec = coarse(20_000)
    return spec, spec.ensure(tmp_path_factory.mktemp("shown"))


def test_a_build_ends_when_a_trial_is_passed_and_other_draws_bear_it_out(shown):
    spec, path = shown
    [entry] = basisfile.entries(path)
    assert entry.evidence.ended_by == "trial"
    assert entry.evidence.searched_draws < spec.validation_draws
    assert entry.evidence.miss_share_bound <= 1e-3
    assert not basisfile.caveats(path)
    rng, frequencies = seeds.stream("others"), builder.grid(spec)[0].frequencies
    assert entry.size < 0.9 * len(frequencies)
    draws = miscalibrated([spec.domain.from_prior(rng.random) for _ in range(1000)], rng, 0)
    vectors = Vectors(spec.domain, "linear", frequencies, np.ones(len(frequencies)))(draws)
    span = np.linalg.qr(stored(path).T)[0].T
    errors = greedy.projection_errors(span, vectors).reshape(len(draws), -1)
    assert (errors.max(axis=1) > spec.tolerance).sum() <= 3


def test_a_limit_on_draws_is_stated_in_joined_and_linked_files_but_not_in_old_ones(cache, tmp_path):
    parts = [spec.ensure(cache) for spec in tiny("phenomd-lowspin")]
    for link in (True, False):
        basisfile.join(parts, path := tmp_path / f"{link}.hdf5", link=link)
        linear, quadratic = basisfile.caveats(path)
        assert "limit on validation draws ended the linear basis for chirp masses 2.4 to" in linear
        assert "of 300 fresh binaries" in quadratic
    with h5py.File(path, "r+") as file:
        for kind in basisfile.KINDS:
            file[f"basis_{kind}/0"].attrs.clear()
    assert basisfile.caveats(path) == []


@pytest.mark.system
def test_a_limit_on_memory_is_stated_and_a_higher_one_goes_on(shown, tmp_path, monkeypatch):
    spec, path = shown
    with h5py.File(path) as file:
        assert file["basis_linear/0"].attrs["added_by_validation"] > 0
    # The default limit, of 8 GB, then holds all but the last element.
    monkeypatch.setattr("chirpmark.roq.growth.COPIES", 8.001e9 / stored(path).nbytes)
    monkeypatch.setattr(Trial, "passed", lambda *_: False)
    monkeypatch.setattr(Trial, "hopeless", lambda *_: True)
    [caveat] = basisfile.caveats(limited := spec.ensure(tmp_path))
    assert "limit on memory" in caveat
    assert len(stored(limited)) < len(stored(path))
    monkeypatch.undo()
    raised = replace(spec, memory_gb=16).ensure(tmp_path)
    assert not basisfile.caveats(raised)
    np.testing.assert_array_equal(stored(raised), stored(path))
    assert not list(tmp_path.rglob("*.npz"))


def test_a_limit_on_memory_that_training_outgrows_says_what_to_raise(tmp_path):
    with pytest.raises(InputError, match=r"Raise roq\.memory_gb"):
        coarse(100, memory_gb=COPIES * 137 * 16 * 10 / 1e9).ensure(tmp_path)


@pytest.mark.parametrize(
    ("owner", "step", "fatal"), [(validation.CornerRecipe, "enrich", 2), (Trial, "count", 2)]
)
def test_an_interrupted_build_resumes_and_ends_the_same(owner, step, fatal, tmp_path, monkeypatch):
    spec, work, calls = coarse(501), getattr(owner, step), []

    def counted(*arguments):
        calls.append(step)
        if len(calls) == fatal:
            raise KeyboardInterrupt
        work(*arguments)

    monkeypatch.setattr(validation, "CHECKPOINT_S", 0)
    monkeypatch.setattr(owner, step, counted)
    with pytest.raises(KeyboardInterrupt):
        spec.ensure(tmp_path)
    resumed, begun = spec.ensure(tmp_path), len(calls)
    calm = spec.ensure(tmp_path / "calm")
    assert begun == len(calls) - begun + 1  # Only one step was begun twice.
    assert not list(tmp_path.rglob("*.npz"))
    np.testing.assert_array_equal(stored(calm), stored(resumed))
    assert basisfile.entries(calm)[0].evidence == basisfile.entries(resumed)[0].evidence


def test_workers_give_the_errors_that_one_process_gives():
    spec, rng = coarse(100), seeds.stream("workers")
    frequencies = np.geomspace(120, 256, 500)
    vectors, found = Vectors(spec.domain, "linear", frequencies, np.ones(500)), []
    draws = spec.domain.validation(60, rng)
    for count in (1, 2):
        with hired(count) as workers:
            growth = Growth(vectors, 1, workers)
            growth.extend(vectors(draws[:5]), 1e-8)
            screen = Screen.of(growth.basis, seeds.stream("screen"))
            found.append(growth.errors(draws[5:], [screen], 1e-6))
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-20)


def test_the_command_prints_what_was_shown_and_what_to_raise(tmp_path):
    options = "--duration 4 --chirp-mass 5 5.01 --f-low 60 --f-high 128 --validation-draws 100"
    command = [sys.executable, "-m", "chirpmark", "basis", *options.split(), "--threads", "2"]
    done = subprocess.run(
        [*command, "--output", tmp_path / "b.hdf5"], check=True, capture_output=True, text=True
    )
    assert done.stdout.count("of 100 fresh binaries missed the tolerance") == 2
    assert done.stderr.count("Warning: The limit on validation draws") == 2
    assert "Raise --validation-draws" in done.stderr
