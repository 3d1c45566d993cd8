"""Smooth a histogram on the sphere, by local likelihood (Hjort and Jones 1996, Loader 1996).

Around each cell, the logarithm of the density is fitted by a quadratic, under a Gaussian kernel.
That is exact for a Gaussian spot or a straight ridge, however much wider the kernel is, so it
averages the noise away without blurring. Each cell takes the widest kernel whose answer agrees
with those of all narrower ones, and with the cell's own count.
"""

import math
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.series import compiled

KERNELS = 8  # Each has twice the variance of the last.
NARROWEST = 0.8  # In widths of the cell.
AGREEMENT = 5.0  # In standard errors. Fewer leave noise, and more blur curved ridges.


class Cells(NamedTuple):
    """Sums over the draws in each cell, whose weights sum to one."""

    weight: Array
    square: Array  # Of the weights.
    mean: Array  # (cells, 3), of directions.
    covariance: Array  # (cells, 3, 3)
    width: Array  # In radians.


@compiled
def _local_moments(cells: Cells, frames: Array) -> Array:
    """(cells, kernels, 7): Σw, Σw², and Σw times x, y, xx, xy and yy, with w times the kernel.

    `frames` (cells, 3, 3) holds each cell's centre, and the axes x and y of the plane there.
    """
    sums = np.zeros((len(frames), KERNELS, 7))
    weight, square, mean, covariance, width = cells
    for target in range(len(frames)):
        centre, east, north = frames[target]
        rate = 0.5 / ((NARROWEST * width[target]) ** 2 * 2 ** (KERNELS - 1))
        for source in range(len(weight)):
            chord = x = y = xx = xy = yy = 0.0
            for i in range(3):
                chord += (mean[source, i] - centre[i]) ** 2
            if rate * chord > 9 or chord > 1 or weight[source] == 0:
                continue
            for i in range(3):
                x, y = x + mean[source, i] * east[i], y + mean[source, i] * north[i]
                for j in range(3):
                    xx += east[i] * covariance[source, i, j] * east[j]
                    xy += east[i] * covariance[source, i, j] * north[j]
                    yy += north[i] * covariance[source, i, j] * north[j]
            kernel = math.exp(-rate * (x * x + y * y))
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            for level in range(KERNELS - 1, -1, -1):
                w = kernel * weight[source]
                sums[target, level, 0] += w
                sums[target, level, 1] += kernel * kernel * square[source]
                sums[target, level, 2] += w * x
                sums[target, level, 3] += w * y
                sums[target, level, 4] += w * xx
                sums[target, level, 5] += w * xy
                sums[target, level, 6] += w * yy
                kernel *= kernel
                if kernel < 1e-6:
                    break
    return sums


def _frames(centres: Array) -> Array:
    east = np.cross([0, 0, 1], centres)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return np.stack([centres, east, np.cross(centres, east)], axis=1)


def smooth(cells: Cells, points: Array) -> Array:
    """The density per steradian at `points` (cells, n, 3), which are spread evenly over each cell.

    It is NaN in a cell where no kernel agrees with the count.
    """
    centres = points.mean(axis=1)
    frames = _frames(centres / np.linalg.norm(centres, axis=1, keepdims=True))
    u, v = np.einsum("cai,cni->acn", frames[:, 1:], points)
    area, density = cells.width**2, np.full(u.shape, np.nan)
    with np.errstate(all="ignore"):
        # An empty cell could have held a few draws, of the weight that is usual overall.
        error = np.sqrt(cells.square) + cells.square.sum() * (cells.weight == 0)
        lowest, highest = (cells.weight + s * AGREEMENT * error for s in (-1, 1))
        for level, sums in enumerate(_local_moments(cells, frames).transpose(1, 2, 0)[..., None]):
            total, square = sums[:2]
            x, y, xx, xy, yy = sums[2:] / total
            xx, xy, yy, du, dv = xx - x * x, xy - x * y, yy - y * y, u - x, v - y
            determinant = xx * yy - xy * xy
            distance = (yy * du * du - 2 * xy * du * dv + xx * dv * dv) / determinant
            variance = (NARROWEST * cells.width[:, None]) ** 2 * 2**level
            fitted = np.exp(((u * u + v * v) / variance - distance) / 2)
            fitted *= total / (2 * np.pi * np.sqrt(determinant))
            weight = fitted.mean(axis=1) * area
            # The variance of the logarithm of a fitted Gaussian, at this distance from its centre.
            far = (fitted * distance).sum(axis=1) / fitted.sum(axis=1)
            error = weight * np.sqrt((2 + far**2 / 2) * (square / total**2)[:, 0])
            lowest = np.maximum(lowest, weight - AGREEMENT * error)
            highest = np.minimum(highest, weight + AGREEMENT * error)
            agrees = lowest <= highest
            lowest[~agrees] = np.inf
            density[agrees] = (fitted * (np.clip(weight, lowest, highest) / weight)[:, None])[
                agrees
            ]
    return density
