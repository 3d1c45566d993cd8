"""Injection sets with tides and in-plane spins, and those of the field's own writers."""

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_injection_tables import TRUTH, assert_truth
from test_textfiles import saved

from chirpmark.errors import InputError
from chirpmark.formats.injections import ALIGNED, EXTRINSIC, count_injections, read_injections

ANGLES = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")
PRECESSING = ("mass_1", "mass_2", *ANGLES, *EXTRINSIC)
TIDAL = ("mass_1", "mass_2", *ANGLES, "lambda_1", "lambda_2", *EXTRINSIC)
COMPONENTS = [f"spin{body}{axis}" for body in "12" for axis in "xyz"]
PLACE = {"distance": 100, "ra": 1, "dec": 0.5, "polarization": 0.3, "tc": 1245000000}
EXAMPLES = pd.DataFrame(
    [
        [1.5, 1.3, 0.01, 0.02, 120, 1.2, 0.3, 0.7, 0.5, 1, 1245000000.25],
        [1.4, 1.35, -0.01, 0.02, 90, 4.2, -0.3, 2.7, 0.5, 1, 1245001000.25],
    ],
    columns=ALIGNED,
    dtype=float,
)


def read(folder, rows, parameters=PRECESSING, **options):
    text = pd.DataFrame(rows).to_csv(index=False)
    return read_injections(saved(folder, text), parameters, **options)


def polarizations(masses, spins, inclination, phase):
    """A model with higher modes that takes the bodies in either order, as the Phenoms do not."""
    pair = lalsimulation.SimInspiralChooseTDWaveform(
        *(*(mass * lal.MSUN_SI for mass in masses), *spins, 1e6 * lal.PC_SI, inclination, phase),
        *(0, 0, 0, 1 / 2048, 20.0, 20.0, None, lalsimulation.SpinTaylorT4),
    )
    return np.array([series.data.data for series in pair])


