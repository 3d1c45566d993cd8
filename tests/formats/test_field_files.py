"""Spectra and segment lists as the field's own tools write them."""

import gzip
import json
import re

import h5py
import numpy as np
import pytest
from test_textfiles import O3, saved

from chirpmark.errors import InputError
from chirpmark.formats.segment_lists import read_segments
from chirpmark.formats.spectra import read_curve

FREQUENCY = np.arange(8) * 16.0
PSD = 1e-46 * np.array([0, 9, 4, 1, 2, 3, 5, 8])
LOCKS = [(O3 + 0.25, O3 + 60), (O3 + 100, O3 + 200.5)]


def at_100_hz(path, detector):
    return np.interp(100, *read_curve(path, detector=detector)) / 1.0881e-47


def assert_curve(path, detector="H1", factor=1):
    frequency, psd = read_curve(path, detector=detector)
    np.testing.assert_array_equal(frequency, FREQUENCY[1:])
    np.testing.assert_allclose(psd, factor * PSD[1:], rtol=1e-6)


@pytest.mark.parametrize("name", ["spectrum-ligolw.xml.gz", "spectrum-three-detectors.dat"])
def test_examples_with_three_spectra(inputs, name):
    found = [at_100_hz(inputs / name, detector) for detector in ("H1", "L1", "V1")]
    assert found == pytest.approx([1, 2, 5], rel=1e-4)
    with pytest.raises(InputError, match="with none of K1"):
        read_curve(inputs / name, detector="K1")
    with pytest.raises(InputError, match=r"(H1, L1, V1|hanford.*virgo).* the one to use"):
        read_curve(inputs / name)


@pytest.mark.parametrize("name", ["spectrum-pycbc.hdf", "spectrum-infinite-ends.txt"])
def test_examples_with_one_spectrum(inputs, name):
    assert at_100_hz(inputs / name, "H1") == pytest.approx(1, rel=1e-4)


def test_example_with_infinite_ends(inputs):
    assert read_curve(inputs / "spectrum-infinite-ends.txt")[0][[0, -1]].tolist() == [16, 1022]


def test_spectra_beside_tables_with_the_ids_of_o3(inputs, tmp_path):
    old = """<Table Name="process:table"><Column Type="ilwd:char" Name="process:process_id"/>
    <Stream Delimiter="," Type="Local" Name="process:table">"process:process_id:0"</Stream>
    </Table>"""
    text = gzip.decompress((inputs / "spectrum-ligolw.xml.gz").read_bytes()).decode()
    text = text.replace('<LIGO_LW Name="psd">', f"<LIGO_LW>{old}")
    assert at_100_hz(saved(tmp_path, text, "utf-32"), "V1") == pytest.approx(5, rel=1e-4)
    with pytest.raises(InputError, match="not whole LIGO-LW XML"):
        read_curve(saved(tmp_path, text[:5000]), detector="H1")


def test_the_spectra_in_a_trigger(data):
    import lal.series
    from igwn_ligolw.utils import load_filename
    from ligo.skymap.io.events.ligolw import ContentHandler

    path = data / "coinc/H1L1V1_1344284404_273_202.xml"
    document = load_filename(str(path), contenthandler=ContentHandler)
    for detector, series in lal.series.read_psd_xmldoc(document, None).items():
        expected = series.data.data[round((100 - series.f0) / series.deltaF)]
        assert np.interp(100, *read_curve(path, detector=detector)) == expected


@pytest.mark.parametrize("ending", ["hdf", "npy", "txt", "xml.gz"])
def test_pycbc_spectra(tmp_path, ending):
    from pycbc.types import FrequencySeries

    FrequencySeries(PSD, delta_f=16, epoch=0).save(path := str(tmp_path / f"psd.{ending}"))
    frequency, psd = read_curve(path, "psd", "L1")
    np.testing.assert_allclose([frequency[-7:], psd[-7:]], [FREQUENCY[1:], PSD[1:]], rtol=1e-14)


def test_pycbcs_dynamic_range(tmp_path):
    from pycbc import DYN_RANGE_FAC

    def add(name, psd):
        with h5py.File(path, "a") as file:
            file[name] = (psd * DYN_RANGE_FAC**2).astype(np.float32)
            file[name].attrs["delta_f"] = 16.0

    path = tmp_path / "psd.hdf"
    add("H1/psds/0", PSD)
    add("L1/psds/0", 2 * PSD)
    with pytest.raises(InputError, match="DYN_RANGE_FAC squared"):
        read_curve(path, detector="H1")
    with h5py.File(path, "a") as file:
        file.attrs["dynamic_range_factor"] = DYN_RANGE_FAC
    assert_curve(path, "L1", 2)
    add("L1/psds/1", 3 * PSD)
    with pytest.raises(InputError, match=r"L1/psds/0, L1/psds/1.*pycbc_average_psd"):
        read_curve(path, detector="L1")


@pytest.mark.parametrize("ending", ["hdf5", "txt", "csv"])
@pytest.mark.parametrize("grid", [{"f0": 16, "df": 16}, {"frequencies": FREQUENCY[1:]}])
def test_gwpy_spectra(tmp_path, ending, grid):
    from gwpy.frequencyseries import FrequencySeries

    FrequencySeries(PSD[1:] ** 0.5, name="H1:STRAIN", **grid).write(
        path := tmp_path / f"a.{ending}"
    )
    assert_curve(path)


def test_the_spectra_of_a_catalogues_release(tmp_path):
    with h5py.File(path := tmp_path / "release.h5", "w") as file:
        for run in ("C01:IMRPhenomXPHM", "C01:run_v1"):
            file[f"{run}/psds/H1"] = np.column_stack([FREQUENCY, PSD])
            file[f"{run}/psds/V1"] = np.column_stack([FREQUENCY, 5 * PSD])
    assert_curve(path)
    assert_curve(path, "V1", 5)


