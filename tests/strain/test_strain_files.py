"""Strain in the layouts that the field's tools write."""

import gzip
import os
from pathlib import Path

import campaigns
import h5py
import lalframe
import numpy as np
import pytest
from gwosc_standin import white_noise, write_gwosc
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign.preflight import check_files
from chirpmark.campaign.supply import Supply
from chirpmark.errors import InputError, UnusableDataError
from chirpmark.strain.archive import Archive

T, RATE = 1_240_000_000, 64
NOISE = white_noise("H1", T, 32, RATE)
STRAIN = "H1:GDS-CALIB_STRAIN"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(first=0, last=32, name=STRAIN, scale=1.0):
    values = scale * NOISE[first * RATE : last * RATE]
    return TimeSeries(values, t0=T + first, sample_rate=RATE, name=name, channel=name)


def read(source, at=10, detector="H1", **options):
    return Archive([str(source)], **options).read(detector, (T + at, T + at + 1), (T, T + 32))


def assert_holds(strain, first=0, last=32, scale=1.0):
    assert (strain.start, strain.sample_rate) == (T + first, RATE)
    np.testing.assert_array_equal(strain.values, scale * NOISE[first * RATE : last * RATE])


def write_channels(path, **scales):
    names = {f"{STRAIN}{ending.rstrip('_')}": scale for ending, scale in scales.items()}
    TimeSeriesDict({name: series(name=name, scale=x) for name, x in names.items()}).write(path)
    return path


@pytest.mark.parametrize("path", ["both.gwf", "both.hdf5"])
def test_one_of_several_channels_is_read_by_its_name(path):
    write_channels(path, _=1, _CLEAN=2)
    with pytest.raises(InputError, match=f"holds {STRAIN}, {STRAIN}_CLEAN. .*H1=FILE:CHANNEL"):
        read(path)
    assert_holds(read(f"H1={path}:{STRAIN}"))
    assert_holds(read(f"{path}:GDS-CALIB_STRAIN_CLEAN"), scale=2)
    assert_holds(read(path, channels={"H1": f"{STRAIN}_CLEAN"}), scale=2)
    with pytest.raises(InputError, match=f"holds {STRAIN}.*no TYPO of H1"):
        read(f"{path}:TYPO")


def test_a_campaign_names_its_channel_or_is_told_to_before_any_job():
    strain = {"source": "local", "files": [write_channels("both.gwf", _=1, _CLEAN=2)]}
    with pytest.raises(InputError, match=r"strain\.channels"):
        check_files(campaigns.load(strain=strain))
    campaign = campaigns.load(strain=strain | {"channels": {"H1": f"{STRAIN}_CLEAN"}})
    check_files(campaign)
    supply = Supply(campaign.workspace, campaign.supply)
    assert_holds(supply.read("H1", (T, T + 1), (T, T + 32)), scale=2)


def test_the_model_of_a_glitch_is_no_strain():
    assert_holds(read(write_channels("cleaned.gwf", _=1, _glitch=0.1)))


def write_frames(path, spans):
    file = lalframe.FrameUFrFileOpen(str(path), "w")
    for first, last in spans:
        frame = lalframe.FrameNew(T + first, last - first, "test", 0, 0, 0)
        lalframe.FrameAddREAL8TimeSeriesProcData(frame, series(first, last).to_lal())
        lalframe.FrameUFrameHWrite(file, frame)


def write_datasets(path, spans):
    with h5py.File(path, "w") as file:
        for first, last in spans:
            item = file.create_dataset(f"H1/{T + first}", data=series(first, last).value)
            item.attrs.update(start_time=T + first, delta_t=1 / RATE)


def write_rows(path, spans):
    np.savetxt(
        path, np.vstack([np.c_[s.times.value, s.value] for s in (series(*x) for x in spans)])
    )


