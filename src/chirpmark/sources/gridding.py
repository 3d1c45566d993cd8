"""Fourier sums over uneven frequencies, for a short window of times.

Inside a window of width W, a sum over any frequencies equals a sum over a grid of step about
1/(2W), once each term is spread over a few grid points (the gridding of a non-uniform FFT). So a
template costs one pass over its multibanded samples and one small FFT, however long it lasts.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike
from scipy.special import i0

from chirpmark.aliases import Array

BLOCK_CELLS = 8  # Grid cells per matrix product: more waste flops on zeros, fewer on overhead.


class WindowedSum:
    """z_d(t) = Σ_k coefficients[d, k] v_k exp(2πi f_k t) for |t| ≤ `half_width`, for many v.

    `frequencies` increase. Each of the `taps` of the Kaiser-Bessel kernel buys almost one digit.
    """

    def __init__(
        self,
        frequencies: Array,
        coefficients: Array,
        half_width: float,
        taps: int,
        dtype: DTypeLike,
    ) -> None:
        self.half_width, self.dtype, self._taps = half_width, dtype, taps
        self._period = 2.0 ** max(-1, math.ceil(math.log2(3 * half_width)))
        self._beta = math.pi * taps * (1 - half_width / self._period)
        self._channels = len(coefficients)
        position = frequencies * self._period
        first_cell = np.ceil(position - taps / 2).astype(int)
        self._origin = int(first_cell[0])
        self._cells = int(first_cell[-1]) + taps - self._origin
        starts = np.flatnonzero(np.diff(first_cell // BLOCK_CELLS, prepend=-np.inf))
        self._blocks = []
        for start, stop in zip(starts, [*starts[1:], len(position)], strict=True):
            cells = np.arange(first_cell[start], first_cell[stop - 1] + taps)
            inside = 1 - (2 * (cells[:, None] - position[start:stop]) / taps) ** 2
            kernel = (inside >= 0) * i0(self._beta * np.sqrt(np.abs(inside))) / i0(self._beta)
            matrix = (kernel[:, None, :] * coefficients[:, start:stop]).reshape(-1, stop - start)
            row = (cells[0] - self._origin) * self._channels
            self._blocks.append(
                (slice(row, row + len(matrix)), slice(start, stop), matrix.astype(dtype))
            )

    def __call__(self, vectors: Array, rate: int) -> Array:
        """From `vectors` (frequencies, n) to z (times, channels, n), at ``self.times(rate)``.

        They may stop short of the last frequency, and then count as zero beyond.
        """
        size = round(self._period * rate)
        # Cells beyond one period of the FFT fold back, which is exact at the sampled times.
        folds = -(-self._cells // size)
        grid = np.zeros((folds * size * self._channels, vectors.shape[1]), self.dtype)
        for rows, columns, matrix in self._blocks:
            if columns.start >= len(vectors):
                break
            part = vectors[columns]
            grid[rows] += matrix[:, : len(part)] @ part
        stacked = grid.reshape(folds, size, self._channels, -1)
        folded = stacked.sum(axis=0) if folds > 1 else stacked[0]
        series = scipy.fft.ifft(folded, axis=0, norm="forward", overwrite_x=True)
        times = self.times(rate)
        root = np.sqrt(self._beta**2 - (np.pi * self._taps * times / self._period) ** 2)
        kernel_transform = self._taps * np.sinh(root) / root / i0(self._beta)
        correction = np.exp(2j * np.pi * self._origin * times / self._period) / kernel_transform
        window = series[np.rint(times * rate).astype(int)]
        window *= correction.astype(self.dtype)[:, None, None]
        return window

    def times(self, rate: int) -> Array:
        half = math.floor(self.half_width * rate)
        return np.arange(-half, half + 1) / rate
