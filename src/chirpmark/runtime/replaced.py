"""``replaced/``, where finished results go when others take their place."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from chirpmark.runtime.files import check_format, read_json, write_json

FORMAT_VERSION = 1
FOLDER, NOTE = "replaced", "why.json"


def set_aside(folder: Path, names: Iterable[str], shelf: Path, why: str) -> Path:
    """Move `names` from `folder` into a new, numbered folder of `shelf`, and return that."""
    names = list(names)
    target = next(path for number in count(1) if not (path := shelf / str(number)).exists())
    target.mkdir(parents=True)
    time = datetime.now(UTC).isoformat()
    write_json(
        target / NOTE, {"format_version": FORMAT_VERSION, "time": time, "why": why, "files": names}
    )
    for name in names:
        (target / name).parent.mkdir(exist_ok=True)
        (folder / name).rename(target / name)
    return target


def notes(shelf: Path) -> Iterator[dict[str, Any]]:
    """Each has the `time` of a move, `why` it was made, and its `files`."""
    for path in sorted(shelf.glob(f"*/{NOTE}")):
        note = read_json(path)
        check_format(path, note["format_version"], FORMAT_VERSION)
        yield note | {"time": datetime.fromisoformat(note["time"])}
