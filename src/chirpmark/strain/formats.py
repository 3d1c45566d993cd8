"""One reader per format of strain file. Each says what a file holds, and reads a slice of it."""

import gzip
import math
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format

FORMAT_VERSION = 1
LEDGER = "fetched.json"  # Marks a folder of downloads, and lists the spans that have no data.

# GWOSC's bits, lowest first. HDF5 files name their own; frames do not.
DQ_BITS = ("DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3")
INJECTION_BITS = tuple(f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH"))
DEFAULT_FLAGS = ("DATA", "CBC_CAT1", "NO_CBC_HW_INJ")
HDF5_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}

Flags = dict[str, Array]  # By name, whether each second passes.


class Track(NamedTuple):
    """One strain series in a file. `detector` is None where the file does not say."""

    detector: str | None
    key: str
    start: float
    duration: float
    sample_rate: int

    @property
    def seconds(self) -> tuple[int, int]:
        """The whole GPS seconds inside."""
        return math.ceil(self.start - 1e-6), math.floor(self.start + self.duration + 1e-6)

    def samples(self, start: int, end: int) -> slice:
        first = (start - self.start) * self.sample_rate
        if abs(first - round(first)) > 1e-6 * self.sample_rate:
            raise ValueError("its samples do not fall on whole GPS seconds")
        return slice(round(first), round(first) + (end - start) * self.sample_rate)


class Reader(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def tracks(self) -> list[Track]:
        """The strain in the file: none if it is a file of something else."""

    @abstractmethod
    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        """The samples of [start, end), and the flags that the file has for those seconds."""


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
                    _detector(owner, attrs.get("channel"), attrs.get("name"), key),
                    key,
                    float(attrs[origin]),
                    len(file[key]) * float(attrs[step]),
                    _rate(attrs[step]),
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
                    flags |= _unpack(file[mask][seconds], file[names].asstr()[()])
            return file[track.key][track.samples(start, end)], flags


class FrameReader(Reader):
    """GWF, with GWOSC's mask channels where they are present."""

    MASKS = (("DQMASK", DQ_BITS), ("INJMASK", INJECTION_BITS))

    def tracks(self) -> list[Track]:
        import lal
        import lalframe

        channels = [name for name in self._channels() if not name.endswith("MASK")]
        file = lalframe.FrFileOpenURL(str(self.path))
        last = lalframe.FrFileQueryNFrame(file) - 1
        start, end = (
            float(lalframe.FrFileQueryGTime(lal.LIGOTimeGPS(), file, frame)) for frame in (0, last)
        )
        end += lalframe.FrFileQueryDt(file, last)
        step = lalframe.FrFileQueryDt(file, 0)
        return [
            Track(_detector(name), name, start, end - start, _rate(step / length))
            for name in [name for name in channels if _is_strain(name)] or channels
            for length in [lalframe.FrFileQueryChanVectorLength(file, name, 0)]
        ]

    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        import lal
        import lalframe

        def series(channel: str) -> Array:
            stream = lalframe.FrStreamOpen(str(self.path.parent), self.path.name)
            epoch = lal.LIGOTimeGPS(start)
            found = lalframe.FrStreamInputREAL8TimeSeries(stream, channel, epoch, end - start, 0)
            if abs(float(found.epoch - epoch)) > 1e-6:
                raise ValueError(f"it has no sample at GPS {start}")
            return np.array(found.data.data)

        flags: Flags = {}
        for channel in self._channels():
            for ending, names in self.MASKS:
                if channel.endswith(ending) and _detector(channel) == track.detector:
                    flags |= _unpack(np.nan_to_num(series(channel)), names)
        return series(track.key), flags

    def _channels(self) -> list[str]:
        import lalframe
        from lalframe.utils.frtools import get_channels

        # This raises on a file that is cut short, where get_channels would crash the process.
        lalframe.FrFileOpenURL(str(self.path))
        return list(get_channels(self.path))


class TextReader(Reader):
    """GWOSC's text: a header of comments, then one sample a line. It has no flags."""

    def tracks(self) -> list[Track]:
        with self._open() as stream:
            header = stream.read(1000)
        rate = re.search(r"(\d+) samples per second", header)
        span = re.search(r"starting GPS (\d+) duration (\d+)", header)
        if not (rate and span):
            return []
        named = re.search(r"for ([A-Z]\d)\b", header)
        return [Track(named[1] if named else None, "", int(span[1]), int(span[2]), int(rate[1]))]

    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        samples = track.samples(start, end)
        with self._open() as stream:
            lines = (line for line in stream if line.strip() and not line.startswith("#"))
            return np.fromiter(map(float, islice(lines, samples.start, samples.stop)), float), {}

    def _open(self) -> IO[str]:
        opener: Any = gzip.open if self.path.suffix.lower() == ".gz" else open
        return opener(self.path, "rt", encoding="utf-8-sig", errors="replace")


READERS: dict[tuple[str, ...], type[Reader]] = {
    (".hdf5", ".hdf", ".h5"): Hdf5Reader,
    (".gwf",): FrameReader,
    (".txt", ".txt.gz"): TextReader,
}


def reader_for(path: Path) -> type[Reader] | None:
    return next((kind for ends, kind in READERS.items() if path.name.lower().endswith(ends)), None)


@contextmanager
def opened(path: Path) -> Iterator[Reader]:
    """The file's reader. Whatever its library raises on a damaged file becomes an InputError."""
    kind = reader_for(path)
    if kind is None:
        endings = ", ".join(ending for group in READERS for ending in group)
        raise InputError(f"{path} is not a known strain format. Give a file ending in {endings}.")
    try:
        yield kind(path)
    except InputError:
        raise
    except (OSError, EOFError, KeyError, RuntimeError, ValueError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {error}. Fetch or write it again.") from None


def choose(path: Path, tracks: Sequence[Track], detector: str) -> Track:
    """The one series that is this detector's strain."""
    own = [track for track in tracks if track.detector in (detector, None)]
    own = [track for track in own if _is_strain(track.key)] or own
    if len(own) != 1:
        held = ", ".join(f"{track.key} ({track.detector})" for track in tracks) or "no strain"
        raise InputError(f"{path} holds {held}. Give a file with one strain channel of {detector}.")
    return own[0]


def check_flags(flags: Sequence[str]) -> None:
    known = DQ_BITS + INJECTION_BITS
    if unknown := [flag for flag in flags if flag not in known]:
        raise InputError(f"{unknown[0]} is not a quality flag. Choose from {', '.join(known)}.")


def _unpack(mask: Array, names: Sequence[str]) -> Flags:
    return {name: (mask.astype(np.int64) >> bit) & 1 == 1 for bit, name in enumerate(names)}


def _is_strain(channel: str) -> bool:
    return bool(re.search("strain|hrec", channel, re.I))


def _detector(*labels: Any) -> str | None:
    texts = (label.decode() if isinstance(label, bytes) else str(label) for label in labels)
    matches = (re.match(r"[A-Z]\d(?![A-Za-z\d])", text) for text in texts)
    return next((match[0] for match in matches if match), None)


def _rate(step: float) -> int:
    if not (step > 0 and math.isclose(round(1 / step) * step, 1, rel_tol=1e-9)):
        raise ValueError(f"its step of {step:g} s is not a whole number of samples per second")
    return round(1 / step)