@given(st.sets(st.integers(0, 7), min_size=1), st.integers(0, 31))
@pytest.mark.parametrize(
    ("ending", "write"), [("gwf", write_frames), ("hdf", write_datasets), ("txt", write_rows)]
)
def test_a_file_with_gaps_gives_the_stretch_around_a_time(
    tmp_path_factory, ending, write, held, at
):
    path = tmp_path_factory.mktemp("gaps") / f"H-H1_PARTS-{T}-32.{ending}"
    write(path, [(4 * n, 4 * n + 4) for n in sorted(held)])
    for source in (path, path.parent):  # By its content, and by its name.
        if at // 4 not in held:
            with pytest.raises(UnusableDataError, match=r"gap|no file"):
                read(source, at)
            continue
        first = max(n for n in range(-1, at // 4) if n not in held) + 1
        last = min(n for n in range(at // 4, 9) if n not in held)
        assert_holds(read(source, at), 4 * first, 4 * last)


@pytest.mark.parametrize("name", ["a b", "run[1]", "12:30", "V1=x", "{é}%20#?", "*"])
@pytest.mark.parametrize("ending", ["gwf", "hdf5"])
def test_any_path_is_read(name, ending):
    series().write(f"plain.{ending}")
    Path(name).mkdir()
    path = Path(f"plain.{ending}").rename(f"{name}/{name}.{ending}")
    for source in (path, name, f"H1={path}", f"H1={path.resolve()}:{STRAIN}"):
        assert_holds(read(source))


def test_a_frame_whose_name_is_not_text_is_refused_by_name():
    series().write("plain.gwf")
    with pytest.raises(InputError, match="Rename it"):
        read(Path("plain.gwf").rename(os.fsdecode(b"caf\xe9.gwf")))


def test_virgos_frame_lists_nest_and_open_only_what_is_needed():
    Path("my frames").mkdir()
    for first in (0, 16):
        series(first, first + 16, "V1:Hrec_hoft_64Hz").write(
            f"my frames/V-HoftOnline-{T + first}-16.gwf"
        )
    Path(f"my frames/V-HoftOnline-{T + 64}-16.gwf").write_text("never opened")
    rows = [
        f"my frames/V-HoftOnline-{T + n}-16.gwf\t{T + n}.000000 16.000000  0 0\r\n"
        for n in (0, 16, 64)
    ]
    Path("day.ffl").write_text("".join(rows))
    Path("all.ffl").write_text("# Every day\nday.ffl\n")
    assert_holds(read("all.ffl", detector="V1"))
    Path("all.ffl").write_text("all.ffl\n")
    with pytest.raises(InputError, match="lists itself"):
        read("all.ffl")


@pytest.mark.parametrize("path", ["strain.txt", "strain.csv"])
def test_gwpys_text_needs_its_detector(path):
    series().write(path)
    assert_holds(read(f"H1={path}"))
    with pytest.raises(InputError, match="does not name its detector"):
        read(path)
    assert_holds(read(Path(path).rename(f"H1-{path}")))


def test_other_tables_in_a_folder_are_no_strain():
    series().write("strain.hdf5")
    series(scale=2).write("export.csv")
    Path("H1-psd.txt").write_text("10 1e-46\n10.25 1e-46\n")
    Path("H1-segments.txt").write_text(f"{T} {T + 5}\n{T + 9} {T + 20}\n")
    assert_holds(read("."))


def test_text_with_rounded_times_is_refused():
    np.savetxt("H1.txt", np.c_[series().times.value, NOISE], fmt=["%.3f", "%.9e"])
    with pytest.raises(InputError, match="not evenly spaced"):
        read("H1.txt")


@pytest.mark.parametrize("filler", [b"\n", b"1"])
def test_packed_text_is_read_no_further_than_its_header_promises(filler):
    header = f"# for H1\n# {RATE} samples per second\n# starting GPS {T} duration 32\n".encode()
    Path("H1.txt.gz").write_bytes(gzip.compress(header + filler * 10**7)[:-9])  # No end to reach.
    with pytest.raises((InputError, UnusableDataError), match=r"cut short|NaN"):
        read("H1.txt.gz")


@pytest.mark.parametrize("place", ["/", "H1", f"H1/{T}"])
def test_pycbcs_scale_is_undone_where_the_file_states_it(place):
    write_datasets("scaled.hdf", [(0, 32)])
    with h5py.File("scaled.hdf", "r+") as file:
        file[f"H1/{T}"][:] = NOISE * 2.0**69
        file[place].attrs["dynamic_range_factor"] = 2.0**69
    assert_holds(read("scaled.hdf"))


@pytest.mark.parametrize("scale", [2.0**69, 1e21, 1e-21])
def test_strain_of_an_impossible_scale_is_refused_before_any_job(scale):
    write_gwosc(Path("scaled.hdf5"), "H1", T, 32, scale * NOISE)
    with pytest.raises(InputError, match=r"scaled\.hdf5 are about .* DYN_RANGE_FAC"):
        check_files(campaigns.load(strain={"source": "local", "files": ["scaled.hdf5"]}))


def test_samples_between_seconds_are_refused_with_advice():
    TimeSeries(NOISE, t0=T + 0.4, sample_rate=RATE, name=STRAIN).write("late.hdf5")
    with pytest.raises(InputError, match=r"between whole GPS seconds\. Resample"):
        read("late.hdf5")
