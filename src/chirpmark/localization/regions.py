"""Credible regions of a map in memory, in a few milliseconds, for forecasts of many events."""

from collections.abc import Mapping

import healpy
import numpy as np

from chirpmark.aliases import Array
from chirpmark.formats.pixels import Pixels
from chirpmark.localization.score import FINEST_ORDER, searched_volume
from chirpmark.sources.volumes import comoving_share

LEVELS = (20, 50, 90)  # In per cent: those of the observing scenarios.
SQUARE_DEGREES = np.degrees(1) ** 2
RAYS, SHELLS = 1024, 40


def areas_deg2(pixels: Pixels) -> Array:
    """At `LEVELS`."""
    order = np.argsort(-pixels.probability / pixels.area_sr)
    held, area = (np.cumsum(np.r_[0, each[order]]) for each in (pixels.probability, pixels.area_sr))
    return np.interp(np.divide(LEVELS, 100), held, area) * SQUARE_DEGREES


def comoving_volumes_mpc3(pixels: Pixels) -> Array:
    """At `LEVELS`, along lines of sight that stand for equal shares of the probability."""
    density = pixels.probability / pixels.area_sr
    order = np.argsort(-density)
    rows = order[
        np.searchsorted(np.cumsum(pixels.probability[order]), (np.arange(RAYS) + 0.5) / RAYS)
    ]
    rays = Pixels(*(column[rows, None] for column in pixels))
    mu, sigma, norm = rays.gaussians()
    near = np.maximum(rays.mean_mpc - 4 * rays.std_mpc, 0)
    step = (rays.mean_mpc + 4 * rays.std_mpc - near) / SHELLS
    # Each ray's shells are shifted by its own amount, so that no contour follows their edges.
    r = near + step * (np.arange(SHELLS) + (np.arange(1, RAYS + 1)[:, None] * 0.618034) % 1)
    gaussian = norm / (np.sqrt(2 * np.pi) * sigma) * np.exp(-(((r - mu) / sigma) ** 2) / 2)
    shares = (gaussian * r * r * step / RAYS).ravel()
    per_volume = (density[rows, None] * gaussian / comoving_share(r)).ravel()
    order = np.argsort(-per_volume)
    steps = np.cumsum(shares[order]), np.cumsum((shares / per_volume)[order])
    return np.interp(np.divide(LEVELS, 100), *steps)


def describe(pixels: Pixels, truth: Mapping[str, float]) -> dict[str, float]:
    """A row of ``localizations.tsv``, with the regions at `LEVELS`."""
    ra, dec = truth["ra"], truth["dec"]
    finest = healpy.ang2pix(1 << FINEST_ORDER, np.pi / 2 - dec, ra, nest=True)
    density = pixels.probability / pixels.area_sr
    searched = density >= density[finest >> 2 * (FINEST_ORDER - pixels.order) == pixels.nested]
    volume, share = searched_volume(pixels.table(), ra, dec, truth["luminosity_distance"])
    sizes = {"area{}_deg2": areas_deg2(pixels), "volume{}_mpc3": comoving_volumes_mpc3(pixels)}
    return {
        "searched_area_deg2": float(pixels.area_sr[searched].sum() * SQUARE_DEGREES),
        "searched_volume_mpc3": volume,
        "searched_prob": min(float(pixels.probability[searched].sum()), 1.0),
        "searched_prob_vol": share,
        **{
            name.format(level): float(value)
            for name, values in sizes.items()
            for level, value in zip(LEVELS, values, strict=True)
        },
        **dict(zip(("distance_mean_mpc", "distance_std_mpc"), pixels.distance_mpc, strict=True)),
    }
