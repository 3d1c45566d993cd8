import h5py
import numpy as np
import pytest
from gwosc_standin import white_noise, write_gwosc
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.detectors.series import Strain
from chirpmark.errors import InputError, UnusableDataError
from chirpmark.strain.archive import Archive

T = 1_240_000_000
RATE = 64
NOISE = white_noise("H1", T, 48, RATE)
EVENT = 1267963136
STEM = f"strain/GW200311/H-H1_GWOSC_4KHZ_R1-{EVENT}-32"


def span(start, end):
    return T + start, T + end


def write(folder, start, end, values=NOISE, failing=None, tag="TEST"):
    folder.mkdir(exist_ok=True)
    path = folder / f"H-H1_{tag}-{T + start}-{end - start}.hdf5"
    return write_gwosc(
        path, "H1", T + start, end - start, values[start * RATE : end * RATE], failing
    )


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """Three files; CBC_CAT1 fails in second 5, and the seconds 32 to 36 are in none."""
    folder = tmp_path_factory.mktemp("tree")
    write(folder / "a", 0, 16, failing={"CBC_CAT1": [span(5, 6)]})
    write(folder / "a", 16, 32)
    write(folder / "b", 36, 48)
    (folder / "README.txt").write_text("Not strain.")
    return folder


@given(st.lists(st.integers(-2, 50), min_size=4, max_size=4, unique=True).map(sorted))
def test_read_gives_the_longest_good_stretch_or_nothing(tree, edges):
    low, first, last, high = edges
    archive = Archive([str(tree)])
    good = [(a, b) for a, b in [(0, 5), (6, 32), (36, 48)] if a <= first and last <= b]
    if not good:
        with pytest.raises(UnusableDataError, match=r"CBC_CAT1|gap|no file"):
            archive.read("H1", span(first, last), span(low, high))
        return
    start, end = max(low, good[0][0]), min(high, good[0][1])
    strain = archive.read("H1", span(first, last), span(low, high))
    assert (strain.start, strain.end) == span(start, end)
    np.testing.assert_array_equal(strain.values, NOISE[start * RATE : end * RATE])


def test_folder_glob_and_cache_agree(tree, tmp_path):
    lines = [f"H H1_TEST - - file://localhost{path}\r\n" for path in tree.rglob("*.hdf5")]
    (tmp_path / "h1.lcf").write_text("".join(lines), encoding="utf-8-sig")
    for source in (tree, f"H1={tree}/**/*.hdf5", tmp_path / "h1.lcf"):
        archive = Archive([str(source)])
        assert archive.coverage("H1") == [span(0, 32), span(36, 48)]
        assert archive.read("H1", span(15, 17), span(0, 48)).duration == 26


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "NaN"), (0, "run of zeros")])
def test_bad_samples_across_a_file_boundary(tmp_path, value, reason):
    values = NOISE.copy()
    values[8 * RATE - 10 : 8 * RATE + 10] = value
    values[12 * RATE] = 0
    archive = Archive([str(write(tmp_path, a, a + 8, values)) for a in (0, 8)])
    with pytest.raises(UnusableDataError, match=f"{reason} at GPS {T + 7}"):
        archive.read("H1", span(4, 12), span(0, 16))
    assert archive.read("H1", span(10, 14), span(0, 16)).start == T + 9


def test_only_cbc_hardware_injections_count(tmp_path):
    write(tmp_path, 0, 16, failing={"NO_CW_HW_INJ": [span(0, 16)], "NO_CBC_HW_INJ": [span(9, 11)]})
    archive = Archive([str(tmp_path)])
    assert archive.read("H1", span(2, 4), span(0, 16)).end == T + 9
    with pytest.raises(UnusableDataError, match="CBC hardware injection"):
        archive.read("H1", span(8, 12), span(0, 16))


def test_files_are_opened_only_when_their_time_is_read(tmp_path):
    write(tmp_path, 0, 8)
    write(tmp_path, 8, 16).write_bytes(b"cut short")
    archive = Archive([str(tmp_path)])
    assert archive.read("H1", span(0, 8), span(0, 8)).duration == 8
    with pytest.raises(InputError, match=f"Cannot read .*{T + 8}"):
        archive.read("H1", span(8, 9), span(8, 9))


def test_two_versions_of_the_same_time_are_refused(tmp_path):
    write(tmp_path, 0, 8)
    write(tmp_path, 0, 8, 1.01 * NOISE, tag="OTHER")
    with pytest.raises(InputError, match="different strain"):
        Archive([str(tmp_path)]).read("H1", span(0, 8), span(0, 8))


