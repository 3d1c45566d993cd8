"""A multi-order 3D sky map, straight from weighted draws."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.runtime.files import atomic
from chirpmark.runtime.origin import map_header
from chirpmark.sampler.maps.distances import LEVELS, Scores
from chirpmark.sampler.maps.smoothing import Cells, smooth

MAX_ORDER = 11  # That of BAYESTAR's maps, which tools expect to be able to flatten.
SPLIT_ABOVE = 150  # Effective draws in a pixel. Fewer add noise; more blur the distances.
# Each child of a split is lent part of a draw, so that no pixel is empty, and some draws' worth
# of its parent's distances, so that a sparse pixel does not claim a sharp one.
LENT_PROBABILITY = 0.25
LENT_DISTANCES = 150
REFINEMENT = 2  # The smooth density is stored this many orders finer.
HISTOGRAM_SHARE = 0.02  # Is mixed into the smooth density, whose tails fall too fast to trust.


class Leaves(NamedTuple):
    """HEALPix pixels that tile the sky, in nested order."""

    order: Array
    pixel: Array
    probability: Array
    mean: Array  # Of the distance,
    square: Array  # and of its square.
    mean_score: Array  # The same of its normal score.
    square_score: Array


def _sums_between(terms: Array, edges: Array) -> Array:
    """Of columns of `terms`, which must end in one of zeros, between each pair of `edges`."""
    # Summed pixel by pixel: differences of a running sum would lose the tails to rounding.
    return np.add.reduceat(terms, edges.ravel(), axis=1)[:, ::2] * (edges[:, 1] > edges[:, 0])


def _edges(finest: Array, pixels: Array, order: Any) -> Array:
    return np.searchsorted(finest, np.c_[pixels, pixels + 1] << 2 * (MAX_ORDER - order))


def _split(finest: Array, terms: Array) -> Leaves:
    """Split pixels for as long as they hold enough draws.

    `terms` has the weights, their squares, and their products with the terms of `Leaves`' moments.
    """
    parent_sums = terms.sum(axis=1, keepdims=True)
    parent_probability, parent_moments = np.ones(1), parent_sums[2:]
    pixels, siblings, leaves = np.arange(12), 12, []
    for order in range(MAX_ORDER + 1):
        sums = _sums_between(terms, _edges(finest, pixels, order))
        total, squares = np.repeat(parent_sums[:2], siblings, axis=1)
        one_draw = squares / total
        lent = LENT_PROBABILITY * one_draw
        probability = np.repeat(parent_probability, siblings) * (sums[0] + lent)
        probability /= total + siblings * lent
        lent = LENT_DISTANCES * one_draw
        moments = (sums[2:] + lent * np.repeat(parent_moments, siblings, axis=1)) / (sums[0] + lent)
        split = (sums[0] ** 2 > SPLIT_ABOVE * sums[1]) & (order < MAX_ORDER)
        found = np.full(len(pixels), order), pixels, probability, *moments
        leaves.append([column[~split] for column in found])
        if not split.any():
            break
        parent_sums, parent_probability = sums[:, split], probability[split]
        parent_moments = moments[:, split]
        pixels, siblings = (4 * pixels[split, None] + np.arange(4)).ravel(), 4
    columns = [np.concatenate(column) for column in zip(*leaves, strict=True)]
    nested = np.argsort(columns[1] << 2 * (MAX_ORDER - columns[0]))
    return Leaves(*(column[nested] for column in columns))


def _cells(leaves: Leaves, finest: Array, terms: Array, directions: Array) -> Cells:
    edges = _edges(finest, leaves.pixel, leaves.order[:, None])
    weight, square = _sums_between(terms[:2], edges)
    weighted, scale = directions * terms[0], 1 / np.maximum(weight, 1e-300)
    mean = (_sums_between(weighted, edges) * scale).T
    second = np.array([_sums_between(weighted * axis, edges) * scale for axis in directions]).T
    width = np.sqrt(np.pi / 3 / 4.0**leaves.order)
    return Cells(weight, square, mean.copy(), second - mean[:, None] * mean[..., None], width)


def _refine(leaves: Leaves, cells: Cells) -> tuple[Array, Array, Array]:
    """The UNIQ index and the probability density of finer pixels, and which leaf each is in."""
    import healpy

    count = 4**REFINEMENT
    children = leaves.pixel[:, None] * count + np.arange(count)
    points = healpy.pix2vec(2 ** (leaves.order[:, None] + REFINEMENT), children, nest=True)
    counted = (leaves.probability / cells.width**2)[:, None]
    density = smooth(cells, np.stack(points, axis=-1))
    density = np.where(np.isfinite(density), density, counted)
    density = (1 - HISTOGRAM_SHARE) * density + HISTOGRAM_SHARE * counted
    density /= density.mean(axis=1) @ cells.width**2

    depth = np.clip(MAX_ORDER - leaves.order, 0, REFINEMENT)[:, None]
    uniq = 4 ** (leaves.order[:, None] + depth + 1) + (children >> 2 * (REFINEMENT - depth))
    uniq, first, merged = np.unique(uniq.ravel(), return_index=True, return_inverse=True)
    return uniq, np.bincount(merged, density.ravel()) / np.bincount(merged), first // count


def adaptive_map(ra: Array, dec: Array, distance: Array, weights: Array) -> tuple[Any, DistanceLaw]:
    """An astropy Table, with the format's Gaussians in distance, and the draws' own law."""
    import healpy
    from astropy.table import Table
    from ligo.skymap.distance import moments_to_parameters

    # Lighter draws count for nothing, and the squares of their weights would underflow.
    ra, dec, distance, weights = np.array([ra, dec, distance, weights / weights.sum()])[
        :, weights > 1e-30 * weights.max()
    ]
    # Draws that share a direction are one draw to the map.
    exact = healpy.ang2pix(2**29, np.pi / 2 - dec, ra, nest=True)
    _, rows, same = np.unique(exact, return_index=True, return_inverse=True)
    scores = Scores(distance, weights)
    factors = 1, distance, distance**2, scores.of_draws, scores.of_draws**2
    weight, first, second, *others = (np.bincount(same, weights * factor) for factor in factors)
    # But a single direction is a fixed one, and counts as enough draws to reach the finest pixel.
    square = weight**2 if len(rows) > 1 else np.array([1e-3 / SPLIT_ABOVE])
    terms = np.pad([weight, square, first, second, *others], ((0, 0), (0, 1)))
    finest, ra, dec = exact[rows] >> 2 * (29 - MAX_ORDER), ra[rows], dec[rows]
    directions = [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]

    leaves = _split(finest, terms)
    cells = _cells(leaves, finest, terms, np.pad(directions, ((0, 0), (0, 1))))
    uniq, density, leaf = _refine(leaves, cells)
    # The ansatz, r² times a Gaussian, cannot be wider than mean / √3.
    mean = leaves.mean
    width = np.clip(np.sqrt(np.maximum(leaves.square - mean**2, 0)), 1e-3 * mean, 0.55 * mean)
    ansatz = [column[leaf] for column in moments_to_parameters(mean, width)]
    names = ["UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"]
    table = Table([uniq, density, *ansatz], names=names)
    table.meta["distmean"] = float(first.sum())
    table.meta["diststd"] = float(np.sqrt(max(second.sum() - first.sum() ** 2, 0)))
    starts = leaves.pixel << 2 * (MAX_ORDER - leaves.order)
    homes = np.searchsorted(starts, finest, side="right")[same] - 1
    quantiles = scores.quantiles(homes, leaves.mean_score, leaves.square_score)
    return table, DistanceLaw(LEVELS, quantiles, leaf)


def write_map(path: Path, table: Any, law: DistanceLaw, **header: Any) -> None:
    """`header` has ligo.skymap's names for the FITS keys."""
    from ligo.skymap.io import write_sky_map

    with atomic(path) as scratch:
        header |= map_header()
        write_sky_map(str(scratch), table, creator="chirpmark", origin="chirpmark", **header)
        law.append_to(scratch)
