"""The formats of strain files, each with a reader that says what a file holds and reads a slice."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import h5py

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format
from chirpmark.strain.gwf import FrameReader
from chirpmark.strain.text import TextReader
from chirpmark.strain.tracks import (
    DQ_BITS,
    INJECTION_BITS,
    Flags,
    Reader,
    Track,
    detector_of,
    own_tracks,
    rate_of,
    unpack,
)

FORMAT_VERSION = 1
LEDGER = "fetched.json"  # Marks a folder of downloads, and lists the spans that have no data.

DEFAULT_FLAGS = ("DATA", "CBC_CAT1", "NO_CBC_HW_INJ")
HDF5_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


class DamagedError(InputError):
    """A strain file cannot be read."""


class Hdf5Reader(Reader):
    """The layouts of GWOSC, gwpy and PyCBC, told apart by their attributes."""

    AXES = (("Xstart", "Xspacing"), ("x0", "dx"), ("start_time", "delta_t"))

    def tracks(self) -> list[Track]:
        with h5py.File(self.path, locking=False) as file:
            check_format(self.path, file.attrs.get("chirpmark_format", 0), FORMAT_VERSION)
            keys: list[str] = []
            file.visit(keys.append)
            owner = file["meta/Detector"][()] if "meta/Detector" in file else ""
            return [
                Track(
                    detector_of(owner, attrs.get("channel"), attrs.get("name"), key),
                    key,
                    float(attrs[origin]),
                    len(file[key]) * float(attrs[step]),
                    rate_of(attrs[step]),
                )
                for key in keys
                if isinstance(file[key], h5py.Dataset) and file[key].dtype.kind == "f"
                for attrs in [file[key].attrs]
                for origin, step in self.AXES
                if origin in attrs and step in attrs and attrs.get("xunit", "s") == "s"
                if file[key].ndim == 1 and attrs[step] < 1
            ]

    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        with h5py.File(self.path, locking=False) as file:
            seconds = slice(start - track.seconds[0], end - track.seconds[0])
            flags: Flags = {}
            for mask, names in HDF5_MASKS.items():
                if mask in file:
                    flags |= unpack(file[mask][seconds], file[names].asstr()[()])
            # PyCBC scales strain to fit single precision.
            places = (track.key, *map(str, PurePosixPath("/", track.key).parents))
            scales = (file[place].attrs.get("dynamic_range_factor") for place in places)
            values = file[track.key][track.samples(start, end)].astype(float)
            return values / float(next(filter(None, scales), 1)), flags


READERS: dict[tuple[str, ...], type[Reader]] = {
    (".hdf5", ".hdf", ".h5"): Hdf5Reader,
    (".gwf",): FrameReader,
    (".txt", ".txt.gz", ".csv", ".csv.gz"): TextReader,
}


def reader_for(path: Path) -> type[Reader] | None:
    return next((kind for ends, kind in READERS.items() if path.name.lower().endswith(ends)), None)


@contextmanager
def opened(path: Path, channel: str = "") -> Iterator[Reader]:
    """The file's reader. Whatever its library raises on a damaged file becomes an InputError."""
    kind = reader_for(path)
    if kind is None:
        endings = ", ".join(ending for group in READERS for ending in group)
        raise InputError(f"{path} is not a known strain format. Give a file ending in {endings}.")
    try:
        yield kind(path, channel)
    except InputError:
        raise
    except (OSError, EOFError, KeyError, RuntimeError, ValueError, zlib.error) as error:
        raise DamagedError(f"Cannot read {path}: {error}. Fetch or write it again.") from None


def choose(path: Path, tracks: Sequence[Track], detector: str) -> Track:
    """The one series that is this detector's strain, in a file that should have no gap."""
    first, *others = own_tracks(path, tracks, detector)
    if others:
        raise DamagedError(f"{path} has a gap at GPS {first.seconds[1]}. Fetch it again.")
    return first


def check_flags(flags: Sequence[str]) -> None:
    known = DQ_BITS + INJECTION_BITS
    if unknown := [flag for flag in flags if flag not in known]:
        raise InputError(f"{unknown[0]} is not a quality flag. Choose from {', '.join(known)}.")
