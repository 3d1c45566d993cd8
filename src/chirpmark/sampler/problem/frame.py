"""The user's frames for the sky and for time, against Earth-fixed directions."""

from typing import Any

import lal
import numpy as np
from bilby.gw.utils import zenith_azimuth_to_ra_dec

from chirpmark.aliases import Array

SIDEREAL_RATE = 2 * np.pi / 86164.0905


def detector_frame_axes(likelihood: Any, time: float) -> Array:
    """The Earth-fixed axes, as rows, of the frame in which `zenith` and `azimuth` are angles."""
    angles = [(np.pi / 2, 0.0), (np.pi / 2, np.pi / 2), (0.0, 0.0)]
    frame = likelihood.reference_frame
    ra, dec = np.transpose([zenith_azimuth_to_ra_dec(*pair, time, frame) for pair in angles])
    longitude = ra - lal.GreenwichMeanSiderealTime(time)
    return np.c_[np.cos(dec) * np.cos(longitude), np.cos(dec) * np.sin(longitude), np.sin(dec)]


def equatorial_axes(time: float) -> Array:
    """The same for `ra` and `dec`."""
    angle = lal.GreenwichMeanSiderealTime(time)
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


def ra_and_dec(directions: Array, start: float, times: Array) -> tuple[Array, Array]:
    """Of Earth-fixed `directions` (n, 3), `times` seconds after GPS `start`."""
    sidereal = lal.GreenwichMeanSiderealTime(start + times[0]) + SIDEREAL_RATE * (times - times[0])
    x, y, z = directions.T
    return (np.arctan2(y, x) + sidereal) % (2 * np.pi), np.arcsin(np.clip(z, -1, 1))


def reference_site(likelihood: Any) -> Array:
    """Where the time prior applies, in light seconds."""
    detector = likelihood.reference_ifo
    return detector.vertex / lal.C_SI if detector else np.zeros(3)
