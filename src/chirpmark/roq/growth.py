"""Grow an orthonormal basis: train, then validate and enrich, in blocks that fit the memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import Kind
from chirpmark.roq import greedy
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import Domain, Draw, Vectors
from chirpmark.sources.partitions import MEMORY_GB

SCREEN_MARGIN = 4  # A waveform goes to the whole grid if its estimate is this near the tolerance.
# Interpolation has larger errors than projection, by about this factor in the squared norm.
INTERPOLATION_LOSS = 100
BATCH_BYTES = 2**25


class Growth:
    """The tolerance is on the interpolant's error for a general model, and else on projection."""

    def __init__(
        self,
        domain: Domain,
        kind: Kind,
        frequencies: Array,
        scale: Array,
        tolerance: float,
        memory_gb: float,
    ) -> None:
        self._domain, self._kind, self._frequencies, self._scale = domain, kind, frequencies, scale
        self._tolerance, self._memory_gb = tolerance, memory_gb
        self._vectors = Vectors(domain, kind, frequencies, scale)
        self._interpolated = domain.family.spanned == "general"
        self._row_bytes = len(frequencies) * self._vectors.dtype.itemsize
        self.basis = np.empty((0, len(frequencies)), self._vectors.dtype)

    @property
    def block_draws(self) -> int:
        """As many as fill a third of the memory, since their vectors are copied."""
        room = min(self._memory_gb, MEMORY_GB) * 1e9 / 3
        return max(1, int(room / self._row_bytes / self._vectors.per_draw))

    def train(self, draws: Sequence[Draw]) -> None:
        vectors = self._vectors(draws)
        if self._domain.family.spanned == "aligned" and not len(self.basis):
            # These are few enough to afford it, and it saves about a tenth of the elements.
            self._extend(vectors.copy(), self._tolerance / 100)
            self.basis = greedy.principal_part(self.basis, vectors, self._tolerance)
        else:
            loss = INTERPOLATION_LOSS if self._interpolated else 1
            self._extend(vectors, self._tolerance / loss)

    def validate(self, draws: Sequence[Draw], rng: np.random.Generator) -> None:
        """Enrich the basis until it represents all of `draws`."""
        if not self._interpolated:
            # The span only grows, so a waveform that has passed stays passed.
            for block in self._suspects(draws, Screen.of_projection(self.basis, rng)):
                self._extend(block, self._tolerance)
            return
        nodes, matrix = greedy.interpolant(self.basis)
        for block in self._suspects(draws, Screen.of_interpolation(self.basis, nodes, matrix, rng)):
            pool = block
            while len(pool := pool[self._misses(pool, nodes, matrix)]):
                self._extend(pool.copy(), greedy.projection_errors(self.basis, pool).min() / 2)
                nodes, matrix = greedy.interpolant(self.basis)

    def _misses(self, vectors: Array, nodes: Array, matrix: Array) -> Array:
        return greedy.squared_norms(vectors - vectors[:, nodes] @ matrix) > self._tolerance

    def _extend(self, vectors: Array, tolerance: float) -> None:
        self.basis = greedy.extend(self.basis, vectors, tolerance)
        needed = 5 * self.basis.nbytes / 1e9  # Interpolation makes copies of it.
        if needed > self._memory_gb:
            raise InputError(
                f"The basis has outgrown the memory limit of {self._memory_gb:g} GB. Raise "
                f"roq.memory_gb or --memory-gb to {1.5 * needed:.1f} or more."
            )

    def _suspects(self, draws: Sequence[Draw], screen: Screen) -> Iterator[Array]:
        """Blocks of the vectors, on the whole grid, that may miss the tolerance."""
        at = screen.points
        thin = Vectors(
            self._domain, self._kind, self._frequencies[at], self._scale[at], screen.counts
        )

        def rows() -> Iterator[Array]:
            size = max(1, BATCH_BYTES // (self._row_bytes * thin.per_draw))
            for batch in batched(draws, size):
                errors = screen.errors(thin(batch)).reshape(len(batch), -1)
                for draw, near in zip(batch, errors > self._tolerance / SCREEN_MARGIN, strict=True):
                    if near.any():
                        yield from self._vectors([draw])[near]

        return map(np.array, batched(rows(), self.block_draws * thin.per_draw // 2 + 1))


def batched(items: Iterable, size: int) -> Iterator[list]:
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, size)):
        yield batch
