"""Redshifts and distances, and sources that are uniform in comoving volume and their own time."""

from functools import cache

import numpy as np
from astropy.cosmology import Planck15  # bilby's default.
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from chirpmark.aliases import Array, Interval
from chirpmark.sources.ranges import Unit, between


def distance_at(redshift: Array) -> Array:
    """The luminosity distance in Mpc."""
    return Planck15.luminosity_distance(redshift).value


@cache
def _log_redshift() -> CubicSpline:
    redshifts = np.geomspace(1e-7, 100, 1000)
    return CubicSpline(np.log(distance_at(redshifts)), np.log(redshifts))


def redshift_at(distance_mpc: Array) -> Array:
    """To 1e-9, where astropy's `z_at_value` would take minutes for a large set."""
    return np.exp(_log_redshift()(np.log(distance_mpc)))


@cache
def _counts() -> tuple[Array, Array]:
    """Luminosity distances in Mpc, and how many mergers are seen within each."""
    redshifts = np.geomspace(1e-5, 12, 5000)
    rate = Planck15.differential_comoving_volume(redshifts).value / (1 + redshifts)
    counts = cumulative_trapezoid(rate, redshifts, initial=0)
    return Planck15.luminosity_distance(redshifts).value, counts


def draw_distance(distance_mpc: Interval, unit: Unit) -> float:
    distances, counts = _counts()
    count = between(unit, *np.interp(distance_mpc, distances, counts))
    return float(np.interp(count, counts, distances))
