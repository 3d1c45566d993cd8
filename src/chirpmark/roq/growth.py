"""An orthonormal basis that grows, and its errors, in blocks that fit the memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from chirpmark.aliases import Array
from chirpmark.roq import greedy
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import Draw, Vectors
from chirpmark.roq.workers import Workers
from chirpmark.sources.partitions import MEMORY_GB

SCREEN_MARGIN = 4  # A waveform goes to the whole grid if its estimate is this near the tolerance.
SIEVE_MARGIN = 40  # The same for the step from one screen to the next, since the first is coarse.
BATCH_BYTES = 2**24
COPIES = 5  # Interpolation holds about this many arrays of the basis's size.


class OutgrownError(Exception):
    """The basis was left as it was, because it would have needed this much memory."""

    def __init__(self, needed_gb: float) -> None:
        self.needed_gb = needed_gb


class Growth:
    """Errors are squared distances from the span, with a row for each draw."""

    def __init__(self, vectors: Vectors, memory_gb: float, workers: Workers | None = None) -> None:
        self.vectors, self.memory_gb, self._workers = vectors, memory_gb, workers or Workers()
        self.basis = np.empty((0, len(vectors.frequencies)), vectors.dtype)

    @property
    def block_rows(self) -> int:
        """As many vectors as fill a third of the memory, since they are copied."""
        return max(1, int(min(self.memory_gb, MEMORY_GB) * 1e9 / 3 / self.vectors.row_bytes))

    def extend(self, vectors: Array, tolerance: float) -> None:
        basis = greedy.extend(self.basis, vectors, tolerance)
        if (needed := COPIES * basis.nbytes / 1e9) > self.memory_gb:
            raise OutgrownError(needed)
        self.basis = basis

    def estimates(
        self, draws: Sequence[Draw], screens: Sequence[Screen], tolerance: float
    ) -> Array:
        """Each is from the first screen that puts its draw far inside `tolerance`, or the last."""
        errors = np.full((len(draws), self.vectors.per_draw), np.inf)
        for screen in screens:
            if len(left := np.flatnonzero(errors.max(axis=1) > tolerance / SIEVE_MARGIN)):
                work = partial(_estimates, self.vectors.at(screen.points, screen.counts), screen)
                errors[left] = self._workers.rows(work, [draws[n] for n in left])
        return errors

    def errors(self, draws: Sequence[Draw], screens: Sequence[Screen], tolerance: float) -> Array:
        """Exact wherever they may be near `tolerance` or above it, and elsewhere estimates."""
        errors = self.estimates(draws, screens, tolerance)
        near = errors > tolerance / SCREEN_MARGIN
        exact = [greedy.projection_errors(self.basis, block) for block in self.blocks(draws, near)]
        errors[near] = np.concatenate([[], *exact])
        return errors

    def blocks(self, draws: Sequence[Draw], wanted: Array) -> Iterator[Array]:
        """The `wanted` vectors on the whole grid."""
        size = max(1, self.block_rows // 2 // self.vectors.per_draw)
        for block in batched(np.flatnonzero(wanted.any(axis=1)), size):
            yield self._workers.rows(self.vectors, [draws[n] for n in block], wanted[block])


def _estimates(thin: Vectors, screen: Screen, draws: Sequence[Draw]) -> Array:
    size = max(1, BATCH_BYTES // (thin.row_bytes * thin.per_draw))
    errors = [screen.errors(thin(batch)) for batch in batched(draws, size)]
    return np.concatenate(errors).reshape(len(draws), -1)


def batched(items: Iterable, size: int) -> Iterator[list]:
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, size)):
        yield batch
