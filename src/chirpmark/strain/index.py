"""Find which files hold which detector and time, from their names where those say it."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_text
from chirpmark.strain.formats import LEDGER, opened, reader_for

# LIGO-T050017: observatory, description, GPS start, duration. Here the description names the site.
STANDARD_NAME = re.compile(r"([A-Z])-(\1\d)(?:_[^-]*)?-(\d+)-(\d+)\.")


class Entry(NamedTuple):
    detector: str
    start: int
    end: int
    path: Path


def index(source: str) -> list[Entry]:
    """The strain in a file, folder tree, glob or LAL cache, with or without a prefix like `H1=`."""
    prefixed = re.fullmatch(r"([A-Za-z]\d)=(.+)", source)
    stated, place = (prefixed[1].upper(), prefixed[2]) if prefixed else (None, source)
    path = Path(place).expanduser()
    if path.is_file() and not _is_cache(path):
        entries = _by_content(path, stated)
    else:
        matches = [str(path)] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"The strain source {place} does not exist. Check the path.")
        files = sorted(file for match in matches for file in _files(Path(match)))
        entries = [entry for file in files for entry in _by_name(file) or _by_content(file, stated)]
    if not entries and not (path / LEDGER).exists():
        raise InputError(
            f"{place} holds no strain. Give GWF, HDF5 from GWOSC, gwpy or PyCBC, or GWOSC text."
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


def _is_cache(path: Path) -> bool:
    return path.suffix.lower() in (".lcf", ".cache")


def _files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for folder, folders, names in os.walk(path, followlinks=True):
            # Hidden names are unfinished writes and downloads.
            folders[:] = [name for name in folders if not name.startswith(".")]
            visible = (Path(folder, name) for name in names if not name.startswith("."))
            yield from filter(reader_for, visible)
    elif _is_cache(path):
        yield from _cached_files(path)
    elif reader_for(path):
        yield path


def _cached_files(cache: Path) -> Iterator[Path]:
    for number, line in enumerate(read_text(cache).split("\n"), 1):
        fields = line.strip().split(maxsplit=4)
        if not fields or fields[0].startswith("#"):
            continue
        url = urlparse(fields[-1])
        file = cache.parent / unquote(url.path)
        if len(fields) != 5 or url.scheme not in ("", "file"):
            raise InputError(
                f"{cache}, line {number}: expected observatory, description, start, duration and "
                "a local file. Make the cache with file:// URLs."
            )
        if not file.is_file():
            raise InputError(f"{cache}, line {number}: {file} does not exist. Renew the cache.")
        yield file


def _by_name(path: Path) -> list[Entry]:
    name = STANDARD_NAME.match(path.name)
    return [Entry(name[2], int(name[3]), int(name[3]) + int(name[4]), path)] if name else []


def _by_content(path: Path, stated: str | None) -> list[Entry]:
    with opened(path) as reader:
        tracks = reader.tracks()
    fallback = next((entry.detector for entry in _by_name(path)), stated)
    entries = set()
    for track in tracks:
        detector = track.detector or fallback
        if detector is None:
            raise InputError(f"{path} does not name its detector. Give it as, say, H1={path}.")
        entries.add(Entry(detector, *track.seconds, path))
    return sorted(entries)
