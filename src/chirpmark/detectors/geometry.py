"""Detector geometry, by name: lalsuite's sites, and those that a campaign defines."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import lal
import numpy as np

from chirpmark.detectors.layout import Layout
from chirpmark.errors import InputError

EARTH_RADIUS_S = 0.0213
# Left out are its resonant bars, and a site that it puts at the centre of the Earth.
LALSUITES = {
    each.frDetector.prefix: each
    for each in lal.CachedDetectors
    if each.type == lal.LALDETECTORTYPE_IFODIFF and each.location.any()
}

_defined: dict[str, Layout] = {}


def define(layouts: Mapping[str, Layout]) -> None:
    """From now on these names mean these sites in this process, as in bilby and lalsuite."""
    _defined.clear()
    _defined.update(layouts)
    site.cache_clear()


def is_defined(name: str) -> bool:
    return name in _defined


@cache
def site(name: str) -> Any:
    """lalsuite's detector, with its `location` in metres and its `response` tensor."""
    if name not in _defined:
        if name not in LALSUITES:
            raise InputError(f"Detector {name} is none of {', '.join(sorted(LALSUITES))}.")
        return LALSUITES[name]
    given, frame = _defined[name], lal.FrDetector()
    frame.name = name
    frame.vertexLatitudeRadians = math.radians(given.latitude)
    frame.vertexLongitudeRadians = math.radians(given.longitude)
    frame.vertexElevation = given.elevation
    frame.xArmAzimuthRadians = math.radians((90 - given.xarm_azimuth) % 360)
    frame.yArmAzimuthRadians = math.radians((90 - given.yarm_azimuth) % 360)
    frame.xArmAltitudeRadians, frame.yArmAltitudeRadians = given.xarm_tilt, given.yarm_tilt
    frame.xArmMidpoint = frame.yArmMidpoint = 500 * given.length
    return lal.CreateDetector(None, frame, lal.LALDETECTORTYPE_IFODIFF)


def layout(name: str) -> Layout:
    """The same site in bilby's terms."""
    frame = site(name).frDetector
    return _defined.get(name) or Layout(
        length=frame.xArmMidpoint / 500,
        latitude=math.degrees(frame.vertexLatitudeRadians),
        longitude=math.degrees(frame.vertexLongitudeRadians),
        elevation=frame.vertexElevation,
        xarm_azimuth=90 - math.degrees(frame.xArmAzimuthRadians),
        yarm_azimuth=90 - math.degrees(frame.yArmAzimuthRadians),
        xarm_tilt=frame.xArmAltitudeRadians,
        yarm_tilt=frame.yArmAltitudeRadians,
    )


def antenna_pattern(
    name: str, ra: float, dec: float, psi: float, gps: float
) -> tuple[float, float]:
    """F₊ and F×."""
    sidereal_time = lal.GreenwichMeanSiderealTime(gps)
    plus, cross = lal.ComputeDetAMResponse(site(name).response, ra, dec, psi, sidereal_time)
    return plus, cross


def delay_from_geocenter(name: str, ra: float, dec: float, gps: float) -> float:
    return lal.TimeDelayFromEarthCenter(site(name).location, ra, dec, gps)


def light_travel_time(first: str, second: str) -> float:
    baseline = site(first).location - site(second).location
    return float(np.linalg.norm(baseline)) / lal.C_SI
