"""Write files whole or not at all, and name things by their content."""

import filecmp
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.runtime.locks import locked


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block ends well.

    The scratch name ends like `path`, because many writers choose a format by the ending. A
    file that has the same content already stays in place, since another job may have it open.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield scratch
        with scratch.open("rb") as stream:
            os.fsync(stream.fileno())  # A full network disk may report nothing until now.
        if not (path.is_file() and filecmp.cmp(scratch, path, shallow=False)):
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """The same for a folder: Snakemake can take a killed job's half-filled one for finished.

    On a cluster a job can outlive its Snakemake and meet its own duplicate. They take turns, and
    the second replaces file by file, because the first one's folder may be in use.
    """
    scratch = path.with_name(f".{path.name}.partial")
    with locked(path):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
        if not path.exists():
            scratch.rename(path)
            return
        for file in [each for each in scratch.rglob("*") if each.is_file()]:
            (target := path / file.relative_to(scratch)).parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
        shutil.rmtree(scratch)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def check_format(path: Path, found: int, supported: int) -> None:
    """Refuse a file from a later release, which this one could misread."""
    if found > supported:
        raise InputError(
            f"{path} has format version {found}, and this chirpmark reads up to {supported}. "
            "Upgrade chirpmark."
        )


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp(path: Path) -> str:
    """It changes when a file is written or replaced, even by one of the same size and date."""
    status = path.stat()
    return fingerprint(path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def fingerprint(*parts: Any) -> str:
    """A short, stable name for JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