def components(row):
    """The inclination and the six spin components of a row in bilby's angles."""
    return lalsimulation.SimInspiralTransformPrecessingNewInitialConditions(
        *(row[name] for name in ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")),
        *(row["mass_1"] * lal.MSUN_SI, row["mass_2"] * lal.MSUN_SI, 20.0, row["phase"]),
    )


def assert_signal(row, expected):
    inclination, *spins = components(row)
    found = polarizations((row.mass_1, row.mass_2), spins, inclination, row.phase)
    assert row.mass_1 >= row.mass_2
    np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("masses", [(30, 12), (12, 30)])
def test_components_give_lalsuites_signal(tmp_path, masses):
    """Rows that precess, that are aligned and that do not spin, in one table."""
    spins = [(0.3, -0.4, 0.2, -0.1, 0.5, -0.3), (0, 0, 0, 0.4, 0.2, 0), (0, 0, -0.3, 0, 0, 0.4)]
    spins.append((0,) * 6)
    rest = PLACE | {"mass1": masses[0], "mass2": masses[1], "inclination": 1.1, "coa_phase": 0.8}
    rows = [rest | dict(zip(COMPONENTS, spin, strict=True)) for spin in spins]
    table = read(tmp_path, rows)
    assert tuple(table) == PRECESSING
    assert abs(table.theta_jn[0] - 1.1) > 0.01
    for (_, row), spin in zip(table.iterrows(), spins, strict=True):
        assert_signal(row, polarizations(masses, spin, 1.1, 0.8))


@pytest.mark.parametrize("masses", [(30, 12), (12, 30)])
def test_angles_give_lalsuites_signal(tmp_path, masses):
    row = dict(zip(PRECESSING, (*masses, 0.6, 0.4, 1.0, 2.2, 0.7, 4.0), strict=False))
    row |= PLACE | {"theta_jn": 0.9, "phase": 5.0}
    inclination, *spins = components(row)
    expected = polarizations(masses, spins, inclination, 5.0)
    assert_signal(read(tmp_path, [row]).iloc[0], expected)
    # bilby's conversion adds the other form to the same table.
    both = row | dict(zip(COMPONENTS, spins, strict=True)) | {"iota": inclination}
    assert_signal(read(tmp_path, [both]).iloc[0], expected)


@given(st.lists(st.floats(-0.55, 0.55).map(lambda x: round(x, 2)), min_size=6, max_size=6))
def test_any_components_come_back(tmp_path_factory, spins):
    row = PLACE | {"mass1": 9, "mass2": 5, "inclination": 2.0, "coa_phase": 4.0}
    row |= dict(zip(COMPONENTS, spins, strict=True))
    found = components(read(tmp_path_factory.getbasetemp(), [row]).iloc[0])
    np.testing.assert_allclose(found, [2.0, *spins], atol=1e-6)


def test_spherical_components(tmp_path):
    row = PLACE | {"mass1": 9, "mass2": 5, "inclination": 2.0, "coa_phase": 4.0, "spin2_a": 0}
    row |= {"spin1_a": 0.5, "spin1_polar": np.pi / 2, "spin1_azimuthal": np.pi / 2}
    found = components(read(tmp_path, [row]).iloc[0])
    np.testing.assert_allclose(found, [2, 0, 0.5, 0, 0, 0, 0], atol=1e-9)


def test_an_aligned_table_in_a_precessing_tidal_campaign(tmp_path):
    table = read(tmp_path, TRUTH, TIDAL)
    assert table[list(ANGLES)].to_numpy().tolist() == [
        [0.02, 0.01, 0, np.pi, 0, 0],
        [0.5, 0, np.pi, 0, 0, 0],
    ]
    assert not table[["lambda_1", "lambda_2"]].to_numpy().any()
    pd.testing.assert_frame_equal(table[list(EXTRINSIC)], TRUTH[list(EXTRINSIC)])


def test_tides_stay_with_their_bodies(tmp_path):
    from bilby.gw import conversion

    rows = TRUTH.assign(mass_1=[1.2, 1.6], mass_2=[1.6, 1.2])
    table = read(tmp_path, rows.assign(lambda1=[900, 200], lambda2=[200, 900]), TIDAL)
    assert table[["lambda_1", "lambda_2"]].to_numpy().tolist() == [[200, 900]] * 2
    combined = rows.assign(
        lambda_tilde=conversion.lambda_1_lambda_2_to_lambda_tilde(200, 900, 1.6, 1.2),
        delta_lambda_tilde=conversion.lambda_1_lambda_2_to_delta_lambda_tilde(200, 900, 1.6, 1.2),
    )
    pd.testing.assert_frame_equal(read(tmp_path, combined, TIDAL), table)


TILTED = TRUTH.assign(spin1x=0.1)
INCLINED = TILTED.rename(columns={"theta_jn": "inclination"})
BY_ANGLES = INCLINED.drop(columns=["spin1x", "chi_1"]).assign(a_1=0.5, tilt_1=1, phi_12=1, phi_jl=1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TILTED, "theta_jn .* and the inclination .* differ"),
        (BY_ANGLES, "theta_jn .* and the inclination .* differ"),
        (BY_ANGLES.assign(tilt_1=45), "tilt_1 is outside .* radians"),
        (BY_ANGLES.assign(spin1x=0.1), "spin1x and a_1 disagree"),
        (INCLINED.assign(f_ref=[20, 100]), "line 3: .* another frequency than 20 Hz"),
        (INCLINED.assign(spin1y=0.9), "line 3: a_1 is outside"),
        (TRUTH.assign(chi_p=0.3), "chi_p does not say"),
        (TRUTH.assign(lambda_tilde=300), "lambda_tilde does not give each"),
        (TRUTH.assign(lambda_1=-5), "lambda_1 is outside"),
    ],
)
def test_what_does_not_fix_the_binary_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows, TIDAL)


def test_a_missing_effect_names_the_family_to_use(tmp_path, inputs):
    elsewhere = {"tides": "a-tidal-one", "precession": "this or that"}
    with pytest.raises(InputError, match=r"line 2: lambda_1 .* the family a-tidal-one"):
        read_injections(inputs / "injections-tidal.csv", PRECESSING, elsewhere=elsewhere)
    with pytest.raises(InputError, match=r"spin1x .* the family this or that"):
        read(tmp_path, TILTED, ALIGNED, elsewhere=elsewhere)


