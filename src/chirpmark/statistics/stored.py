"""What a campaign did, from the config in its summary, whichever release resolved it."""

from collections.abc import Mapping
from typing import Any


def was_searched(config: Mapping[str, Any]) -> bool:
    """Of a resolved config. One stored without the key had a search unless it had `precession`."""
    default = not config.get("precession", {}).get("chirp_mass_msun")
    return config.get("search", {}).get("enabled", default)
