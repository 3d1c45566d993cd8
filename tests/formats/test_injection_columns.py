"""No column of an injection set that would change the signal is ignored."""

import pickle

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import Planck15
from hypothesis import given
from hypothesis import strategies as st
from test_injection_models import COMPONENTS, PLACE, PRECESSING, read
from test_injection_tables import TRUTH, assert_truth

from chirpmark.campaign.truth import comparable
from chirpmark.errors import InputError
from chirpmark.formats.injections import ALIGNED, read_injections
from chirpmark.population.tables import read_user_injections
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.ranges import Ranges

ANGLED = TRUTH.assign(phi_12=2, phi_jl=1)


@pytest.mark.parametrize("parameters", [ALIGNED, PRECESSING])
@pytest.mark.parametrize("tilt", [{"tilt1": 2.5}, {"tilt_1": np.pi}, {"cos_tilt_1": 0.3}])
def test_a_tilt_beside_what_may_be_a_magnitude_is_refused(tmp_path, parameters, tilt):
    with pytest.raises(InputError, match=r"line 2: \w*tilt_?1 does not fit chi_1.* to a_1"):
        read(tmp_path, ANGLED.assign(**tilt), parameters)


def test_tilts_that_fit_the_spins_are_taken(tmp_path):
    assert_truth(read(tmp_path, TRUTH.assign(tilt_1=[0, np.pi], tilt_2=[0, 1]), ALIGNED))
    rows = ANGLED.assign(chi_1=0.3, chi_1_in_plane=0.3, tilt_1=np.pi / 4)
    assert read(tmp_path, rows).a_1.tolist() == pytest.approx([0.3 * 2**0.5] * 2)


def test_a_magnitude_beside_an_aligned_spin_gives_the_tilt(tmp_path):
    rows = ANGLED.assign(chi_1=[0.3, -0.5], a_1=[0.6, 0.5])
    found = read(tmp_path, rows)[["a_1", "tilt_1"]]
    np.testing.assert_allclose(found, [[0.6, np.pi / 3], [0.5, np.pi]])
    with pytest.raises(InputError, match="line 2: a_1 gives an in-plane spin"):
        read(tmp_path, rows, ALIGNED)
    with pytest.raises(InputError, match="line 3: a_1 and chi_1 disagree"):
        read(tmp_path, rows.assign(a_1=0.4))


@pytest.mark.parametrize(
    ("name", "effect"),
    [
        ("ecc", "eccentricity"),
        ("e0", "eccentricity"),
        ("dchi_minus2", "general relativity"),
        ("lambda_g", "general relativity"),
        ("magnification", "lensing"),
        ("dquad_mon1", "matter"),
        ("tidal_deformability_1", "matter"),
        ("eos", "matter"),
        ("recalib_H1_phase_3", "calibration"),
        ("long_asc_nodes", "turn of the orbit"),
        ("chi1_perp", "spin"),
        ("theta_1", "spin"),
    ],
)
def test_physics_that_the_injections_would_lack_is_refused(tmp_path, name, effect):
    with pytest.raises(InputError, match=f"line 3: {name.lower()} looks like [^,]*{effect}"):
        read(tmp_path, TRUTH.assign(**{name: [0, 1e-6]}), ALIGNED)
    assert_truth(read(tmp_path, TRUTH.assign(**{name: 0.0}), ALIGNED))


def test_the_columns_that_are_passed_over_are_named(tmp_path):
    assert read(tmp_path, TRUTH, ALIGNED).attrs["notes"] == []
    others = {"snr": 12, "chi_eff": 0.1, "chisq": 1, "approximant": "TaylorF2", "spin_order": -1}
    found = read(tmp_path, TRUTH.assign(**others, alpha1=0, taper=""), ALIGNED)
    assert_truth(found)
    [note] = found.attrs["notes"]
    assert note.endswith(f"table.txt has columns that are not used: {', '.join(others)}.")


@pytest.mark.parametrize("name", ["matter/lambda1", "spin1"])
def test_a_nested_or_wide_dataset_is_not_overlooked(tmp_path, name):
    with h5py.File(path := tmp_path / "set.hdf", "w") as file:
        file.update({**TRUTH, name: np.ones((2, 3) if name == "spin1" else 2)})
    with pytest.raises(InputError, match=f"row 1: {name.rpartition('/')[2]} "):
        read_injections(path)


@given(st.floats(1e-4, 10), st.sampled_from(["redshift", "luminosity_distance"]))
def test_source_masses_need_only_one_distance(tmp_path_factory, redshift, name):
    both = {
        "redshift": redshift,
        "luminosity_distance": Planck15.luminosity_distance(redshift).value,
    }
    rows = TRUTH.drop(columns=["mass_1", "mass_2", "luminosity_distance"])
    rows = rows.assign(mass_1_source=1.5, mass_2_source=1.3, **{name: both[name]})
    found = read(tmp_path_factory.getbasetemp(), rows, ALIGNED)
    expected = [1.5 * (1 + redshift), both["luminosity_distance"]]
    np.testing.assert_allclose(found.loc[0, ["mass_1", "luminosity_distance"]], expected, 1e-9)
    assert "Planck15" in found.attrs["notes"][0]


