"""Where an interferometer stands and points, in the terms of bilby's files."""

import math
from dataclasses import dataclass, replace
from typing import Self

EARTH_RADIUS_KM = 6378.137


@dataclass(frozen=True)
class Layout:
    """The arms' length is in km and the elevation in m. Tilts are in radians, and the other
    angles in degrees, with azimuths north of east."""

    length: float
    latitude: float
    longitude: float
    elevation: float
    xarm_azimuth: float
    yarm_azimuth: float
    xarm_tilt: float = 0.0
    yarm_tilt: float = 0.0

    def corners(self) -> list[Self]:
        """Of the triangle that bilby lays out from this one, each turned by 240° from the last."""
        step, corners = math.degrees(self.length / EARTH_RADIUS_KM), [self]
        for heading in map(math.radians, (self.xarm_azimuth, self.xarm_azimuth - 240)):
            last = corners[-1]
            east = step * math.cos(heading) / math.cos(math.radians(last.latitude))
            place = {"latitude": last.latitude + step * math.sin(heading)}
            place["longitude"] = last.longitude + east
            arms = {arm: getattr(last, arm) + 240 for arm in ("xarm_azimuth", "yarm_azimuth")}
            corners.append(replace(last, **place, **arms))
        return corners