@pytest.mark.parametrize("header", ["f,L1,H1", "# Freq (Hz) LLO (1/Hz) LIGO_Hanford_PSD [1/Hz]"])
def test_headers_that_name_detectors(tmp_path, header):
    rows = np.column_stack([FREQUENCY, 2 * PSD, PSD])
    rows[0, 1:] = np.nan
    np.savetxt(tmp_path / "psd", rows, header=header, comments="", delimiter=header[1])
    assert_curve(tmp_path / "psd")
    assert_curve(tmp_path / "psd", "l1", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 1e-46\n20 nan\n30 1e-46", "line 2: .*Write a finite number"),
        ("10 1e-46 2e-46\n20 1e-46 2e-46", "3 columns.* name each spectrum's detector"),
        ("<LIGO_LW/>", "is XML, but holds no frequency series"),
    ],
)
def test_unusable_spectra(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(tmp_path, text), detector="H1")


def test_example_segments_new_and_old(inputs, tmp_path):
    path = inputs / "segments-ligolw.xml"
    expected = [(1245000000, 1245004000), (1245005000, 1245009000)]
    assert read_segments(path, "H1") == read_segments(path) == expected
    with pytest.raises(InputError, match="H1:DATA:1, with none of L1"):
        read_segments(path, "L1")
    old = path.read_text().replace('"segment_definer:segment_def_id"', '"segment:segment_def_id"')
    old = old.replace('0,0,"H1"', '0,"segment_definer:segment_def_id:0","H1"')
    old = re.sub(r"(000,0,)0", r'\1"segment_definer:segment_def_id:0"', old)
    assert read_segments(saved(tmp_path, old.replace("int_8s", "ilwd:char")), "H1") == expected


def test_a_saved_timeline(data):
    path = data / "gwosc-api/timeline_segments_O2_H1_NO_BURST_HW_INJ.json"
    assert read_segments(path, "H1") == [(1186740100, 1186743500)]
    with pytest.raises(InputError, match="with none of V1"):
        read_segments(path, "V1")
    with pytest.raises(InputError, match="is JSON, but holds no list"):
        read_segments(data / "gwosc-api/archive_links_O1_H1.json", "H1")


def test_the_pages_of_a_timeline(tmp_path):
    page = {"next": None, "num_pages": 1, "results": [{"start": a, "stop": b} for a, b in LOCKS]}
    assert read_segments(saved(tmp_path, json.dumps(page)), "H1") == LOCKS
    with pytest.raises(InputError, match="one page of a longer reply"):
        read_segments(saved(tmp_path, json.dumps(page | {"num_pages": 2})), "H1")


def flag(name, active=LOCKS, **options):
    from gwpy.segments import DataQualityFlag

    return DataQualityFlag(name, active=active, known=[(O3, O3 + 999)], **options)


@pytest.mark.parametrize("ending", ["xml", "xml.gz", "hdf5"])
def test_gwpy_flags_of_several_detectors(tmp_path, ending):
    from gwpy.segments import DataQualityDict

    flags = [flag("H1:DATA:1"), flag("H1:ASKED:1", []), flag("L1:DATA:1", LOCKS[:1])]
    flags += [flag("V1:DATA:1"), flag("V1:CAT1:1", LOCKS[:1]), flag("K1:DATA:1", [])]
    path, form = tmp_path / f"flags.{ending}", "hdf5" if ending == "hdf5" else "ligolw"
    DataQualityDict({one.name: one for one in flags}).write(str(path), format=form)
    assert [read_segments(path, name) for name in ("H1", "L1", "K1")] == [LOCKS, LOCKS[:1], []]
    with pytest.raises(InputError, match=r"several segment lists: V1:\w+:1, V1:\w+:1\."):
        read_segments(path, "V1")


@pytest.mark.parametrize("ending", ["json", "hdf5"])
def test_a_gwpy_flag_and_a_veto(tmp_path, ending):
    flag("H1:DATA:1").write(path := tmp_path / f"flag.{ending}")
    assert read_segments(path, "H1") == LOCKS
    flag("H1:GLITCH:1", isgood=False).write(path := tmp_path / f"veto.{ending}")
    with pytest.raises(InputError, match=r"marks bad time|no list of good time"):
        read_segments(path, "H1")


@pytest.mark.parametrize(("name", "options"), [("list.txt", {}), ("list.h5", {"path": "locks"})])
def test_gwpy_lists(tmp_path, name, options):
    flag("H1:DATA:1").active.write(tmp_path / name, **options)
    assert read_segments(tmp_path / name, "H1") == LOCKS


def test_pycbcs_starts_and_ends(tmp_path):
    with h5py.File(path := tmp_path / "triggers.hdf", "w") as file:
        for name, locks in {"H1": LOCKS, "L1": LOCKS[1:]}.items():
            file[f"segments/{name}/start"], file[f"segments/{name}/end"] = np.transpose(locks)
    assert read_segments(path, "L1") == LOCKS[1:]


@pytest.mark.parametrize(
    "text",
    [
        f"ifo,start,end\nH1,{O3},{O3 + 60}\nL1,{O3 + 50},{O3 + 90}",
        f"0 {O3} {O3 + 60}",
        f"0 {O3} {O3 + 60} 60 7",
        f"[[{O3}, {O3 + 60}]]",
        f'{{"H1": [[{O3}, {O3 + 60}]], "L1": []}}',
    ],
)
def test_more_layouts_of_segments(tmp_path, text):
    assert read_segments(saved(tmp_path, text), "H1") == [(O3, O3 + 60)]
