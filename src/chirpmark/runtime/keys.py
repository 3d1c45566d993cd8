"""The key of a piece of work: a name for the settings and inputs that determine it."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from chirpmark.runtime.files import fingerprint


def incidental() -> Any:
    """Marks a field of settings that changes how work is done, but not its result."""
    return dataclasses.field(compare=False)


def key_of(*parts: Any) -> str:
    """Fields at their defaults do not count, so a new setting outdates no stored result."""
    return fingerprint(*map(_plain, parts))


def coarse(values: Iterable[float]) -> list[str]:
    """Numbers without the last digits, in which processors differ."""
    return [f"{value:.7e}" for value in values]


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name))
            for field in dataclasses.fields(value)
            if field.compare and getattr(value, field.name) != field.default
        }
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
