import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_textfiles import SAVED_FORMS, saved

from chirpmark.errors import InputError
from chirpmark.formats.injections import read_injections

TRUTH = pd.DataFrame(
    {
        "mass_1": [1.625, 30.0],
        "mass_2": [1.25, 15.0],
        "chi_1": [0.02, -0.5],
        "chi_2": [-0.01, 0.0],
        "luminosity_distance": [100.0, 1500.5],
        "ra": [1.0, 6.0],
        "dec": [-0.5, 1.25],
        "theta_jn": [0.25, 3.0],
        "psi": [0.5, 2.0],
        "phase": [0.0, 5.5],
        "geocent_time": [1238166018.1234567, 1238170000.0],
    }
)


def read(folder, frame):
    return read_injections(saved(folder, frame.to_csv(index=False)))


def assert_truth(found):
    pd.testing.assert_frame_equal(found, TRUTH, rtol=1e-12, atol=0)
    assert found.geocent_time.tolist() == TRUTH.geocent_time.tolist()


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms(tmp_path, form):
    assert_truth(read_injections(saved(tmp_path, TRUTH.to_csv(index=False), form)))


def test_aliases_an_index_and_other_columns(tmp_path):
    names = {"mass_1": "M2", "mass_2": "Mass 1 (Msun)", "chi_1": "spin2z", "chi_2": "spin1z"}
    frame = TRUTH.rename(columns=names | {"theta_jn": "iota", "geocent_time": "tc"})
    assert_truth(read_injections(saved(tmp_path, frame.assign(note=["", "a, b"]).to_csv())))


def test_source_masses_dates_and_no_spins(tmp_path):
    frame = TRUTH.drop(columns=["mass_1", "mass_2", "chi_1", "chi_2"]).assign(
        mass_1_source=2, mass_2_source=1, redshift=0.5, geocent_time="2019-04-01 15:00:00.5"
    )
    found = read(tmp_path, frame).loc[0, ["mass_1", "mass_2", "chi_1", "geocent_time"]]
    assert found.tolist() == [3, 1.5, 0, 1238166018.5]


@pytest.mark.parametrize("form", ["clean", "bom", "utf-32", "windows"])
def test_bilby_pipe_json(tmp_path, form):
    m1, m2 = TRUTH.mass_1, TRUTH.mass_2
    frame = TRUTH.iloc[:, 4:].assign(
        chirp_mass=(m1 * m2) ** 0.6 / (m1 + m2) ** 0.2,
        mass_ratio=m2 / m1,
        a_1=[0.02, 0.5],
        a_2=[0.01, 0],
        tilt_1=[0, np.pi],
        tilt_2=[np.pi, 1],
        phi_12=0,
    )
    text = json.dumps({"injections": {"__dataframe__": True, "content": frame.to_dict("list")}})
    assert_truth(read_injections(saved(tmp_path, text, form)))


@pytest.mark.parametrize("name", ["set.xml", "set.xml.gz"])
def test_sim_inspiral(tmp_path, name):
    from igwn_ligolw import ligolw, lsctables, utils

    names = ["mass1", "mass2", "spin1z", "spin2z", "distance", "longitude", "latitude"]
    names += ["inclination", "polarization", "coa_phase", "time_geocent"]
    table = lsctables.SimInspiralTable.new()
    for values in TRUTH.to_numpy().tolist():
        row = table.RowType(**dict.fromkeys(table.columnnames, 0))
        row.waveform, row.source, row.numrel_data, row.taper = 'a "b", c', "", None, None
        for column, value in zip(names, values, strict=True):
            setattr(row, column, lsctables.LIGOTimeGPS(value) if "time" in column else value)
        table.append(row)
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(tmp_path / name))
    assert_truth(read_injections(tmp_path / name))


@given(st.floats(1, 100), st.floats(1, 100), st.floats(1e9, 2e9))
def test_values_are_exact_and_spins_stay_with_their_bodies(tmp_path_factory, m1, m2, time):
    frame = TRUTH.assign(mass_1=m1, mass_2=m2, chi_1=m1 / 100, chi_2=m2 / 100, geocent_time=time)
    row = read(tmp_path_factory.getbasetemp(), frame).iloc[0]
    assert (row.mass_1, row.mass_2, row.geocent_time) == (max(m1, m2), min(m1, m2), time)
    assert (row.chi_1, row.chi_2) == (row.mass_1 / 100, row.mass_2 / 100)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (TRUTH.assign(ra=[1, 197.4]), "line 3: ra is outside .* radians"),
        (TRUTH.assign(mass_2=[-1, 1]), "line 2: mass_2 is outside"),
        (TRUTH.assign(psi=[1, None]), "line 3: psi is ''"),
        (TRUTH.assign(spin1x=[0, 0.1]), "line 3: spin1x .* precession"),
        (TRUTH.assign(a_1=0.5, tilt_1=1), "line 2: tilt_1 .* precession"),
        (TRUTH.assign(lambda_2=400), "tides"),
        (TRUTH.assign(distance=7), "luminosity_distance and distance disagree"),
        (TRUTH.drop(columns="dec"), "no dec"),
        (TRUTH.drop(columns="chi_2"), "no chi_2"),
        (TRUTH.rename(columns={"dec": "dec [deg]"}), "labelled 'deg'"),
        (TRUTH.rename(columns={"chi_1": "spin_a", "chi_2": "spin_b"}), "spin_a is not read"),
        (TRUTH.rename(columns={"mass_1": "mass_1_source"}), "no masses"),
        (TRUTH.iloc[:0], "no rows"),
    ],
)
def test_what_cannot_be_injected_is_refused(tmp_path, frame, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n" * 200_000, "over 100,000"),
        ("1,2\n3,4", "no header"),
        ('{"ra": [1, 2], "dec": [1]}', "equally long"),
        ('{"ra": [1,\n', "line 2"),
        ("<LIGO_LW/>", "0 sim_inspiral"),
        ("<LIGO_LW><Table", "not whole XML"),
    ],
    ids=range(6),
)
def test_broken_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_injections(saved(tmp_path, text))
