"""Detector geometry, from lalsuite."""

from functools import cache
from typing import Any

import lal
import lalsimulation
import numpy as np

EARTH_RADIUS_S = 0.0213


@cache
def _detector(name: str) -> Any:
    return lalsimulation.DetectorPrefixToLALDetector(name)


def antenna_pattern(
    name: str, ra: float, dec: float, psi: float, gps: float
) -> tuple[float, float]:
    """F₊ and F×."""
    sidereal_time = lal.GreenwichMeanSiderealTime(gps)
    plus, cross = lal.ComputeDetAMResponse(_detector(name).response, ra, dec, psi, sidereal_time)
    return plus, cross


def delay_from_geocenter(name: str, ra: float, dec: float, gps: float) -> float:
    return lal.TimeDelayFromEarthCenter(_detector(name).location, ra, dec, gps)


def light_travel_time(first: str, second: str) -> float:
    baseline = _detector(first).location - _detector(second).location
    return float(np.linalg.norm(baseline)) / lal.C_SI
