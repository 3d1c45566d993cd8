"""Comoving volumes in Planck15, by luminosity distance."""

from functools import cache

import numpy as np
from astropy.cosmology import Planck15
from scipy.integrate import cumulative_trapezoid

from chirpmark.aliases import Array


@cache
def _table() -> tuple[Array, Array, Array, Array]:
    """Redshifts, and their luminosity distances, dV_C / dV_L and ∫ dV_C / (1 + z), in Mpc."""
    redshift = np.r_[0, np.geomspace(1e-5, 100, 6000)]
    hubble = Planck15.hubble_distance.value / Planck15.efunc(redshift)
    comoving = cumulative_trapezoid(hubble, redshift, initial=0)
    share = 1 / ((1 + redshift) ** 2 * (1 + redshift + comoving / hubble))
    seen = cumulative_trapezoid(1 / (1 + redshift), 4 * np.pi / 3 * comoving**3, initial=0)
    return redshift, (1 + redshift) * comoving, share, seen


def comoving_share(distance_mpc: Array) -> Array:
    """The comoving volume in a shell, over that of a Euclidean one at this luminosity distance."""
    _, distances, shares, _ = _table()
    return np.interp(distance_mpc, distances, shares)


def seen_volume_gpc3(redshift: float) -> float:
    """∫ dV_C / (1 + z): times a rate per Gpc³ and source year, it counts mergers in our year."""
    redshifts, _, _, seen = _table()
    return float(np.interp(redshift, redshifts, seen)) / 1e9


def enclosing(seen_gpc3: Array) -> tuple[Array, Array]:
    """The redshift and the luminosity distance in Mpc at which `seen_volume_gpc3` is this."""
    redshifts, distances, _, seen = _table()
    radius, radii = np.cbrt(seen_gpc3 * 1e9), np.cbrt(seen)
    return np.interp(radius, radii, redshifts), np.interp(radius, radii, distances)