@pytest.mark.parametrize("name", ["injections-pycbc.hdf", "injections-lvk.hdf"])
def test_example_hdf5_sets(inputs, name):
    pd.testing.assert_frame_equal(read_injections(inputs / name), EXAMPLES, check_exact=True)
    assert count_injections(inputs / name) == 2


def test_example_with_tides(inputs):
    table = read_injections(inputs / "injections-tidal.csv", (*ALIGNED, "lambda_1", "lambda_2"))
    expected = EXAMPLES.assign(lambda_1=[300.0, 450.0], lambda_2=[600.0, 520.0])
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_example_without_times(inputs):
    path, asked = inputs / "injections-without-times.dat", []

    def fill(name, count):
        asked.append((name, count))
        return EXAMPLES[name].to_numpy()

    pd.testing.assert_frame_equal(read_injections(path, fill=fill), EXAMPLES, check_exact=True)
    assert sorted(asked) == [("geocent_time", 2), ("phase", 2), ("psi", 2)]
    with pytest.raises(InputError, match="no geocent_time"):
        read_injections(path)


def test_a_time_under_an_unknown_name_is_not_drawn_anew(tmp_path):
    rows = TRUTH.rename(columns={"geocent_time": "merger_time"})
    with pytest.raises(InputError, match=r"merger_time.*Rename it to geocent_time"):
        read(tmp_path, rows, fill=lambda name, count: np.ones(count))


def test_example_with_q_above_one(inputs, tmp_path):
    path = inputs / "injections-q-above-one.csv"
    m1, m2 = read_injections(path).loc[0, ["mass_1", "mass_2"]]
    assert ((m1 * m2) ** 0.6 / (m1 + m2) ** 0.2, m2 / m1) == pytest.approx((1.2, 0.8))
    both_sides = pd.concat([pd.read_csv(path)] * 2).assign(q=[1.25, 0.8])
    with pytest.raises(InputError, match="line 3: q is below 1 here and above 1"):
        read(tmp_path, both_sides)


def test_total_mass_and_symmetric_ratio(tmp_path):
    total = TRUTH.mass_1 + TRUTH.mass_2
    rows = TRUTH.iloc[:, 2:].assign(mtotal=total, eta=TRUTH.mass_1 * TRUTH.mass_2 / total**2)
    assert_truth(read(tmp_path, rows, ALIGNED))


def test_a_set_that_pycbc_converted_from_xml_has_its_time_twice(tmp_path):
    from pycbc.inject import CBCHDFInjectionSet
    from pycbc.io import FieldArray

    names = {"mass_1": "mass1", "mass_2": "mass2", "geocent_time": "tc", "theta_jn": "inclination"}
    whole, part = np.divmod(TRUTH.geocent_time, 1)
    rows = TRUTH.assign(geocent_end_time=whole, geocent_end_time_ns=(part * 1e9).round())
    columns = {name: column.to_numpy() for name, column in rows.rename(columns=names).items()}
    static = {"approximant": "IMRPhenomD", "spin1x": 0.0}
    CBCHDFInjectionSet.write(tmp_path / "set.hdf", FieldArray.from_kwargs(**columns), None, static)
    assert_truth(read_injections(tmp_path / "set.hdf"))


@pytest.mark.parametrize("layout", ["O3", "O4", "astropy"])
def test_sensitivity_sets_and_tables_of_records(tmp_path, layout):
    names = ["mass1_source", "mass2_source", "spin1z", "spin2z", "distance", "right_ascension"]
    names += ["declination", "inclination", "polarization", "coalescence_phase", "time_geocenter"]
    rows = TRUTH.set_axis(names, axis=1).assign(z=1.0)
    rows[names[:2]] /= 2
    with h5py.File(tmp_path / "set", "w") as file:
        if layout == "O3":
            file.update({f"injections/{name}": column for name, column in rows.items()})
        else:
            file["events" if layout == "O4" else "my/table"] = rows.to_records(index=False)
    assert_truth(read_injections(tmp_path / "set"))


def test_hdf5_that_is_no_injection_set(tmp_path):
    with h5py.File(path := tmp_path / "set.hdf", "w") as file:
        file.update(mass1=[1, 2], mass2=[1])
    with pytest.raises(InputError, match="is HDF5, but has no datasets of one length"):
        read_injections(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="HDF5 that cannot be read"):
        read_injections(path)
