"""Propose binaries that a basis is likely to miss. Each is a point of the unit cube."""

import math
from collections.abc import Sequence

import numpy as np

from chirpmark.aliases import Array
from chirpmark.roq.training import Domain
from chirpmark.sources.chirp import chirp_mass, component_masses
from chirpmark.sources.model import Source

CORNER_WIDTH = 0.08
STEPS = (0.02, 0.2)  # Between a miss and the points that are tried around it.
BORDER_SHARE = 0.3  # Of the points that the model does not allow, these move to its border.
BISECTIONS = 6


class Cube:
    """Its axes are the chirp mass, the log of the mass ratio, and the model's other parameters."""

    def __init__(self, domain: Domain) -> None:
        self._domain, family = domain, domain.family
        others = list(domain.binary((1.0, 1.0), lambda: 0.5))[2:]
        self.axes = ["chirp_mass", "mass_ratio", *others]
        self._corners = {"mass_ratio": 0.0, **family.hard_corners}

    def source(self, point: Array) -> Source:
        domain = self._domain
        (lo, hi), least = domain.chirp_mass, domain.ranges.min_mass_ratio
        first, second, *others = map(float, point)
        masses = component_masses(lo + (hi - lo) * first, least ** (1 - second))
        return domain.binary(masses, iter(others).__next__)

    def propose(self, count: int, misses: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        """A fifth from the prior, two fifths around `misses` if there are any, the rest corners."""
        points = [self.from_prior(rng) for _ in range(count // 5)]
        if len(misses):
            parents = rng.integers(len(misses), size=2 * count // 5)
            points += [self.near(misses[parent], rng) for parent in parents]
        return points + [self.corner(rng) for _ in range(count - len(points))]

    def from_prior(self, rng: np.random.Generator) -> Array:
        (lo, hi), ranges = self._domain.chirp_mass, self._domain.ranges
        while True:
            heavier, lighter = ranges.draw_masses(rng.random)
            point = rng.random(len(self.axes))
            point[0] = (chirp_mass(heavier, lighter) - lo) / (hi - lo)
            point[1] = 1 - math.log(lighter / heavier, ranges.min_mass_ratio)
            if self._allowed(point):
                return point

    def corner(self, rng: np.random.Generator) -> Array:
        """Every axis favours its ends, and each hard value is approached half of the time."""
        while True:
            point = rng.beta(0.5, 0.5, len(self.axes))
            for name, value in self._corners.items():
                if rng.random() < 0.5:
                    point[self.axes.index(name)] = _folded(rng.normal(value, CORNER_WIDTH))
            if self._allowed(point):
                return point
            if rng.random() < BORDER_SHARE:
                return self._border(self.from_prior(rng), point)

    def near(self, miss: Array, rng: np.random.Generator) -> Array:
        step = np.exp(rng.uniform(*np.log(STEPS)))
        point = _folded(rng.normal(miss, step))
        return point if self._allowed(point) else self._border(miss, point)

    def _allowed(self, point: Array) -> bool:
        return self._domain.allows(self.source(point))

    def _border(self, inside: Array, outside: Array) -> Array:
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._allowed(middle) else (inside, middle)
        return inside


def _folded(values: Array | float) -> Array:
    """Reflect into the range from 0 to 1."""
    return np.abs((values + 1) % 2 - 1)
