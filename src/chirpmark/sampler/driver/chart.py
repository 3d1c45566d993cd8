"""A density over one part of the posterior: mixtures, in coordinates that straighten that part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.mixture import StudentMixture
from chirpmark.sampler.driver.straighten import Frame, Straightening
from chirpmark.sampler.driver.weights import resample

POINTS_PER_AXIS = 350  # At most, in a fit.
POINTS_PER_COMPONENT_AND_AXIS = 12
LEAST_COMPONENTS, MOST_COMPONENTS_PER_AXIS = 3, 2
FREEDOM, OUTSKIRT_FREEDOM, WIDE_FREEDOM = 8, 6, 3  # Degrees of the Student-t components.
OUTSKIRT_SHARE, WIDE_SHARE = 0.15, 0.12


class Cloud(NamedTuple):
    """Points of the cube, whose weights sum to the number of independent ones they are worth."""

    cube: Array
    weights: Array

    @classmethod
    def join(cls, clouds: "Sequence[Cloud]") -> "Cloud":
        return cls(np.vstack([c.cube for c in clouds]), np.concatenate([c.weights for c in clouds]))

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    @property
    def centre(self) -> Array:
        return self.weights @ self.cube / self.size

    def worth(self, size: float) -> "Cloud":
        return Cloud(self.cube, self.weights * (size / self.size))

    def part(self, rows: Array) -> "Cloud":
        return Cloud(self.cube[rows], self.weights[rows])

    def quantile(self, axis: int, shares: Sequence[float]) -> Array:
        order = np.argsort(self.cube[:, axis])
        below = np.cumsum(self.weights[order])
        return self.cube[order[np.searchsorted(below, np.multiply(shares, below[-1]))], axis]

    def thinned(self, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """Few enough points to fit, weights that sum to one, and their worth."""
        count = int(np.clip(4 * self.size, 200, POINTS_PER_AXIS * max(self.cube.shape[1], 4)))
        rows, repeats = np.unique(resample(self.weights, count, rng), return_counts=True)
        return self.cube[rows], repeats / count, float(np.clip(self.size, 2, count))

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        return self.cube[resample(self.weights, count, rng)]


def _fit(
    points: Array, weights: Array, size: float, freedom: float, rng: np.random.Generator
) -> StudentMixture:
    axes = points.shape[1]
    affordable = min(size / (POINTS_PER_COMPONENT_AND_AXIS * axes), MOST_COMPONENTS_PER_AXIS * axes)
    components = max(int(affordable), LEAST_COMPONENTS)
    return StudentMixture(points, weights, size, components, freedom, rng)


class Chart:
    """The average of `fits` mixtures, which is smoother than any of them, and of wider ones.

    Each of the `outskirts` gets a small mixture of its own. A fit to the bulk would ignore them,
    and it is there that the rare, huge weights arise.
    """

    def __init__(
        self,
        frame: Frame,
        cloud: Cloud,
        fits: int,
        rng: np.random.Generator,
        outskirts: Sequence[Cloud] = (),
    ) -> None:
        cube, weights, size = cloud.thinned(rng)
        features = frame(cube)
        self.straightening = Straightening(frame, cube, features, weights, size)
        points = self.straightening.forward(cube, features)
        self._mixtures = [_fit(points, weights, size, FREEDOM, rng) for _ in range(fits)]
        self._mixtures.append(StudentMixture(points, weights, size, 1, WIDE_FREEDOM, rng))
        for other in outskirts:
            cube, weights, size = other.thinned(rng)
            self._mixtures.append(_fit(self.straight(cube), weights, size, OUTSKIRT_FREEDOM, rng))
        wide = [WIDE_SHARE, *[OUTSKIRT_SHARE] * len(outskirts)]
        self._shares = np.r_[np.full(fits, (1 - sum(wide)) / fits), wide]

    def straight(self, cube: Array) -> Array:
        return self.straightening.forward(cube, self.straightening.frame(cube))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Straightened points."""
        counts = rng.multinomial(count, self._shares)
        parts = [mixture.draw(n, rng) for mixture, n in zip(self._mixtures, counts, strict=True)]
        return rng.permutation(np.vstack(parts))

    def draw_steps(self, count: int, rng: np.random.Generator) -> Array:
        return self._mixtures[0].draw_steps(count, rng)

    def log_density(self, points: Array) -> Array:
        """Of straightened points."""
        parts = [mixture.log_density(points) for mixture in self._mixtures]
        return np.logaddexp.reduce(parts + np.log(self._shares[:, None]))
