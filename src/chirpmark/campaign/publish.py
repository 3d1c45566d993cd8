"""Copy a finished run's tables, summary and figures for others to read, redraw and verify."""

import os
import shutil
from pathlib import Path
from typing import Any

from chirpmark.campaign import commits
from chirpmark.errors import InputError
from chirpmark.runtime.files import atomic_folder, read_json, write_json
from chirpmark.runtime.origin import origin
from chirpmark.statistics.summary import read_summary

RECORDS = ("summary.json", "provenance.json")  # Of a campaign, and of a list of bases.
FILES = ("tables/*.tsv", "figures/*.png", "spectrograms/*.png")
DATA = "data"  # Where shipped configs look, unless CHIRPMARK_TEST_DATA names another folder.


def _moved(value: Any, old: str, new: str) -> Any:
    """With every path in the folder `old` in `new`."""
    if isinstance(value, dict):
        return {key: _moved(item, old, new) for key, item in value.items()}
    if isinstance(value, list):
        return [_moved(item, old, new) for item in value]
    inside = isinstance(value, str) and value.startswith(f"{old}/")
    return new + value.removeprefix(old) if inside else value


def _data_here() -> str:
    return os.environ.get("CHIRPMARK_TEST_DATA") or DATA


def with_local_paths(config: dict[str, Any]) -> dict[str, Any]:
    """A copy of a published config, with this machine's cache and data."""
    local = {key: value for key, value in config.items() if key != "cache"}
    return _moved(local, DATA, _data_here())


def _require_committed(folder: Path, record: dict[str, Any]) -> None:
    if record.get("modified"):
        raise InputError(
            f"{folder} was made by code with uncommitted changes, which nobody could run again. "
            "Commit them, and run it again in a new folder."
        )
    if record.get("modified") is None:
        raise InputError(
            f"{folder} does not record the commit of all its results. Run it again in a new "
            "folder, from a git checkout or from a wheel that was built in one."
        )
    if origin()["modified"]:
        raise InputError("This code has uncommitted changes. Commit or stash them, then publish.")


def _require_one_method(folder: Path) -> None:
    summary = read_summary(folder)
    if changed := commits.other_methods(summary):
        raise InputError(
            f"{folder} is not of this code's methods: {commits.describe_methods(changed)}. "
            "Run it again, which redoes just those stages and what follows them."
        )
    if len(summary["checksums"].get("bank", "").split()) > 1:
        raise InputError(f"{folder} was searched with several banks. Run it again in a new folder.")


def publish(folder: Path, output: Path) -> None:
    """Replace the published copy in `output` by one of `folder`, without this machine's paths."""
    names = [name for name in RECORDS if (folder / name).is_file()]
    if not names or not any(folder.glob("figures/*.png")):
        raise InputError(f"{folder} is not a finished run: it lacks its summary or its figures.")
    if folder.resolve().is_relative_to(output.resolve()) or (output / "jobs").exists():
        raise InputError(f"{output} holds a run, which would be lost. Publish to another folder.")
    if any(output.glob("*")) and not any((output / name).is_file() for name in RECORDS):
        raise InputError(f"{output} holds other files than a published run. Name another folder.")
    record = read_json(folder / names[0])
    _require_committed(folder, record)
    if names[0] == "summary.json":
        _require_one_method(folder)
    record["config"]["cache"] = "results/cache"
    files = {path.relative_to(folder) for pattern in FILES for path in folder.glob(pattern)}
    with atomic_folder(output) as scratch:
        write_json(scratch / names[0], _moved(record, _data_here(), DATA))
        for file in files:
            (scratch / file.parent).mkdir(exist_ok=True)
            shutil.copyfile(folder / file, scratch / file)
    # What the earlier copy had besides, or was redrawn from it, belongs to other results.
    for pattern in (*FILES, "figures/*.pdf", "report.html"):
        for path in output.glob(pattern):
            if path.relative_to(output) not in files:
                path.unlink()
