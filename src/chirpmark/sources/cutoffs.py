"""Where lalsuite's models end, for those that should not be asked for more."""

import math
from collections.abc import Mapping
from typing import Any

# Mass times frequency. The models are zero above it.
TIDAL_CUTOFF, PHENOMX_CUTOFF = 0.199, 0.33
TUNED_ANGLES = ("IMRPhenomXO4a", "IMRPhenomXPNR")
FIRST_NUMERICAL_VERSION = 300  # Of `PhenomXPrecVersion`. From here on, the spins are integrated.


def cutoff_hz(
    approximant: str, arguments: Mapping[str, Any], total_mass_s: float, reference_hz: float
) -> float:
    """The highest frequency to ask for.

    With NRTidal models, lalsuite overruns its arrays beyond it. With tuned or numerical precession
    angles, it tabulates those up to the last frequency, which can cost ten times the signal.
    That table must pass the reference frequency.
    """
    if "NRTidal" in approximant:
        return TIDAL_CUTOFF / total_mass_s
    is_numerical = arguments.get("PhenomXPrecVersion", 0) >= FIRST_NUMERICAL_VERSION
    if approximant in TUNED_ANGLES or (is_numerical and approximant.startswith("IMRPhenomXP")):
        return max(PHENOMX_CUTOFF / total_mass_s, 2 * reference_hz)
    return math.inf
