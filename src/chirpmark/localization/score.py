"""Score a localization against the true parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import healpy
import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from ligo.skymap import distance, moc
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

from chirpmark.aliases import Array
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.localization.order import SKY_NOISE, VOLUME_NOISE, SearchOrder

FINEST_ORDER = 29
REACH = 6  # As in ligo.skymap, volumes end at this many times the mean distance.


def area90_deg2(skymap: Path) -> float:
    flat = read_sky_map(str(skymap), moc=True)["UNIQ", "PROBDENSITY"]
    return float(crossmatch(flat, contours=[0.9]).contour_areas[0])


def _pixels(table: Any, ra: Any, dec: Any) -> Array:
    """The rows of a multi-order map that hold these directions."""
    order, index = moc.uniq2nest(table["UNIQ"])
    starts = index << 2 * (FINEST_ORDER - order.astype(int))
    rows, finest = np.argsort(starts), healpy.ang2pix(1 << FINEST_ORDER, np.pi / 2 - dec, ra, True)
    return rows[np.searchsorted(starts[rows], finest, side="right") - 1]


def searched_volume(table: Any, ra: float, dec: float, distance_mpc: float) -> tuple[float, float]:
    """The volume and the probability where a 3D map is denser than at this position.

    Along a pixel the density is a Gaussian in distance, so that region is an interval with known
    ends. ligo.skymap's `crossmatch` sorts a thousand voxels per pixel, which takes 10 s and 1.5 GB.
    """
    density, mu, sigma, norm = (
        np.asarray(table[name], float)
        for name in ("PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM")
    )
    area = moc.uniq2pixarea(table["UNIQ"])
    mean, _ = distance.parameters_to_marginal_moments(density * area, mu, sigma)
    far = max(REACH * mean, distance_mpc)
    with np.errstate(all="ignore"):  # Empty pixels have no distance.
        peak = np.log(density * norm / sigma)
        level = (peak - ((distance_mpc - mu) / sigma) ** 2 / 2)[_pixels(table, ra, dec)]
        if not np.isfinite(level):  # The map rules the position out, so all of it is searched.
            return 4 * np.pi / 3 * far**3, 1.0
        inside = np.isfinite(peak + mu) & (peak > level)
    density, mu, sigma, norm, area = (x[inside] for x in (density, mu, sigma, norm, area))
    half_width = sigma * np.sqrt(2 * (peak[inside] - level))
    ends = np.clip([mu - half_width, mu + half_width], 0, far)
    before, within = distance.conditional_cdf(ends, mu, sigma, norm)
    volume = area @ (ends[1] ** 3 - ends[0] ** 3) / 3
    return float(volume), float(min((density * area) @ (within - before), 1))


def sky_order(table: Any, ra: Array, dec: Array) -> tuple[SearchOrder, Array]:
    """A map's pixels, with sizes in deg², and its density in these directions."""
    area, density = moc.uniq2pixarea(table["UNIQ"]), np.asarray(table["PROBDENSITY"])
    order = SearchOrder(density, area * np.degrees(1) ** 2, density * area)
    return order, density[_pixels(table, ra, dec)]


def volume_order(
    table: Any, law: DistanceLaw, ra: Array, dec: Array, distance_mpc: Array
) -> tuple[SearchOrder, Array]:
    """The same for the cells of a law of distance, in Mpc³. Outside them the density is 0."""
    shells = np.maximum(np.diff(law.quantiles**3), 1e-30)[law.rows] / 3  # In Mpc³ per steradian.
    shares = np.outer(table["PROBDENSITY"], np.diff(law.levels))
    area, densities = moc.uniq2pixarea(table["UNIQ"])[:, None], shares / shells
    pixels = _pixels(table, ra, dec)
    shell = (law.quantiles[law.rows[pixels]] <= distance_mpc[:, None]).sum(axis=1) - 1
    within = (shell >= 0) & (shell < shells.shape[1])
    order = SearchOrder(densities, area * shells, area * shares)
    return order, np.where(within, densities[pixels, shell * within], 0)


def searched_volume_fine(
    table: Any, law: DistanceLaw, ra: Array, dec: Array, distance_mpc: Array
) -> tuple[Array, Array]:
    """As `searched_volume`, by the posterior's own law of distance, and at many positions."""
    order, density = volume_order(table, law, ra, dec, distance_mpc)
    volumes, probabilities = order.down_to(density)
    # A position that the law rules out is reached only after all that lies nearer.
    beyond = np.where(density > 0, 0, 4 * np.pi / 3 * distance_mpc**3)
    return np.maximum(volumes, beyond), probabilities


def monte_carlo_errors(
    table: Any, law: DistanceLaw, ra: Array, dec: Array, distance_mpc: Array, samples: float
) -> dict[str, Array]:
    """The standard errors of a fast sampler's map from so many effective `samples`, by column."""
    sky, on_sky = sky_order(table, ra, dec)
    space, in_space = volume_order(table, law, ra, dec, distance_mpc)
    area, share = sky.errors(on_sky, SKY_NOISE, samples)
    volume, volume_share = space.errors(in_space, VOLUME_NOISE, samples)
    return {
        "searched_area_error_deg2": area,
        "searched_volume_error_mpc3": volume,
        "searched_prob_error": share,
        "searched_prob_vol_error": volume_share,
        "area90_error_deg2": np.full_like(area, sky.region_error(0.9, samples)),
    }


def score_map(
    skymap: Path, truth: Mapping[str, float], effective_samples: float | None = None
) -> dict[str, float]:
    """A map's columns of localizations.tsv. The fast sampler's maps get errors too."""
    table = read_sky_map(str(skymap), moc=True)
    direction = SkyCoord(truth["ra"] * units.rad, truth["dec"] * units.rad)
    match = crossmatch(table["UNIQ", "PROBDENSITY"], direction, contours=[0.9])
    position = truth["ra"], truth["dec"], truth["luminosity_distance"]
    fine = volume, share = searched_volume(table, *position)
    errors = {}
    if law := DistanceLaw.read(skymap):  # Without one, the Gaussians are the map's own law.
        ra, dec, far = np.c_[list(position)]
        volumes, shares = searched_volume_fine(table, law, ra, dec, far)
        fine = float(volumes[0]), float(shares[0])
        if effective_samples:
            errors = monte_carlo_errors(table, law, ra, dec, far, effective_samples)
    return {
        "searched_area_deg2": float(match.searched_area),
        "searched_volume_mpc3": volume,
        "searched_prob": float(match.searched_prob),
        "searched_prob_vol": share,
        "searched_volume_fine_mpc3": fine[0],
        "searched_prob_vol_fine": fine[1],
        "area90_deg2": float(match.contour_areas[0]),
        **{name: float(f"{error[0]:.3g}") for name, error in errors.items()},
    }
