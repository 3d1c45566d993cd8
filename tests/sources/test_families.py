from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_bases import tiny, tiny_file

from chirpmark.formats import basisfile
from chirpmark.roq import builder, greedy
from chirpmark.roq.accuracy import Bench
from chirpmark.roq.corners import Cube
from chirpmark.roq.growth import SCREEN_MARGIN, Growth
from chirpmark.roq.recipes import ROUND_VECTORS, SIEVE_ELEMENTS, CornerRecipe, Search
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import Domain, Draw, Vectors, miscalibrated
from chirpmark.runtime import seeds
from chirpmark.sources.bands import Banding
from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.cusps import (
    cusp_margin,
    least_orbital_momentum,
    orbital_momentum,
)
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.sources.waveforms import PrecessingWaveform, TwistedWaveform
from chirpmark.statistics.paper import TABLE_2


def test_partitions_and_sub_domains_are_those_of_table_2():
    counts = {
        name: {
            p.duration: [s.kind for s in builder.specs_for(family, p, p.chirp_mass, 1)]
            for p in family.partitions
        }
        for name, family in FAMILIES.items()
    }
    assert {
        name: {t: kinds.count("linear") for t, kinds in c.items()} for name, c in counts.items()
    } == {
        "phenomd-lowspin": {512: 149, 256: 74, 128: 37, 64: 20},
        "phenompv2-bns": {512: 15, 256: 8, 128: 4, 64: 2},
        "phenompv2-nrtidalv2": {512: 15, 256: 8, 128: 4, 64: 2},
        "phenompv2-intermediate": {128: 37, 64: 20, 32: 10, 16: 5, 8: 3},
        "phenomxphm": {32: 23, 16: 15, 8: 11, 4: 11},
    }
    for name, partitions in counts.items():
        for duration, kinds in partitions.items():
            assert kinds.count("linear") == TABLE_2[name][duration][0]
            shared = name == "phenomd-lowspin"
            assert kinds.count("quadratic") == (1 if shared else kinds.count("linear"))
    switches = [1.011, 1.013, 1.539, 1.541, 2.309, 2.311]
    durations = [PHENOMD_LOWSPIN.duration_for(mass, 20.0) for mass in switches]
    assert durations == [512, 256, 256, 128, 128, 64]


def test_the_families_cached_bases_keep_their_names(tmp_path):
    """Users' caches hold hours of work under these."""
    assert [tiny(name, 100)[0].path(tmp_path).stem[-16:] for name in FAMILIES] == [
        "426c2eca36a51daf",
        "3761337d1c7c8af1",
        "6d971dfc12d9fa60",
        "16c50d2dba40a591",
        "aa0e4cc75cd5cae9",
    ]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_tiny_basis_gives_bilbys_full_likelihood(name, cache, tmp_path):
    found = Bench(tiny(name)[0].domain, tiny_file(name, cache, tmp_path)).measure(
        20, 1, seeds.stream(name)
    )
    assert max(found.error) < 1e-4
    assert np.median(found.exact_time_error) < 2e-5


@pytest.mark.parametrize("stretch", [1, 1.8])
def test_estimated_errors_are_the_full_grids_also_where_the_bands_are_too_short(tmp_path, stretch):
    """Bands that are laid out for heavier binaries cut off the start of these signals."""
    partition = replace(PHENOMD_LOWSPIN.partition(16, 40, 256), chirp_mass=(2.4, 2.42))
    specs = builder.specs_for(PHENOMD_LOWSPIN, partition, partition.chirp_mass, 100)
    with pytest.MonkeyPatch.context() as patch:
        lay_out = Banding.for_chirp
        patch.setattr(Banding, "for_chirp", lambda m, *a, **k: lay_out(m * stretch, *a, **k))
        basisfile.join([spec.ensure(tmp_path) for spec in specs], path := tmp_path / "basis.hdf5")
    bench, rng = Bench(specs[0].domain, path), seeds.stream("estimates")
    found = bench.measure(30, 0, rng)
    assert (max(found.error) > 1e-3, found.judged < 30) == (stretch > 1, stretch == 1)
    np.testing.assert_allclose(*estimated_and_judged(bench, rng), 0.1, 3e-6)


def estimated_and_judged(bench, rng):
    sources, signals = zip(*(bench.signal(rng) for _ in range(5)), strict=True)
    return bench.estimator.errors(sources, signals), [bench.judge(source) for source in sources]


@pytest.mark.parametrize("name", FAMILIES)
def test_estimated_errors_are_bilbys_for_a_spoilt_basis(name, cache, tmp_path):
    basisfile.join([spec.ensure(cache) for spec in tiny(name)], path := tmp_path / "basis.hdf5")
    with h5py.File(path, "r+") as file:
        for kind in basisfile.KINDS:
            basis = file[f"basis_{kind}/0/basis"]
            basis[:3] = 1.1 * basis[:3]
    bench, rng = Bench(tiny(name)[0].domain, path), seeds.stream("spoilt")
    bench.measure(1, 0, rng)
    estimated, judged = estimated_and_judged(bench, rng)
    assert np.max(judged) > 1e-4
    np.testing.assert_allclose(estimated, judged, 0.01, 3e-6)


