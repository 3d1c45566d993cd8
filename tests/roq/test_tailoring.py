"""Bases for models that no family holds."""

from dataclasses import replace
from itertools import pairwise

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.cli import main
from chirpmark.cli.basis_request import requested
from chirpmark.cli.parser import make_parser
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.formats.basisfile import Coverage
from chirpmark.roq import builder
from chirpmark.roq.corners import Cube
from chirpmark.runtime import seeds
from chirpmark.sources.approximants import model_of
from chirpmark.sources.chirp import chirp_time, component_masses
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.waveforms import AlignedWaveform

BLACK_HOLES = "--duration 4 --chirp-mass 20 20.2 --f-low 50 --f-high 200"
NEUTRON_STARS = "--duration 16 --chirp-mass 2 2.01 --f-low 120 --f-high 1024 --min-mass-ratio 0.5"
QUICK = "--validation-draws 100 --error-draws 20"


def specs(flags):
    return requested(make_parser().parse_args(f"basis {flags} --output b.hdf5".split()))


def built(flags, folder):
    main(["basis", *f"{QUICK} {flags}".split(), "--output", str(folder / "b.hdf5")])
    return folder / "b.hdf5"


@pytest.mark.parametrize(
    ("flags", "limit"),
    [
        (f"IMRPhenomXAS {BLACK_HOLES}", 1e-4),
        (f"IMRPhenomXHM {BLACK_HOLES}", 1e-4),
        (f"IMRPhenomXAS_NRTidalv2 {NEUTRON_STARS}", 1e-5),  # Its time zero moves with the band.
    ],
)
def test_a_basis_of_each_kind_of_model_gives_bilbys_full_likelihood(flags, limit, tmp_path):
    accuracy = basisfile.entries(built(f"--approximant {flags}", tmp_path))[0].accuracy
    assert (accuracy.error_draws, accuracy.errors_above_limit) == (20, 0)
    assert 0 < accuracy.error_median < accuracy.error_max < accuracy.error_limit == limit


def test_a_file_serves_only_the_arguments_and_spins_that_it_was_trained_on(tmp_path):
    flags = f"--approximant imrphenomxphm {BLACK_HOLES} --aligned-spins --max-spin 0.5"
    path = built(f"{flags} --arguments mode_array=[(3,3),(2,2)]", tmp_path)
    coverage, prior = Coverage.read(path), Distribution((20, 20.2), None, 0.2, (0, 0.5))
    model = model_of("IMRPhenomXPHM", {"mode_array": [[2, 2], [3, 3]]})
    assert coverage.fault(model, prior) is None
    assert "precess" in coverage.fault(model, replace(prior, spins="isotropic"))
    assert "mode_array" in coverage.fault(model_of("IMRPhenomXPHM"), prior)
    assert "not IMRPhenomXHM" in coverage.fault(model_of("IMRPhenomXHM"), prior)
    tidal, stiff = replace(coverage, max_lambda=1000), replace(prior, max_lambda=2000)
    assert "up to Λ = 1000" in tidal.fault(model, stiff)


def test_a_basis_that_misses_the_limit_fails_the_command_and_its_file_says_so(tmp_path):
    with pytest.raises(SystemExit, match="misses the limit on the error"):
        built(f"--approximant IMRPhenomXAS {BLACK_HOLES} --tolerance 1e-4", tmp_path)
    assert "is not valid" in basisfile.caveats(tmp_path / "b.hdf5")[0]


@pytest.mark.system
@pytest.mark.parametrize(
    "flags",
    [
        "IMRPhenomXAS --duration 64 --chirp-mass 25 25.2 --f-low 5 --f-high 512",
        f"IMRPhenomXP {BLACK_HOLES} --max-spin 0.8 --arguments PhenomXPrecVersion=102",
    ],
)
def test_a_basis_from_5_hz_and_a_precessing_one_give_bilbys_full_likelihood(flags, tmp_path):
    path = built(f"--approximant {flags} --validation-draws 1000 --error-draws 100", tmp_path)
    assert basisfile.entries(path)[0].accuracy.error_max < 1e-4


def test_a_model_that_depends_on_its_last_frequency_has_a_node_there_and_none_above(cache):
    linear = specs(f"--approximant IMRPhenomXAS_NRTidalv2 {NEUTRON_STARS} {QUICK}")[0]
    bands = builder.grid(linear)[0]
    assert (len(bands.durations) > 1, bands.frequencies.max()) == (True, 1024)
    with h5py.File(linear.ensure(cache)) as file:
        assert {120, 1024} <= set(file["basis_linear/0/frequency_nodes"])
    other = specs(f"--approximant IMRPhenomD_NRTidalv2 {NEUTRON_STARS}")[0]
    assert builder.grid(other)[0].frequencies.max() > 1024


def test_only_the_basis_of_a_model_that_ends_stops_short_of_the_band():
    ends, endless = (
        specs(f"--approximant {n} {BLACK_HOLES}") for n in ("IMRPhenomXAS", "TaylorF2")
    )
    assert ends[0].family.last_frequency < endless[0].family.last_frequency == np.inf


