"""A stand-in for the full grid of frequencies, on which a basis's own bands can still be judged.

Each band is sampled more finely than the basis samples it. A signal that lasts longer than its
band allows then loses its start, just as it does on the full grid.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from chirpmark.aliases import Array, Interval
from chirpmark.sources.bands import Bands

FACTOR = 2
FADE = 0.08  # Of a band's lowest frequency. A chirp lasts 1.25 times as long from there.


class _Piece(NamedTuple):
    span: float  # The band's duration,
    ratio: int  # and how many times as long this piece is.
    frequencies: Array
    own: slice  # The band's frequencies among every `ratio`-th of those.
    window: Array  # One throughout the band.
    share: Array  # The pieces' shares sum to one at every frequency.


def _rise(frequencies: Array, start: float, end: float) -> Array:
    """From zero to one, so smoothly that sums on different grids agree."""
    position = np.clip((frequencies - start) / (end - start), 0, 1)
    return position - np.sin(2 * np.pi * position) / (2 * np.pi)


def _piece(bands: Bands, index: int) -> _Piece:
    span, (lo, hi) = bands.durations[index], bands.bins[index]
    ratio = round(min(FACTOR, bands.durations[0] / span))
    margin = int(FADE * lo) + 1 if index else 0
    count = scipy.fft.next_fast_len(hi + 1 - lo + 2 * margin)
    frequencies = (lo - margin + np.arange(count * ratio) / ratio) / span
    window, share = np.ones((2, len(frequencies)))
    if margin:
        window *= _rise(frequencies, (lo - margin) / span, lo / span)
        window *= 1 - _rise(frequencies, hi / span, (hi + margin) / span)
    edges = bands.bins / bands.durations[:, None] * [1 - FADE, 1]
    if index:
        share *= _rise(frequencies, edges[index, 0], edges[index - 1, 1])
    if index + 1 < len(edges):
        share *= 1 - _rise(frequencies, edges[index + 1, 0], edges[index, 1])
    return _Piece(span, ratio, frequencies, slice(margin, margin + hi + 1 - lo), window, share)


class Oversampled:
    """Arrays are given at `frequencies`, and are zero outside `band`."""

    def __init__(self, bands: Bands, band: Interval) -> None:
        self._pieces = [_piece(bands, index) for index in range(len(bands.durations))]
        every = np.concatenate([piece.frequencies for piece in self._pieces])
        # A frequency at the top counts for as much of its cell as lies in the band.
        cells = np.concatenate([(band[1] - p.frequencies) * p.span * p.ratio for p in self._pieces])
        self._inside = (every >= band[0]) & (cells > -0.499)
        self._weights = np.minimum(cells + 0.5, 1)[self._inside]
        self.frequencies, self._rows = np.unique(every[self._inside], return_inverse=True)
        shares = np.concatenate([4 / (p.span * p.ratio) * p.share for p in self._pieces])
        self._quadrature = np.bincount(self._rows, shares[self._inside] * self._weights)

    def _split(self, values: Array) -> list[tuple[_Piece, Array]]:
        every = np.zeros(len(self._inside), values.dtype)
        every[self._inside] = values[self._rows] * self._weights
        ends = np.cumsum([len(piece.frequencies) for piece in self._pieces])
        return list(zip(self._pieces, np.split(every, ends[:-1]), strict=True))

    def integral(self, density: Array) -> float:
        """4 ∫ `density` df, for one that is smooth."""
        return float(self._quadrature @ density)

    def compress_data(self, overwhitened: Array) -> Array:
        """As `Bands.compress_data`."""
        parts = []
        for piece, values in self._split(overwhitened):
            last = scipy.fft.ifft(values * piece.window)[-len(values) // piece.ratio :]
            parts.append(4 / piece.span * scipy.fft.fft(last)[piece.own])
        return np.concatenate(parts)
