"""Find which files hold which detector and time, from their names where those say it."""

import glob
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

from chirpmark.aliases import Interval
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_text
from chirpmark.strain.formats import LEDGER, opened, reader_for
from chirpmark.strain.text import TextReader

# LIGO-T050017: observatory, description, GPS start, duration. Here the description names the site.
STANDARD_NAME = re.compile(r"([A-Z])-(\1\d)(?:_[^-]*)?-(\d+)-(\d+)\.")
LISTS = (".lcf", ".cache", ".ffl")
# The file, its start and its duration, and then the times of its first and last events.
FRAME_LIST_ROW = re.compile(r"(.+?)\s+(\d{9,10}(?:\.\d*)?)\s+(\d+(?:\.\d*)?)(?:\s+[\d.]+){0,2}")

Listed = tuple[Path, Interval | None]  # A file, and its span where a list states it.


class Entry(NamedTuple):
    detector: str
    start: int
    end: int
    path: Path
    channel: str = ""  # Where the user has named one.


def _matches(place: str) -> list[Path]:
    path = Path(place).expanduser()
    found = [str(path)] if os.path.exists(path) else glob.glob(str(path), recursive=True)  # noqa: PTH110, PTH207
    return sorted(map(Path, found))


def _split(source: str) -> tuple[str | None, str, str]:
    """Of ``[DET=]PLACE[:CHANNEL]``. A place may have `=` or `:` in it, and a channel `:`."""
    prefixed = None if _matches(source) else re.fullmatch(r"([A-Za-z]\d)=(.+)", source, re.S)
    stated, rest = (prefixed[1].upper(), prefixed[2]) if prefixed else (None, source)
    for cut in reversed([*(colon.start() for colon in re.finditer(":", rest)), len(rest)]):
        if cut and _matches(rest[:cut]):
            return stated, rest[:cut], rest[cut + 1 :]
    raise InputError(f"The strain source {rest} does not exist. Check the path.")


def index(source: str, channels: Mapping[str, str]) -> list[Entry]:
    """The strain in a file, folder tree, glob or list of frames. `channels` are by detector."""
    stated, place, channel = _split(source)
    path = Path(place).expanduser()
    if path.is_file() and path.suffix.lower() not in LISTS:
        entries = _by_content(path, stated, channel)
    else:
        entries = [
            entry
            for match in _matches(place)
            for file, span in _files(match)
            for entry in _by_name(file)
            or _by_span(file, span, stated)
            or _by_content(file, stated, channel, among_others=True)
        ]
    entries = [e._replace(channel=channel or channels.get(e.detector, "")) for e in entries]
    if not entries and not (path / LEDGER).exists():
        raise InputError(
            f"{place} holds no strain. Give GWF, HDF5 from GWOSC, gwpy or PyCBC, or text: "
            "GWOSC's, or two columns of GPS time and value, given as in H1=FILE."
        )
    own = [entry for entry in entries if stated in (None, entry.detector)]
    # A file of several detectors contradicts the prefix only if it lacks that one.
    agreeing = {entry.path for entry in own}
    for entry in entries:
        if entry.path not in agreeing:
            raise InputError(
                f"{entry.path} holds {entry.detector}, but is given as {stated}. "
                "Correct or drop the prefix."
            )
    return own


def _files(path: Path) -> Iterator[Listed]:
    if path.is_dir():
        for folder, folders, names in os.walk(path, followlinks=True):
            # Hidden names are unfinished writes and downloads.
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            visible = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
            yield from ((file, None) for file in visible if reader_for(file))
    elif path.suffix.lower() in LISTS:
        yield from _listed(path, ())
    elif reader_for(path):
        yield path, None


def _listed(path: Path, within: tuple[Path, ...]) -> Iterator[Listed]:
    """A LAL cache, or one of Virgo's frame lists, which may name others."""
    if path.resolve() in within:
        raise InputError(f"{path} lists itself. Renew it.")
    virgo = path.suffix.lower() == ".ffl"
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        span = None
        if not virgo:
            fields = line.split(maxsplit=4)
            url = urlparse(fields[-1])
            if len(fields) != 5 or url.scheme not in ("", "file"):
                raise InputError(
                    f"{path}, line {number}: expected observatory, description, start, duration "
                    "and a local file. Make the cache with file:// URLs."
                )
            line = unquote(url.path)
        elif row := FRAME_LIST_ROW.fullmatch(line):
            line, span = row[1], (float(row[2]), float(row[2]) + float(row[3]))
        if not (file := path.parent / line).is_file():
            raise InputError(f"{path}, line {number}: {file} does not exist. Renew the list.")
        nested = file.suffix.lower() == ".ffl"
        yield from _listed(file, (*within, path.resolve())) if nested else [(file, span)]


def _by_span(path: Path, span: Interval | None, stated: str | None) -> list[Entry]:
    """From a frame list's times, so that a whole run's frames need not be opened."""
    site = re.match(r"([HLVK])-", path.name)
    detector = f"{site[1]}1" if site else stated
    return (
        [Entry(detector, math.floor(span[0]), math.ceil(span[1]), path)]
        if span and detector
        else []
    )


def _by_name(path: Path) -> list[Entry]:
    name = STANDARD_NAME.match(path.name)
    return [Entry(name[2], int(name[3]), int(name[3]) + int(name[4]), path)] if name else []


def _by_content(
    path: Path, stated: str | None, channel: str, among_others: bool = False
) -> list[Entry]:
    with opened(path, channel) as reader:
        tracks = reader.tracks()
    fallback = next((entry.detector for entry in _by_name(path)), stated)
    entries = set()
    for track in tracks:
        detector = track.detector or fallback
        if detector is None and among_others and isinstance(reader, TextReader):
            continue  # Two columns of numbers could be anything.
        if detector is None:
            raise InputError(f"{path} does not name its detector. Give it as, say, H1={path}.")
        entries.add(Entry(detector, *track.seconds, path))
    return sorted(entries)
