"""What a campaign did, from the config in its summary, whichever release resolved it."""

from collections.abc import Mapping
from typing import Any


def setting(config: Mapping[str, Any], key: str, default: Any = None) -> Any:
    """The value of a dotted key, or `default` where it is null or the release had no such key."""
    value: Any = config
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return default if value is None else value


def was_searched(config: Mapping[str, Any]) -> bool:
    """One stored without the key had a search unless it had `precession`."""
    return setting(config, "search.enabled", not setting(config, "precession.chirp_mass_msun"))


def methods_of(config: Mapping[str, Any]) -> list[str]:
    """Those that made maps."""
    enabled = {
        "quick": was_searched(config) and setting(config, "quick_map.enabled", False),
        "bayestar": was_searched(config) and setting(config, "bayestar.enabled", True),
        "bilby": setting(config, "inference.enabled", True),
    }
    return [method for method, ran in enabled.items() if ran]
