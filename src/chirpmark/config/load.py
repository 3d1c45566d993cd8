"""Read a config as people save it, and turn every fault into a line that names the key."""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from chirpmark.config import defaults, schema
from chirpmark.config.checks import faults
from chirpmark.config.yamltext import parse_yaml
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_text

MOST_DOTS = 3  # As in calibration.envelopes.H1.file.


def read_config_file(path: Path) -> dict[str, Any]:
    """The file's keys and values, named after the file unless it has a `name`."""
    return {"name": path.stem, **_read(path)}


def load_config(files: Sequence[str | Path], overrides: Sequence[str] = ()) -> schema.Config:
    """From files, of which the later win, and the KEY=VALUE words of `--config` as typed.

    Snakemake's own reading of them is not used: it makes 1.1 of the name 1.10, and text of null.
    """
    content: dict[str, Any] = {"name": Path(files[-1]).stem} if files else {}
    for part in (*(_read(Path(file)) for file in files), *map(_override, overrides)):
        _merge(content, part)
    return parse_config(content, ", ".join(map(str, files)) or "The config")


def undotted(words: Sequence[str]) -> list[str]:
    """A command line, with `--config a.b=1` in the nested form that Snakemake takes."""
    spelt, listing = [], False
    for word in words:
        option = ""
        if word.startswith("-"):
            attached = re.match(r"--config=|-C=?(?=.)", word)
            option, listing = attached[0] if attached else "", word in ("--config", "-C")
        if option or (listing and not word.startswith("-")):
            entry = word.removeprefix(option)
            [(key, value)] = _override(entry).items()
            if "." in entry.partition("=")[0]:
                word = f"{option}{key}={json.dumps(value, ensure_ascii=False)}"
        spelt.append(word)
    return spelt


def _read(path: Path) -> dict[str, Any]:
    content = parse_yaml(read_text(path), str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines. See config/README.md.")
    return _tidy(content)


def _override(entry: str) -> dict[str, Any]:
    key, equals, text = entry.partition("=")
    if not equals or not re.fullmatch(r"[a-z]\w+(\.\w+)*", key, re.I):
        raise InputError(f"--config {entry[:80]}: write KEY=VALUE, as in population.count=2.")
    return _tidy({key: parse_yaml(text, f"--config {key}")})


def _tidy(content: Mapping[Any, Any]) -> dict[str, Any]:
    """Keys in lower case, and dotted ones nested. The schema restores the detectors' case."""

    def tidy(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(tidy, value))
        return _tidy(value) if isinstance(value, Mapping) else value

    tidied: dict[str, Any] = {}
    for key, value in content.items():
        nested = tidy(value)
        for part in reversed(str(key).lower().split(".", MOST_DOTS)):
            nested = {part: nested}
        _merge(tidied, nested)
    return tidied


def _merge(into: dict[str, Any], content: Mapping[str, Any]) -> None:
    """Sections are joined, and any other value is replaced."""
    for key, value in content.items():
        if isinstance(value, dict) and isinstance(into.get(key), dict):
            _merge(into[key], value)
        else:
            into[key] = value


def parse_config(content: Mapping[str, Any], source: str = "The config") -> schema.Config:
    try:
        config = defaults.resolve(_tidy(content))
        problems = list(faults(config))
    except ValidationError as error:
        problems = [_explain(detail) for detail in error.errors()]
    except InputError as error:
        problems = [str(error)]
    if problems:
        lines = "".join(f"\n  {problem}" for problem in dict.fromkeys(problems))
        raise InputError(f"{source} cannot run (config/README.md explains each key):{lines}")
    return config


def all_keys(section: Any = schema.Config, prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, schema.Section):
            keys += all_keys(field.annotation, f"{prefix}{name}.")
    if section is schema.Config:
        keys += all_keys(schema.Curve, "noise.DETECTOR.")
        keys += all_keys(schema.Source, "calibration.envelopes.DETECTOR.")
        keys += all_keys(schema.BasisRange, "bases.build.")
    return keys


def _explain(detail: Any) -> str:
    key = ".".join(part for part in detail["loc"] if isinstance(part, str) and part != "[key]")
    if key == "precession":
        return (
            "precession: move its keys into population. If that has mass_msun or spin, remove "
            "them, and remove bayestar.enabled unless search.enabled is true."
        )
    if detail["type"] == "extra_forbidden":
        leaf = key.rpartition(".")[2]
        elsewhere = [known for known in all_keys() if known.rpartition(".")[2] == leaf]
        close = elsewhere or difflib.get_close_matches(key, all_keys(), 1, 0.6)
        return f"{key}: unknown key. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
    if detail["type"] == "missing":
        return f"{key} is missing. Give it."
    if detail["type"] == "model_type":
        return f"{key}: this is a section. Put keys under it, or remove it."
    if key == "name":
        return "name: it names a folder, so use up to 100 letters, digits and _ . + - only."
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return f"{key} is {str(detail['input'])[:80]}: {message.rstrip('.')}."
