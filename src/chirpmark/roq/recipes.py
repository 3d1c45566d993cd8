"""How a basis is trained, and how it is then enriched from a search for what it misses."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from chirpmark.roq import greedy
from chirpmark.roq.corners import Cube
from chirpmark.roq.growth import SCREEN_MARGIN, Growth, batched
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import miscalibrated
from chirpmark.runtime import seeds

log = logging.getLogger(__name__)

TRAINING_ROUNDS = (50, 150, 300, 500)
ROUND_DRAWS = 500
ROUND_VECTORS = 600  # Only the worst so many of a round reach the whole grid.
OVERSHOOT = 10  # They are fitted this far inside the tolerance, so that their neighbours pass.
REMEMBERED = 100
SIEVE_ELEMENTS = 1.5  # The sieve has the basis's first elements: this many times those of training.
SIEVE_DENSITY = 1.5  # Its frequencies per element,
SEARCH_DENSITY = 2  # and those of the search's screen. A miss that this overlooks only costs time.


@dataclass
class Search:
    """How far a recipe has got."""

    trained_size: int = 0
    draws: int = 0  # After training.
    missed_share: float = 1.0  # Of the last round.
    worst: float = 0.0  # Its largest error, in units of the tolerance.
    misses: list[list[float]] = field(default_factory=list)  # Points of the cube, latest first.


class Recipe(ABC):
    """Each round has its own random stream, so that a build can resume after any of them."""

    def __init__(self, name: str, growth: Growth, tolerance: float) -> None:
        self._name, self._growth, self._tolerance = name, growth, tolerance
        self._domain = growth.vectors.domain

    @abstractmethod
    def train(self, search: Search) -> None: ...

    @abstractmethod
    def enrich(self, search: Search, room: int) -> None:
        """One round, of at most `room` draws."""

    def sieves(self, search: Search, rng: np.random.Generator) -> list[Screen]:
        """Coarse screens that clear most draws before the usual one."""
        return []


class GridRecipe(Recipe):
    """The paper's: a grid, and then all of the validation draws, uniform in mass ratio."""

    def train(self, search: Search) -> None:
        growth = self._growth
        for block in batched(self._domain.grid(seeds.stream(self._name)), growth.block_rows):
            vectors = growth.vectors(block)
            if len(growth.basis):
                growth.extend(vectors, self._tolerance)
            else:
                # These are few enough to afford it, and it saves about a tenth of the elements.
                growth.extend(vectors.copy(), self._tolerance / 100)
                growth.basis = greedy.principal_part(growth.basis, vectors, self._tolerance)

    def enrich(self, search: Search, room: int) -> None:
        growth, rng = self._growth, seeds.stream(self._name, search.draws)
        # Short rounds while the basis still grows fast, since each screens against one basis.
        draws = self._domain.validation(min(max(300, search.draws // 2), 10_000, room), rng)
        estimates = growth.estimates(draws, [Screen.of(growth.basis, rng)], self._tolerance)
        for block in growth.blocks(draws, estimates > self._tolerance / SCREEN_MARGIN):
            growth.extend(block, self._tolerance)
        search.draws += len(draws)


class CornerRecipe(Recipe):
    """Rounds of draws from the prior, from the hard corners, and from around earlier misses."""

    def train(self, search: Search) -> None:
        for number, count in enumerate(TRAINING_ROUNDS):
            self._round(search, count, seeds.stream(self._name, "training", number))

    def enrich(self, search: Search, room: int) -> None:
        count = min(ROUND_DRAWS, room)
        self._round(search, count, seeds.stream(self._name, search.draws))
        search.draws += count

    def sieves(self, search: Search, rng: np.random.Generator) -> list[Screen]:
        # The later elements serve rare binaries, and an error without them is no smaller.
        first = self._growth.basis[: round(SIEVE_ELEMENTS * search.trained_size)]
        return [Screen.of(first, rng, SIEVE_DENSITY)] if len(first) else []

    def _round(self, search: Search, count: int, rng: np.random.Generator) -> None:
        growth, cube, aim = self._growth, Cube(self._domain), self._tolerance / OVERSHOOT
        points = cube.propose(count, list(np.array(search.misses)), rng)
        draws = miscalibrated([cube.source(point) for point in points], rng, 2)
        screens = [*self.sieves(search, rng), Screen.of(growth.basis, rng, SEARCH_DENSITY)]
        errors = growth.estimates(draws, screens, self._tolerance)
        ranked = np.sort(errors, axis=None)[::-1]
        floor = max(self._tolerance / SCREEN_MARGIN, ranked[:ROUND_VECTORS][-1])
        for block in growth.blocks(draws, errors >= floor):
            growth.extend(block, aim)
        worst = errors.max(axis=1) / self._tolerance
        missed = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > 1)]
        search.missed_share, search.worst = len(missed) / count, float(worst.max())
        search.misses = [*(points[n].tolist() for n in missed), *search.misses][:REMEMBERED]
        message = "%s: %d of %d hard draws missed, by up to %.2g times; now %d elements"
        log.info(message, self._name, len(missed), count, search.worst, len(growth.basis))
