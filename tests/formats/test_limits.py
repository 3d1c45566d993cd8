"""A file that would fill the memory, or take hours, is refused at once by every reader."""

import gzip
import time

import h5py
import pytest

from chirpmark.config import read_config_file
from chirpmark.errors import InputError
from chirpmark.formats import textfiles
from chirpmark.formats.envelopes import read_envelope
from chirpmark.formats.injections import read_injections
from chirpmark.formats.prior_file import read_priors
from chirpmark.formats.segment_lists import read_segments
from chirpmark.formats.spectra import read_curve

TABLES = [read_injections, read_segments, read_curve, read_envelope]


def assert_refused(reader, path, message):
    began = time.process_time()
    with pytest.raises(InputError, match=f"{path.name}.*{message}"):
        reader(path)
    assert time.process_time() - began < 5


@pytest.mark.parametrize("reader", [*TABLES, read_config_file, lambda path: read_priors(path, ())])
def test_a_small_gzip_of_190_mib(tmp_path, reader):
    (path := tmp_path / "rows.gz").write_bytes(gzip.compress(b"1,2\n" * 2**18) * 190)
    assert path.stat().st_size < 220_000
    assert_refused(reader, path, "over the limit of 100 times its size")


@pytest.mark.parametrize("reader", TABLES)
@pytest.mark.parametrize(
    ("piece", "count", "message"),
    [("1 2\n", 2_500_001, "(2,500,000 lines|100,000 injections)"), ("1 ", 60_000, "in a line")],
)
def test_a_table_that_is_too_long_or_too_wide(tmp_path, reader, piece, count, message):
    (path := tmp_path / "rows.txt").write_text(piece * count)
    assert_refused(reader, path, message)


@pytest.mark.parametrize("reader", [read_injections, read_segments])
@pytest.mark.parametrize(
    ("opening", "piece", "count", "message"),
    [
        ("[", "1,", textfiles.MAX_VALUES + 1, "10,000,000 values"),
        ("[", "[],", textfiles.MAX_LINES, "2,500,000 lists or tags"),
        ("", "<a>", textfiles.MAX_LINES + 1, "2,500,000 lists or tags"),
        ("", "[", 100_000, "is not a JSON"),
        ("", "<a>", 10_000, "is not whole XML"),
    ],
)
def test_json_and_xml_that_are_too_long_or_too_deep(
    tmp_path, reader, opening, piece, count, message
):
    (path := tmp_path / "nest").write_text(opening + piece * count)
    assert_refused(reader, path, message)


@pytest.mark.parametrize("reader", [read_injections, read_segments])
def test_a_small_hdf5_file_with_huge_datasets(tmp_path, reader):
    with h5py.File(path := tmp_path / "empty.h5", "w") as file:
        for name in ("start", "end"):
            file.create_dataset(name, (10**10,), float, chunks=True)
    assert_refused(reader, path, "(100,000 injections|2,500,000 segments)")
