"""The key of a piece of work: a name for the settings, inputs and method that determine it."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from chirpmark.runtime.files import fingerprint


def incidental() -> Any:
    """Marks a field of settings that changes how work is done, but not its result."""
    return dataclasses.field(compare=False)


def key_of(*parts: Any) -> str:
    return fingerprint(*map(plain, parts))


def coarse(values: Iterable[float]) -> list[str]:
    """Numbers without the last digits, in which processors differ."""
    return [f"{value:.7e}" for value in values]


def plain(value: Any) -> Any:
    """As JSON holds it. Defaults are spelt out, since a later release may have others."""
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if field.compare)
        return {name: plain(getattr(value, name)) for name in fields}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple | range) else value


def differences(old: Any, new: Any, path: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The dotted name of each value that differs, and both values. One that is absent is None."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in dict.fromkeys([*new, *old]):
            yield from differences(old.get(name), new.get(name), f"{path}.{name}".lstrip("."))
    elif json.dumps(old, sort_keys=True) != json.dumps(new, sort_keys=True):
        yield path, old, new
