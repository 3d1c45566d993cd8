"""A multi-order 3D sky map in memory, and its FITS file."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from chirpmark.aliases import Array
from chirpmark.runtime.files import atomic
from chirpmark.runtime.origin import map_header


@cache
def _shapes() -> tuple[Array, Array, Array, Array]:
    """For r² exp(-(r - z)²/2): its width over its mean, rising, with z, the mean and the norm."""
    z = np.sinh(np.linspace(np.arcsinh(1e3), np.arcsinh(-6.0), 4000))
    # Moments of the unit Gaussian over r > 0, as multiples of the zeroth.
    moments = [np.ones_like(z), z + np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))]
    for power in range(1, 4):
        moments.append(z * moments[-1] + power * moments[-2])
    mean = moments[3] / moments[2]
    return np.sqrt(moments[4] / moments[2] - mean**2) / mean, z, mean, moments[2]


class Pixels(NamedTuple):
    """Nested HEALPix pixels that tile the sky."""

    order: Array
    nested: Array
    probability: Array
    mean_mpc: Array  # Of the luminosity distance. NaN where the probability is zero.
    std_mpc: Array

    @property
    def area_sr(self) -> Array:
        return np.pi / 3 / 4.0**self.order

    @property
    def distance_mpc(self) -> tuple[float, float]:
        """Its mean and standard deviation over the whole sky."""
        mean = float(np.nansum(self.probability * self.mean_mpc))
        square = np.nansum(self.probability * (self.mean_mpc**2 + self.std_mpc**2))
        return mean, float(np.sqrt(max(square - mean**2, 0)))

    def gaussians(self) -> tuple[Array, Array, Array]:
        """DISTMU, DISTSIGMA and DISTNORM: r² times a Gaussian, with each pixel's two moments."""
        ratios, *columns = _shapes()
        ratio, empty = self.std_mpc / self.mean_mpc, np.isnan(self.mean_mpc)
        z, mean, square = (np.interp(ratio, ratios, column) for column in columns)
        sigma = self.mean_mpc / mean
        norm = 1 / (sigma**2 * square * ndtr(z))
        # The format's own values for a pixel that has no distance.
        return np.where(empty, np.inf, z * sigma), np.where(empty, 1, sigma), np.nan_to_num(norm)

    def table(self) -> Any:
        """An astropy Table, as ligo.skymap reads a multi-order map."""
        from astropy.table import Table

        uniq = 4 ** (self.order + 1) + self.nested
        names = ["UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"]
        meta = dict(zip(("distmean", "diststd"), self.distance_mpc, strict=True))
        return Table(
            [uniq, self.probability / self.area_sr, *self.gaussians()], names=names, meta=meta
        )

    def write(self, path: Path, **header: Any) -> None:
        """`header` has ligo.skymap's names for the FITS keys."""
        from ligo.skymap.io import write_sky_map

        header |= map_header()
        with atomic(path) as scratch:
            write_sky_map(
                str(scratch), self.table(), creator="chirpmark", origin="chirpmark", **header
            )
