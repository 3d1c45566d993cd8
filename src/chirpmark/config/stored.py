"""The configs that results hold, which any release may have resolved."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from chirpmark.config.defaults import resolve
from chirpmark.config.schema import Config

MOVED = ("chirp_mass_msun", "min_mass_ratio", "max_spin", "max_lambda")  # From `precession`.


def upgraded(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The same campaign in today's keys."""
    content = deepcopy(dict(stored))
    content.setdefault("calibration", {}).setdefault("convention", "signal")
    old = {key: value for key, value in content.pop("precession", {}).items() if value is not None}
    population = content.setdefault("population", {})
    if "chirp_mass_msun" in old:  # Beside it, these stood at their defaults and meant nothing.
        population |= {"mass_msun": None, "spin": None}
        if "enabled" not in content.get("search", {}):
            content.get("bayestar", {}).pop("enabled", None)
    population |= old
    return content


def config_of(stored: Mapping[str, Any]) -> Config:
    """With every default, those of later releases included. It opens none of the files named."""
    return Config.model_validate(stored) if "injection" in stored else resolve(upgraded(stored))