@pytest.mark.parametrize("name", ["phenompv2-intermediate", "phenompv2-nrtidalv2"])
@given(st.integers(0, 1000))
def test_the_base_waveforms_span_lalsuites_polarizations_and_their_products(name, seed):
    family, rng = FAMILIES[name], np.random.default_rng(seed)
    domain = Domain(family, family.partitions[-1].chirp_mass, (20, 1024))
    frequencies, source = np.geomspace(20, 1024, 300), domain.source(rng.random)
    plus, cross = PrecessingWaveform(family.approximant, frequencies)(source)
    strain = 1e22 * (0.6 * plus - 0.8 * cross)
    for kind, target, count in (("linear", strain, 5), ("quadratic", abs(strain) ** 2, 15)):
        rows = Vectors(domain, kind, frequencies, np.ones(300))([Draw(source, None)])
        assert len(rows) == count
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        residual = np.linalg.lstsq(rows.T, target)[0] @ rows - target
        assert np.linalg.norm(residual) < 1e-9 * np.linalg.norm(target)


@given(st.floats(0.05, 1), st.floats(2, 100), st.floats(100, 4096))
def test_the_least_orbital_momentum_is_the_minimum_over_the_band(ratio, total, f_high):
    masses = total / (1 + ratio), total * ratio / (1 + ratio)
    velocity = np.cbrt(np.pi * total * SOLAR_MASS_S * np.geomspace(1, f_high, 5000))
    searched = orbital_momentum(ratio / (1 + ratio) ** 2, velocity).min()
    assert least_orbital_momentum(*masses, f_high) == pytest.approx(searched, rel=1e-5)


def test_the_region_left_out_is_where_lalsuites_opening_angle_reaches_a_right_angle():
    waveform, rng = TwistedWaveform("IMRPhenomPv2", np.geomspace(20, 1024, 2000)), seeds.stream("c")
    with_cusps = Domain(FAMILIES["phenomxphm"], (3, 4), (20, 1024))
    sources = [with_cusps.source(rng.random) for _ in range(600)]
    margins = np.array([cusp_margin(source, 1024) for source in sources])
    widest = np.array([np.abs(waveform(source)[1]).max() for source in sources])  # tan(β/2)
    # With little spin in the plane, the angle turns faster than the grid can follow.
    clear = (np.abs(margins) > 0.005) & [s["a_1"] * np.sin(s["tilt_1"]) > 0.3 for s in sources]
    clear &= [cusp_margin(s, 20) > 0 for s in sources]  # Or the cusp lies below the band.
    assert (margins[clear] < 0).sum() > 3
    np.testing.assert_array_equal((widest > 0.995)[clear], (margins < 0)[clear])
    domain = Domain(FAMILIES["phenompv2-intermediate"], (3, 4), (20, 1024))
    assert all(cusp_margin(domain.from_prior(rng.random), 1024) > 0 for _ in range(300))


@pytest.mark.parametrize("kind", basisfile.KINDS)
def test_the_screen_passes_no_waveform_that_misses_the_tolerance(kind):
    spec = replace(tiny("phenompv2-bns")[0], kind=kind)
    frequencies, rng = np.geomspace(120, 256, 3000), seeds.stream("screen")
    vectors = Vectors(spec.domain, kind, frequencies, np.sqrt(np.gradient(frequencies)))
    growth = Growth(vectors, 1)
    growth.extend(vectors(spec.domain.validation(20, rng)), spec.tolerance)
    screen, draws = Screen.of(growth.basis, rng), spec.domain.validation(100, rng)
    at, estimates = screen.points, growth.estimates(draws, [screen], spec.tolerance).ravel()
    errors = greedy.projection_errors(growth.basis, vectors(draws))
    missed = errors > spec.tolerance
    assert len(at) < 1000
    assert missed.sum() > 10
    assert (estimates[missed] > errors[missed] / SCREEN_MARGIN).all()


def test_the_sieve_clears_many_draws_but_none_that_misses():
    spec, rng = tiny("phenompv2-bns")[0], seeds.stream("sieve")
    frequencies = np.geomspace(120, 256, 3000)
    vectors = Vectors(spec.domain, "linear", frequencies, np.sqrt(np.gradient(frequencies)))
    growth, search = Growth(vectors, 1), Search()
    growth.extend(vectors(spec.domain.validation(60, rng)), spec.tolerance / 1000)
    search.trained_size = round(0.95 * len(growth.basis) / SIEVE_ELEMENTS)
    [sieve] = CornerRecipe("sieve", growth, spec.tolerance).sieves(search, rng)
    screen, cube = Screen.of(growth.basis, rng), Cube(spec.domain)
    draws = miscalibrated([cube.source(point) for point in cube.propose(300, [], rng)], rng, 0)
    errors = greedy.projection_errors(growth.basis, vectors(draws)).reshape(300, -1)
    sieved, fine = (growth.errors(draws, s, spec.tolerance) for s in ([sieve, screen], [screen]))
    missed = errors > spec.tolerance
    assert missed.sum() > 10
    np.testing.assert_allclose(sieved[missed], errors[missed], 1e-3)
    assert (sieved != fine).all(axis=1).mean() > 0.3
    assert len(sieve.points) < len(screen.points) / 2


def test_a_small_memory_limit_makes_blocks(cache, tmp_path):
    spec = tiny("phenompv2-bns", 100, memory_gb=0.02)[0]
    frequencies = builder.grid(spec)[0].frequencies
    vectors = Vectors(spec.domain, "linear", frequencies, frequencies)
    assert Growth(vectors, 0.02).block_rows / 2 < ROUND_VECTORS
    parts = [spec.ensure(tmp_path), tiny("phenompv2-bns")[1].ensure(cache)]
    basisfile.join(parts, path := tmp_path / "basis.hdf5")
    assert max(Bench(spec.domain, path).measure(5, 1, seeds.stream("blocks")).error) < 1e-4