@pytest.mark.parametrize("name", FAMILIES)
def test_flags_that_repeat_a_family_give_that_family(name):
    family = FAMILIES[name]
    same = f"--approximant {family.approximant} --max-spin {family.max_spin}"
    assert specs(f"--family {name} {BLACK_HOLES} {same}")[0].family is family
    changed = specs(f"--family {name} {BLACK_HOLES} --max-spin 0.3")[0].family
    assert (changed.model, changed.mass_ratio) == (family.model, family.mass_ratio)
    assert (changed.max_spin, changed.max_lambda) == (0.3, family.max_lambda)


def test_every_choice_has_its_own_name_in_the_cache(tmp_path):
    changes = [
        *("", "--max-spin 0.1", "--min-mass-ratio 0.6", "--max-lambda 1000", "--aligned-spins"),
        *("--tolerance 1e-9", "--f-low 121", "--approximant IMRPhenomXP_NRTidalv3"),
        *("--arguments PhenomXPrecVersion=102", "--arguments PhenomXPrecVersion=104"),
    ]
    flags = f"--approximant IMRPhenomXP_NRTidalv2 {NEUTRON_STARS}"
    paths = [spec.path(tmp_path) for change in changes for spec in specs(f"{flags} {change}")]
    assert len(set(paths)) == len(paths) == 2 * len(changes)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--approximant IMRPhenomT", "cannot make IMRPhenomT on a sequence"),
        ("--approximant IMRPhenomXASS", "Did you mean IMRPhenomXAS"),
        ("--approximant IMRPhenomXAS --max-lambda 10", "IMRPhenomXAS has no tides"),
        ("--approximant IMRPhenomXP --arguments PrecVersion=1", "no argument PrecVersion"),
        ("--approximant IMRPhenomXO4a --f-low 20 --duration 16", "changes with the set of freq"),
        (
            "--approximant IMRPhenomXP --arguments PhenomXPrecVersion=320 --f-low 20 --duration 16",
            "changes with the set of freq",
        ),
        ("--max-spin nan", "--max-spin must be from"),
        ("--min-mass-ratio 8", "--min-mass-ratio must be from"),
        ("--f-low 4", "--f-low must be from 5"),
        ("--approximant IMRPhenomXHM --f-low 20", "Use --duration 16"),
        ("--f-low 5 --chirp-mass 1.2 1.3", r"Hz\. Raise --f-low"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(flags, message):
    with pytest.raises(InputError, match=message):
        specs(f"{BLACK_HOLES} {flags}")


def test_a_binary_that_lalsuite_refuses_is_named(tmp_path):
    flags = f"--approximant IMRPhenomNSBH {BLACK_HOLES}"  # Its neutron star is too heavy.
    with pytest.raises(InputError, match=r"cannot make IMRPhenomNSBH for .*mass_1="):
        specs(flags)[0].ensure(tmp_path)


def test_higher_modes_are_trained_at_every_orientation_though_the_spins_are_aligned():
    cube, rng = Cube(specs(f"--approximant IMRPhenomXHM {BLACK_HOLES}")[0].domain), seeds.stream(0)
    sources = [cube.source(cube.from_prior(rng)) for _ in range(200)]
    assert np.ptp([source["theta_jn"] for source in sources]) > 2.5
    assert np.ptp([source["phase"] for source in sources]) > 6


@given(st.floats(0.05, 0.9), st.floats(0, 0.99))
def test_bands_are_laid_out_for_the_longest_signal_that_lalsuite_makes(ratio, spin):
    ranges = f"--min-mass-ratio {ratio} --max-spin {spin:.3f} --duration 128 --chirp-mass 2 2.01"
    family = specs(f"--approximant IMRPhenomXAS {ranges}")[0].family
    at, step = np.geomspace(20, 80, 10), 1e-4
    waveform = AlignedWaveform("IMRPhenomXAS", np.sort(np.r_[at, at + step]))
    waves = waveform(*component_masses(2, ratio), family.max_spin, family.max_spin)
    lasts = np.angle(waves[1::2] / waves[::2]) / (2 * np.pi * step)
    assert (lasts > 0.7 * chirp_time(2, at)).all()
    assert (lasts < chirp_time(2 * family.banding_safety, at)).all()


@given(st.floats(12, 100), st.floats(1.001, 2))
def test_sub_domains_fill_the_range_and_none_is_too_wide(lo, factor):
    found = specs(f"--approximant IMRPhenomXAS --duration 8 --chirp-mass {lo} {lo * factor}")
    spans = [spec.chirp_mass for spec in found if spec.kind == "linear"]
    assert (spans[0][0], spans[-1][1]) == (lo, lo * factor)
    assert all(first[1] == second[0] for first, second in pairwise(spans))
    assert all(1 < hi / lo < 1.3001 for lo, hi in spans)
