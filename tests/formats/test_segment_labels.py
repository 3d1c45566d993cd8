"""A list of bad time, or of another detector, is refused in every format."""

import json

import h5py
import pytest
from test_field_files import LOCKS, flag

from chirpmark.errors import InputError
from chirpmark.formats.segment_lists import read_segments

ROWS = "".join(f"{start},{end}\n" for start, end in LOCKS)


def in_columns(path, site, name):
    rows = "".join(f"{site},{name},{row}" for row in ROWS.splitlines(True))
    path.write_text(f"ifo,flag,start,end\n{rows}")


def in_attributes(path, site, name):
    with h5py.File(path, "w") as file:
        file["start"], file["end"] = zip(*LOCKS, strict=True)
        file.attrs.update(ifo=site, flag=name)


def in_objects(path, site, name):
    items = [{"detector": site, "flag": name, "start": a, "stop": b} for a, b in LOCKS]
    path.write_text(json.dumps(items))


def in_the_name(path, site, name):
    (named := path.with_name(f"{site}-{name}-1238166018-999.txt")).write_text(ROWS)
    return named


def by_gwpy(form):
    return lambda path, site, name: flag(f"{site}:{name}:1").write(str(path), format=form)


WRITERS = {
    **{form: by_gwpy(form) for form in ("ligolw", "json", "hdf5")},
    "heading": lambda path, site, name: path.write_text(f"# {site}:{name}:1\n{ROWS}"),
    "one flag column": lambda path, site, name: path.write_text(
        "flag,start,end\n" + "".join(f"{site}:{name},{row}" for row in ROWS.splitlines(True))
    ),
    "by detector": lambda path, site, name: path.write_text(json.dumps({f"{site}_{name}": LOCKS})),
    "one reply": lambda path, site, name: path.write_text(
        json.dumps({"detector": site, "flag": name, "segments": LOCKS})
    ),
    **{each.__name__: each for each in (in_columns, in_attributes, in_objects, in_the_name)},
}


def written(folder, form, site, name):
    named = WRITERS[form](path := folder / "list", site, name)
    return named if form == "in_the_name" else path


@pytest.mark.parametrize("form", WRITERS)
def test_a_list_of_bad_time_is_refused(tmp_path, form):
    with pytest.raises(InputError, match="marks bad time"):
        read_segments(written(tmp_path, form, "H1", "VETO_CAT2"), "H1")


@pytest.mark.parametrize("form", WRITERS)
def test_a_list_serves_only_the_detector_that_it_names(tmp_path, form):
    path = written(tmp_path, form, "L1", "CBC_CAT2")
    assert read_segments(path, "L1") == LOCKS
    with pytest.raises(InputError, match="with none of H1"):
        read_segments(path, "H1")


@pytest.mark.parametrize("name", ["DMT-ETMY_ESD_DAC_OVERFLOW", "DCH-WHISTLES", "CBC_HW_INJ"])
def test_the_databases_names_for_faults_mark_bad_time(tmp_path, name):
    with pytest.raises(InputError, match="marks bad time"):
        read_segments(written(tmp_path, "ligolw", "H1", name), "H1")


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("segments_v1.txt", "LIGO-Virgo O3, release V2"),
        ("H1L1_after_vetoes.txt", ""),
        ("unvetoed.txt", "H1:NO_CBC_HW_INJ"),
        ("injection-times.txt", "Hanford, with CAT1 vetoes removed"),
        ("from_L1_vetoes.txt", "H1:DMT-ANALYSIS_READY:1"),
    ],
)
def test_good_time_is_not_mistaken(tmp_path, name, heading):
    (path := tmp_path / name).write_text(f"# {heading}\n{ROWS}")
    assert read_segments(path, "H1") == LOCKS


def test_xml_with_old_columns_opens_but_not_with_a_row_cut_short(tmp_path):
    columns = {"segment_id": "ilwd:char", "creator_db": "int_4s"}
    columns |= dict.fromkeys(("start_time", "end_time"), "int_4s")
    head = "".join(
        f'<Column Name="segmentgroup:segment:{n}" Type="{t}"/>' for n, t in columns.items()
    )
    name = 'Name="segmentgroup:segment:table"'
    text = (
        f'<LIGO_LW><Table {name}>{head}<Stream {name} Delimiter=",">%s</Stream></Table></LIGO_LW>'
    )
    row = '"segment:segment_id:0",1,1238166018,1238166028,\n'
    (path := tmp_path / "list.xml").write_text(text % row)
    assert read_segments(path, "H1") == [(1238166018, 1238166028)]
    path.write_text(text % f'{row}"segment:segment_id:1",1,1238166')
    with pytest.raises(InputError, match="incomplete row"):
        read_segments(path, "H1")


def test_a_list_of_coincident_time_serves_each_of_its_detectors(tmp_path):
    for form in ("in_attributes", "one reply"):
        path = written(tmp_path, form, ["H1", "L1"] if form == "in_attributes" else "H1,L1", "DATA")
        assert read_segments(path, "H1") == read_segments(path, "L1") == LOCKS
