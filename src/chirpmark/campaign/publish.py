"""Copy a finished run's tables, summary and figures for others to read, redraw and verify."""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from chirpmark.campaign import commits
from chirpmark.errors import InputError
from chirpmark.runtime.files import atomic_folder, read_json, write_json, write_text
from chirpmark.runtime.origin import origin
from chirpmark.statistics.summary import read_summary

RECORDS = ("summary.json", "provenance.json")  # Of a campaign, and of a list of bases.
FILES = ("tables/*.tsv", "figures/*.png", "spectrograms/*.png")
DATA = "data"  # Where shipped configs look, unless CHIRPMARK_TEST_DATA names another folder.
CACHE = "results/cache"


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
    elif isinstance(value, str):
        yield value


def _with_strings(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_strings(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_strings(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _data_here() -> str:
    return os.environ.get("CHIRPMARK_TEST_DATA") or DATA


def with_local_paths(config: dict[str, Any]) -> dict[str, Any]:
    """A copy of a published config, with this machine's cache and data."""
    local = {key: value for key, value in config.items() if key != "cache"}
    return _with_strings(local, lambda text: re.sub(f"^{DATA}(?=/)", lambda _: _data_here(), text))


def _hider(config: dict[str, Any], folder: Path) -> Callable[[str], str]:
    """It renames this machine's folders in any text: a setting, or the reason for a failure.

    Inputs outside the data's folder get numbered ones in it, so that two of one name stay apart.
    """
    run, data = folder.resolve(), Path(_data_here())
    names = {str(run): f"results/{run.name}", str(data): DATA}
    names = {old: new for old, new in (names | {config["cache"]: CACHE}).items() if "/" in old}
    paths = (Path(text) for text in _strings(config) if text.startswith(("/", "~")))
    others = {path.parent for path in paths if not any(map(path.is_relative_to, names))}
    names |= {str(other): f"{DATA}/{n}" for n, other in enumerate(sorted(others - {Path("/")}), 1)}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return partial(re.sub, rf"(?<![\w./-])({longest_first})(?![\w.-])", lambda old: names[old[0]])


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
    hide = _hider(record["config"], folder)
    record["config"]["cache"] = CACHE
    files = {path.relative_to(folder) for pattern in FILES for path in folder.glob(pattern)}
    with atomic_folder(output) as scratch:
        write_json(scratch / names[0], _with_strings(record, hide))
        for file in files:
            (scratch / file.parent).mkdir(exist_ok=True)
            if file.suffix == ".tsv":
                write_text(scratch / file, hide((folder / file).read_text(encoding="utf-8")))
            else:
                shutil.copyfile(folder / file, scratch / file)
    # What the earlier copy had besides, or was redrawn from it, belongs to other results.
    for pattern in (*FILES, "figures/*.pdf", "report.html"):
        for path in output.glob(pattern):
            if path.relative_to(output) not in files:
                path.unlink()
