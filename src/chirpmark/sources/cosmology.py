"""Distances of sources that are uniform in comoving volume and source-frame time."""

from functools import cache

import numpy as np
from astropy.cosmology import Planck15  # bilby's default.
from scipy.integrate import cumulative_trapezoid

from chirpmark.aliases import Array, Interval
from chirpmark.sources.ranges import Unit, between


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