def test_no_distance_is_made_up_for_another_cosmology_or_for_masses_of_unknown_frame(tmp_path):
    rows = TRUTH.drop(columns="luminosity_distance").assign(redshift=0.1)
    with pytest.raises(InputError, match="no luminosity_distance"):
        read(tmp_path, rows)
    rows = rows.rename(columns={f"mass_{n}": f"mass_{n}_source" for n in "12"})
    with pytest.raises(InputError, match="a cosmology of its own in h0"):
        read(tmp_path, rows.assign(H0=73))


def user_table(path, family):
    ranges = Ranges((1, 100), None, 0.1, (-0.99, 0.99), (1, 1000))
    return read_user_injections(path, FAMILIES[family], ranges, [(1.2e9, 1.3e9)], 100, 1)


BINARY = PLACE | {"mass1": 30, "mass2": 12, "inclination": 1.1, "coa_phase": 0.8}


@pytest.mark.parametrize(
    ("family", "spins"),
    [
        ("phenomxphm", (0.3, -0.4, 0.2, -0.1, 0.5, -0.3)),
        ("phenomxphm", (0, 0, 0.2, 0, 0, -0.3)),
        ("phenompv2-intermediate", (0.3, -0.4, 0.2, -0.1, 0.5, -0.3)),
        ("phenomd-lowspin", (0, 0, 0.02, 0, 0, -0.03)),
    ],
)
def test_the_signal_is_lalsuites_at_the_sets_own_reference_frequency(tmp_path, family, spins):
    stated = {"f_ref": [50, 0, 0], "f_lower": [10, 10, 0]}
    rows = pd.DataFrame(BINARY | dict(zip(COMPONENTS, spins, strict=True)) | stated)
    rows.to_csv(path := tmp_path / "set.csv", index=False)
    table, model, band = user_table(path, family), FAMILIES[family], slice(80, 800)
    assert "reference frequency of its own" in table.attrs["notes"][0]
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPHMThresholdMband(options, 0)
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXHMThresholdMband(options, 0)
    for source, frequency in zip(table.to_dict("records"), (50, 10, 20), strict=True):
        plus, _ = lalsimulation.SimInspiralChooseFDWaveform(
            *(30 * lal.MSUN_SI, 12 * lal.MSUN_SI, *spins, 1e6 * lal.PC_SI, 1.1, 0.8, 0, 0, 0),
            *(0.25, 10, 1024, frequency, options, getattr(lalsimulation, model.approximant)),
        )
        found = model.waveform(np.arange(4096)[band] / 4)(source).response(np.array([1, 0]))
        expected = plus.data.data[band]
        np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


def test_a_reference_frequency_in_an_attribute_counts(tmp_path):
    with h5py.File(path := tmp_path / "set.hdf", "w") as file:
        file.update({f"injections/{name}": [value] for name, value in BINARY.items()})
    assert "reference_frequency" not in user_table(path, "phenomxphm")
    with h5py.File(path, "a") as file:
        file.attrs["reference_frequency"] = 50.0
    assert user_table(path, "phenomxphm").reference_frequency.tolist() == [50]
    with h5py.File(path, "a") as file:
        file.attrs["reference_frequency"] = 1000.0
    with pytest.raises(InputError, match="injection 1: its signal has ended before"):
        user_table(path, "phenomxphm")


def test_angles_at_another_frequency_are_not_ranked_in_a_posterior():
    aligned, precessing = dict.fromkeys(ALIGNED, 1.0), dict.fromkeys(PRECESSING, 1.0)
    assert comparable(precessing, PRECESSING) == precessing
    earlier = {"reference_frequency": 10}
    assert set(aligned) - set(comparable(aligned | earlier, ALIGNED)) == {"phase"}
    assert set(comparable(precessing | earlier, [*PRECESSING, "chi_1"])) == {
        *("mass_1", "mass_2", "a_1", "a_2", "luminosity_distance", "ra", "dec", "geocent_time")
    }


@pytest.mark.parametrize("layout", ["frame", "frame_table"])
def test_the_layouts_of_pandas(tmp_path, layout):
    """As `to_hdf` writes them through PyTables, which chirpmark does not need."""
    with h5py.File(path := tmp_path / "set.h5", "w") as file:
        group = file.create_group("population")
        group.attrs["pandas_type"] = np.bytes_(layout)
        if layout == "frame":
            group["axis0"], group["axis1"] = np.array([*TRUTH, "name"], "S"), [0, 1]
            group["block0_items"], group["block0_values"] = np.array(list(TRUTH), "S"), TRUTH
            group["block1_items"] = np.array(["name"], "S")
            objects = group.create_dataset("block1_values", (1,), h5py.vlen_dtype("u1"))
            objects[0] = np.frombuffer(pickle.dumps(["a", "b"]), "u1")
        else:
            fields = [("index", int), ("values_block_0", float, TRUTH.shape[1]), ("name", "S1")]
            group["table"] = np.array([(i, row, "a") for i, row in enumerate(TRUTH.values)], fields)
            for field, names in (("values_block_0", list(TRUTH)), ("name", ["name"])):
                group["table"].attrs[f"{field}_kind"] = np.bytes_(pickle.dumps(names, 0))
    assert_truth(found := read_injections(path))
    assert found.attrs["notes"][0].endswith("not used: name.")
