"""A multi-order 3D sky map, straight from weighted draws."""

from pathlib import Path
from typing import Any

import numpy as np

from chirpmark.aliases import Array
from chirpmark.runtime.files import atomic

MAX_ORDER = 13
SPLIT_ABOVE = 150  # Effective draws in a pixel. Fewer add noise; more blur the map.
# Each child of a split is lent part of a draw, so that no pixel is empty, and some draws' worth
# of its parent's distances, so that a sparse pixel does not claim a sharp one.
LENT_PROBABILITY = 0.25
LENT_DISTANCES = 8


def adaptive_map(ra: Array, dec: Array, distance: Array, weights: Array) -> Any:
    """Split HEALPix pixels for as long as they hold enough draws. Returns an astropy Table."""
    import healpy
    from astropy.table import Table
    from ligo.skymap.distance import moments_to_parameters

    # Lighter draws count for nothing, and the squares of their weights would underflow.
    ra, dec, distance, weights = np.array([ra, dec, distance, weights])[
        :, weights > 1e-30 * weights.max()
    ]
    finest = healpy.ang2pix(2**MAX_ORDER, np.pi / 2 - dec, ra, nest=True)
    order = np.argsort(finest)
    finest, weights, distance = finest[order], weights[order] / weights.sum(), distance[order]
    terms = np.array([weights, weights**2, weights * distance, weights * distance**2])

    def sums_in(pixels: Array, level: int) -> Array:
        edges = np.searchsorted(finest, np.c_[pixels, pixels + 1] << 2 * (MAX_ORDER - level))
        # Summed pixel by pixel: differences of a running sum would lose the tails to rounding.
        sums = np.add.reduceat(terms, edges.ravel(), axis=1)[:, ::2]
        return sums * (edges[:, 1] > edges[:, 0])

    whole = terms.sum(axis=1, keepdims=True)
    terms = np.c_[terms, np.zeros(4)]
    pixels, siblings = np.arange(12), 12
    parent_sums, parent_probability, parent_moments = whole, np.ones(1), whole[2:]
    leaves = []
    for level in range(MAX_ORDER + 1):
        sums = sums_in(pixels, level)
        total, squares = np.repeat(parent_sums[:2], siblings, axis=1)
        one_draw = squares / total
        lent = LENT_PROBABILITY * one_draw
        probability = np.repeat(parent_probability, siblings) * (sums[0] + lent)
        probability /= total + siblings * lent
        lent = LENT_DISTANCES * one_draw
        moments = (sums[2:] + lent * np.repeat(parent_moments, siblings, axis=1)) / (sums[0] + lent)
        split = (sums[0] ** 2 > SPLIT_ABOVE * sums[1]) & (level < MAX_ORDER)
        area = 4 * np.pi / (12 * 4**level)
        leaves.append(
            (4 ** (level + 1) + pixels[~split], probability[~split] / area, *moments[:, ~split])
        )
        if not split.any():
            break
        parent_sums, parent_probability = sums[:, split], probability[split]
        parent_moments = moments[:, split]
        pixels, siblings = (4 * pixels[split, None] + np.arange(4)).ravel(), 4

    uniq, density, mean, square = map(np.concatenate, zip(*leaves, strict=True))
    # The ansatz, r² times a Gaussian, cannot be wider than mean / √3.
    width = np.clip(np.sqrt(np.maximum(square - mean**2, 0)), 1e-3 * mean, 0.55 * mean)
    names = ["UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"]
    table = Table([uniq, density, *moments_to_parameters(mean, width)], names=names)
    table.meta["distmean"] = float(whole[2, 0])
    table.meta["diststd"] = float(np.sqrt(whole[3, 0] - whole[2, 0] ** 2))
    return table


def write_map(path: Path, table: Any, gps_time: float, detectors: list[str]) -> None:
    from ligo.skymap.io import write_sky_map

    table.meta.update(creator="chirpmark", gps_time=gps_time, instruments=set(detectors))
    with atomic(path) as scratch:
        write_sky_map(str(scratch), table, nest=True)
