"""Read a config as people save it, and turn every fault into a line that names the key."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from chirpmark.config import defaults, schema
from chirpmark.config.checks import faults
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_text

MAX_CHARACTERS = 1_000_000


class _Loader(yaml.SafeLoader):
    """YAML lets a repeated key silently replace the first one."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if (name := str(key.value).lower()) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                )
            seen.add(name)
        return super().construct_mapping(node, deep)


# Dates stay text, so that one parser reads them wherever they come from.
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_config_file(path: Path) -> dict[str, Any]:
    """The file's keys and values, named after the file unless it has a `name`."""
    text = read_text(path)
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{path} is over 1 MB, so it is no config. Put tables in files of their own."
        )
    try:
        content = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where}: {getattr(error, 'problem', error)}. A config is YAML: one "
            "`key: value` per line, indented with spaces."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines. See config/README.md.")
    return {"name": path.stem, **_tidy(content)}


def _tidy(content: Mapping[Any, Any]) -> dict[str, Any]:
    """Keys in lower case; the schema puts detector names back in upper case."""

    def tidy(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(tidy, value))
        return _tidy(value) if isinstance(value, Mapping) else value

    tidied: dict[str, Any] = {}
    for key, value in content.items():
        _merge(tidied, str(key).lower(), tidy(value))
    return tidied


def _merge(into: dict[str, Any], key: str, value: Any) -> None:
    """As Snakemake merges `--config` into a file, which it does only where the case agrees."""
    if isinstance(value, dict) and isinstance(into.get(key), dict):
        for item in value.items():
            _merge(into[key], *item)
    else:
        into[key] = value


def with_files(merged: Mapping[str, Any], files: Sequence[str | Path]) -> schema.Config:
    """From Snakemake's merged config and the files that went into it."""
    in_files: dict[str, Any] = {}
    for file in files:
        for item in read_config_file(Path(file)).items():
            _merge(in_files, *item)
    named = {"name": in_files["name"]} if files else {}
    content = defaults.prefer_overrides(named | _tidy(merged), in_files)
    return parse_config(content, ", ".join(map(str, files)) or "The config")


def parse_config(content: Mapping[str, Any], source: str = "The config") -> schema.Config:
    content = _tidy(content)
    problems = defaults.move_keys(content)
    defaults.fill(content)
    try:
        config = schema.Config.model_validate(content)
        problems = problems or list(faults(config))
    except ValidationError as error:
        problems += [_explain(detail) for detail in error.errors()]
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
