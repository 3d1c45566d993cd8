"""Rank galaxies by a map's density in three dimensions."""

from pathlib import Path
from typing import Any, Self

import healpy
import numpy as np
import pandas as pd
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map

from chirpmark.aliases import Array
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.formats.galaxies import Galaxies
from chirpmark.sources.volumes import comoving_share

FINEST_ORDER = 29
GAUSSIAN_NODES = 60  # Along each line of sight, to sum the probability of a map without a law.


def _enclosed(densities: Array, probabilities: Array, levels: Array) -> Array:
    """The probability of the cells that are at least as dense as each of `levels`."""
    order = np.argsort(-densities, axis=None)
    totals = np.r_[0, np.cumsum(probabilities.ravel()[order])]
    return totals[np.searchsorted(-densities.ravel()[order], -levels, side="right")] / totals[-1]


class Volume:
    """A multi-order map, with its own law of distance or else the format's Gaussians."""

    def __init__(self, table: Any, law: DistanceLaw | None) -> None:
        self._law, self._per_steradian = law, np.asarray(table["PROBDENSITY"], float)
        self._probability = self._per_steradian * moc.uniq2pixarea(table["UNIQ"])
        self._gaussians = np.array(
            [table[f"DIST{name}"] for name in ("MU", "SIGMA", "NORM")], float
        )
        order, index = moc.uniq2nest(table["UNIQ"])
        starts = index << 2 * (FINEST_ORDER - order.astype(int))
        self._rows, self._starts = np.argsort(starts), np.sort(starts)

    @classmethod
    def read(cls, skymap: Path) -> Self:
        return cls(read_sky_map(str(skymap), moc=True), DistanceLaw.read(skymap))

    def pixels(self, ra: Array, dec: Array) -> Array:
        """The map's rows that hold these directions (rad)."""
        finest = healpy.ang2pix(1 << FINEST_ORDER, np.pi / 2 - dec, ra, nest=True)
        return self._rows[np.searchsorted(self._starts, finest, side="right") - 1]

    def density(self, pixels: Array, distance_mpc: Array) -> Array:
        """The probability per Mpc³."""
        if self._law is None:
            mu, sigma, norm = self._gaussians[:, pixels]
            with np.errstate(all="ignore"):  # Empty pixels have no distance.
                along = norm * np.exp(-(((distance_mpc - mu) / sigma) ** 2) / 2) / sigma
            return self._per_steradian[pixels] * np.nan_to_num(along) / np.sqrt(2 * np.pi)
        levels, quantiles, rows = self._law
        laws = rows[pixels]
        passed = sum(column[laws] <= distance_mpc for column in quantiles.T)
        shells = np.maximum(np.diff(quantiles**3), 1e-30) / 3  # In Mpc³ per steradian.
        along = np.pad(np.diff(levels) / shells, ((0, 0), (1, 1)))
        return self._per_steradian[pixels] * along[laws, passed]

    def sky_level(self, pixels: Array) -> Array:
        """The credible level of the smallest region of sky that holds each."""
        return _enclosed(self._per_steradian, self._probability, self._per_steradian[pixels])

    def level(self, density: Array) -> Array:
        """The credible level of the smallest volume that reaches down to each density."""
        pixels = np.flatnonzero(self._probability > 0)
        if self._law is None:
            pixels = pixels[np.isfinite(self._gaussians[0, pixels])]
            mu, sigma, _ = self._gaussians[:, pixels]
            # The peak and the width of r² times the Gaussian.
            peak = (mu + np.sqrt(mu**2 + 8 * sigma**2)) / 2
            width = (sigma**-2 + 2 / peak**2) ** -0.5
            ends = np.maximum(peak - 5 * width, 0), peak + 6 * width
            edges = np.linspace(*ends, GAUSSIAN_NODES + 1, axis=1)
        else:
            edges = self._law.quantiles[self._law.rows[pixels]]
        densities = self.density(pixels[:, None], (edges[:, 1:] + edges[:, :-1]) / 2)
        area = (self._probability / np.maximum(self._per_steradian, 1e-300))[pixels, None]
        return _enclosed(densities, densities * area * np.diff(edges**3) / 3, density)


def rank(volume: Volume, galaxies: Galaxies, limit: int, comoving: bool = False) -> pd.DataFrame:
    """The likeliest hosts first, `limit` at most. Probabilities take the host to be among all.

    `comoving` says that the map's prior is even in comoving volume. So are the galaxies, and that
    must not count twice.
    """
    pixels = volume.pixels(galaxies.ra, galaxies.dec)
    density = volume.density(pixels, galaxies.distance_mpc)
    score = density * (galaxies.weights / galaxies.weights.max())
    if comoving:
        score /= comoving_share(galaxies.distance_mpc)
    first = np.argsort(-score, kind="stable")[:limit]
    return pd.DataFrame(
        {
            "name": galaxies.names[first].astype(str),
            "probability": score[first] / (score.sum() or 1),
            "ra_deg": np.rad2deg(galaxies.ra[first]),
            "dec_deg": np.rad2deg(galaxies.dec[first]),
            "distance_mpc": galaxies.distance_mpc[first],
            "weight": galaxies.weights[first],
            "density_per_mpc3": density[first],
            "searched_prob": volume.sky_level(pixels[first]),
            "searched_prob_vol": volume.level(density[first]),
        }
    )
