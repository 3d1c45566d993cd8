import gzip
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.detectors.segments import covers, intersect, merge, subtract
from chirpmark.errors import InputError
from chirpmark.formats import textfiles
from chirpmark.formats.segment_lists import read_segments
from chirpmark.formats.spectra import read_curve
from chirpmark.formats.textfiles import parse_gps, read_text

O3 = 1238166018  # 2019-04-01 15:00:00 UTC

# Each turns a clean CSV text into the bytes that someone's program would save.
SAVED_FORMS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: f"Données de Zoë\n{text}".encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "spaces": lambda text: ("# " + text.replace(",", "   ")).encode(),
    "spaces and commas": lambda text: text.replace(",", " ").replace(".", ",").encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: f"My run 3, second try\n,,\n\n{text}\n,,\n".encode(),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "padded": lambda text: ("," + text.replace(",", " , ").replace("\n", ",\n,")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def saved(folder, text, form="clean"):
    path = folder / "table.txt"
    path.write_bytes(SAVED_FORMS[form](text))
    return path


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_of_segments(tmp_path, form):
    text = f"start,end\n{O3 + 50},{O3 + 60.5}\n{O3},{O3 + 10}\n{O3 + 10},{O3 + 20}\n"
    assert read_segments(saved(tmp_path, text, form)) == [(O3, O3 + 20), (O3 + 50, O3 + 60.5)]


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_of_curves(tmp_path, form):
    text = "frequency,asd\n10.125,2.5e-22\n100,4e-24\n1000.5,1e-23\n"
    frequency, psd = read_curve(saved(tmp_path, text, form))
    assert frequency.tolist() == [10.125, 100, 1000.5]
    np.testing.assert_allclose(psd, [6.25e-44, 1.6e-47, 1e-46], rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        f"{O3} {O3 + 60} 60",
        f"# seg start stop duration\n0 {O3} {O3 + 60} 60 # the first lock",
        f"ifo,GPS end (s),GPS start (s)\nH1,{O3 + 60},{O3}",
        f"ifo,start,end,note\nH1,{O3},{O3 + 60},a lock",
        f"ifo,start,end\n-,(s),[s]\nH1,{O3},{O3 + 60}",
        "2019-04-01 15:00:00 2019-04-01 15:01:00",
        "1 April 2019 15:00:00,1 Apr 2019 3:01 PM",
        "start;stop\n2019-04-01T15:00Z;2019-04-01T17:01:00+02:00",
        '"1,238,166,018","1,238,166,078"',
    ],
)
def test_layouts_of_segments(tmp_path, text):
    assert read_segments(saved(tmp_path, text)) == [(O3, O3 + 60)]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_segments, "", "no rows"),
        (read_segments, f"{O3} {O3 - 1}", "line 1: the segment ends before"),
        (read_segments, "43556.625,43557.5", "line 1: .* day count"),
        (read_segments, f"{O3} {O3 + 60} 6", "line 1: the duration"),
        (read_curve, "f,asd\nn/a,1e-23\n20,1e-23\n30,1e-23", "line 2: f is 'n/a'"),
        (read_curve, "10,1e-23\n#DIV/0!,1e-23\n30,1e-23", "line 2: column 1"),
        (read_segments, f"{O3}x {O3 + 1}\n{O3} {O3 + 1}", "line 1: .* not a GPS time"),
        (read_segments, f"{O3} {O3 + 1}\n\n{O3}", "line 3: 1 columns"),
        (read_segments, f"ifo,start,end\nH1,{O3},\nH1,{O3},{O3 + 1}", "line 2: '' is not"),
        (read_curve, "f,asd\n(kHz),-\n1,1e-23\n2,1e-23", "not Hz"),
        (read_segments, "1.23817E+09,1.23818E+09", "rounded"),
        (read_segments, "01/04/2019,02/04/2019", "line 1: .* ambiguous"),
        (read_curve, "10\t1.5e-23\n1,000\t2.5e-23", "line 2: '1,000' is ambiguous"),
        (read_curve, "10;1,5e-23\n1.000;2,5e-23", "line 2: '1.000' is ambiguous"),
        (read_curve, "10 1e-23\n20 nan", "line 2: column 2"),
        (read_curve, "10 1e-23\n20 0\n30 1e-23", "line 2: a value is not positive"),
        (read_curve, "10 1e-23\n10 2e-23", "line 2: the frequency is repeated"),
        (read_curve, "10 1\n20 2", "fits neither"),
        (read_curve, "f psd\n10 1e-23\n20 1e-23", "labelled as PSD"),
        (read_curve, "f (kHz),asd\n1,1e-23\n2,1e-23", "not Hz"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tmp_path, reader, text, message):
    with pytest.raises(InputError, match=f"table.txt.*{message}"):
        reader(saved(tmp_path, text))


def test_zero_padding_of_a_psd_is_dropped(tmp_path):
    frequency, psd = read_curve(saved(tmp_path, "0 0\n10 4e-46\n20 1e-46\n30 0"), "psd")
    assert (frequency.tolist(), psd.tolist()) == ([10, 20], [4e-46, 1e-46])


def test_the_columns_of_a_curve_are_found_by_name(tmp_path):
    frequency, psd = read_curve(saved(tmp_path, ",PSD,Frequency\n0,4e-46,10\n1,1e-46,20"))
    assert (frequency.tolist(), psd.tolist()) == ([10, 20], [4e-46, 1e-46])


def test_a_real_asd_is_never_a_psd(data):
    path = data / "asd/aligo_O3actual_H1.txt"
    np.testing.assert_array_equal(read_curve(path)[1], np.loadtxt(path)[:, 1] ** 2)
    with pytest.raises(InputError, match=r"given as PSD.*means ASD"):
        read_curve(path, "psd")


def test_real_segments_give_the_duty_factor(data):
    segments = read_segments(data / "segments/o3a_H1_times.dat")
    assert np.diff(segments).sum() / (183 * 86400) == pytest.approx(0.71, abs=0.005)


def test_unreadable_text_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match=r"line 1.*UTF-8"):
        read_text(saved(tmp_path, "", "code page"))
    monkeypatch.setattr(textfiles, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read_text(saved(tmp_path, "1" * 101, "gzip"))


@pytest.mark.parametrize(
    "value", [O3 - 54000, f" {O3 - 54000}.0", date(2019, 4, 1), "2019-04-01 UTC", "1 April 2019"]
)
def test_spellings_of_a_time(value):
    assert parse_gps(value) == O3 - 54000


@pytest.mark.parametrize("value", ["soon", "04/01/2019", "20190401", float("nan"), -1, True])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(InputError, match="2019-04-01"):
        parse_gps(value)


def test_leap_seconds_agree_with_lal():
    import lal

    for year in range(1981, 2030):
        for month in (1, 7):
            for moment in (datetime(year, month, 1) - timedelta(seconds=s) for s in (0, 1)):
                assert parse_gps(moment) == lal.UTCToGPS(moment.timetuple())


SEGMENTS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


@given(SEGMENTS, SEGMENTS)
def test_segment_algebra_is_that_of_sets(first, second):
    def seconds(segments):
        return {time for start, end in segments for time in range(start, end)}

    assert seconds(intersect(first, second)) == seconds(first) & seconds(second)
    assert seconds(subtract(first, second)) == seconds(first) - seconds(second)
    assert covers(merge(first), 10, 14) == (seconds(first) >= {10, 11, 12, 13})