def test_the_lower_rate_wins_unless_it_is_shorter(tmp_path):
    for rate, duration in ((4096, 2), (16384, 3)):
        values = white_noise("H1", T, duration, rate)
        write_gwosc(tmp_path / f"{rate}.hdf5", "H1", T, duration, values)
    archive = Archive([str(tmp_path)])
    assert [archive.read("H1", span(0, 1), span(0, n)).sample_rate for n in (2, 3)] == [4096, 16384]


def test_wrong_sources_are_named(tree, tmp_path):
    for source, message in [
        (tmp_path / "absent", "does not exist"),
        (tmp_path / "*.gwf", "does not exist"),
        (tmp_path, "holds no strain"),
        (f"L1={tree}", "holds H1, but is given as L1"),
    ]:
        with pytest.raises(InputError, match=message):
            Archive([str(source)])
    with pytest.raises(InputError, match="CAT1 is not a quality flag"):
        Archive([str(tree)], flags=["CAT1"])


@pytest.mark.parametrize("ending", ["hdf5", "gwf"])
def test_gwpy_files_are_trimmed_to_whole_seconds(tmp_path, ending):
    from gwpy.timeseries import TimeSeries

    path = tmp_path / f"mine.{ending}"
    name = "L1:GDS-CALIB_STRAIN"
    TimeSeries(NOISE, t0=T + 0.5, sample_rate=RATE, name=name, channel=name).write(str(path))
    strain = Archive([str(path)]).read("L1", span(4, 8), span(0, 60))
    assert (strain.start, strain.end) == span(1, 48)
    np.testing.assert_array_equal(strain.values, NOISE[RATE // 2 : -RATE // 2])


@pytest.mark.parametrize("ending", [".hdf5", ".gwf", ".txt.gz", ".*"])
def test_real_formats_agree(data, ending):
    with h5py.File(data / f"{STEM}.hdf5") as file:
        truth = file["strain/Strain"][3 * 4096 :]
    archive = Archive([f"{data / STEM}{ending}"])
    strain = archive.read("H1", (EVENT + 8, EVENT + 20), (EVENT + 3, EVENT + 99))
    assert (strain.start, strain.sample_rate) == (EVENT + 3, 4096)
    np.testing.assert_array_equal(strain.values, truth)


def test_frames_carry_flags(data):
    archive = Archive([f"{data / STEM}.gwf"], flags=["NO_CW_HW_INJ"])
    with pytest.raises(UnusableDataError, match="CW hardware injection"):
        archive.read("H1", (EVENT, EVENT + 4), (EVENT, EVENT + 4))


@pytest.mark.parametrize("ending", ["hdf5", "gwf", "txt.gz"])
def test_a_truncated_file_is_named(data, tmp_path, ending):
    path = tmp_path / f"cut.{ending}"
    path.write_bytes((data / f"{STEM}.{ending}").read_bytes()[:300_000])
    with pytest.raises(InputError, match=f"Cannot read .*cut.{ending}"):
        Archive([str(path)]).read("H1", (EVENT, EVENT + 32), (EVENT, EVENT + 32))


def test_gw200129_fails_cat2_but_not_cat1(data):
    sources, start = [str(data / "strain/GW200129")], 1264316101
    whole = (start, start + 32)
    assert Archive(sources).read("L1", whole, whole).duration == 32
    strict = Archive(sources, flags=("DATA", "CBC_CAT1", "CBC_CAT2"))
    assert strict.read("H1", whole, whole).duration == 32
    assert strict.read("L1", (start, start + 4), whole).duration == 15
    with pytest.raises(UnusableDataError, match=f"CBC_CAT2 flag fails at GPS {start + 15}"):
        strict.read("L1", whole, whole)


def test_pycbc_noise_needs_a_prefix(data):
    path, whole = data / "strain/O3a-noise/real_noise.hdf", (1238205077, 1238205577)
    with pytest.raises(InputError, match="H1="):
        Archive([str(path)])
    strain = Archive([f"H1={path}"]).read("H1", whole, whole)
    assert (strain.sample_rate, strain.duration) == (2048, 500)


def test_crop_keeps_times_and_samples_together():
    strain = Strain("H1", T, RATE, NOISE)
    part = strain.crop(T + 1.5, T + 3)
    assert (part.start, part.end, part.values[0]) == (T + 1.5, T + 3, NOISE[96])
    with pytest.raises(ValueError, match="not inside"):
        strain.crop(T - 1, T + 3)
