"""A density over the cube, learned from weighted points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.straighten import Straightening
from chirpmark.sampler.mixture import StudentMixture
from chirpmark.sampler.weights import resample

MAX_POINTS = 6000
POINTS_PER_COMPONENT_AND_AXIS = 8
MAX_COMPONENTS = 24
FREEDOM, OUTSKIRT_FREEDOM, WIDE_FREEDOM = 12, 6, 3  # Degrees of the Student-t components.
OUTSKIRT_SHARE, WIDE_SHARE = 0.17, 0.06


class Cloud(NamedTuple):
    """Points of the cube, whose weights sum to the number of independent ones they are worth."""

    cube: Array
    weights: Array

    @classmethod
    def join(cls, clouds: "list[Cloud]") -> "Cloud":
        return cls(np.vstack([c.cube for c in clouds]), np.concatenate([c.weights for c in clouds]))

    def worth(self, size: float) -> "Cloud":
        return Cloud(self.cube, self.weights * (size / self.weights.sum()))

    def thinned(self, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """Few enough points to fit, weights that sum to one, and their worth."""
        rows, repeats = np.unique(resample(self.weights, MAX_POINTS, rng), return_counts=True)
        return self.cube[rows], repeats / MAX_POINTS, max(float(self.weights.sum()), 2.0)

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        return self.cube[resample(self.weights, count, rng)]


def _fit(
    points: Array, weights: Array, size: float, freedom: float, rng: np.random.Generator
) -> StudentMixture:
    affordable = size / (POINTS_PER_COMPONENT_AND_AXIS * points.shape[1])
    components = int(np.clip(affordable, 3, MAX_COMPONENTS))
    return StudentMixture(points, weights, size, components, freedom, rng, iterations=25)


class Proposal:
    """The average of `fits` mixtures, which is smoother than any of them, and of wider ones.

    Each of the `outskirts` gets a small mixture of its own. A fit to the bulk would ignore them,
    and it is there that the rare, huge weights arise.
    """

    def __init__(
        self,
        problem: Problem,
        cloud: Cloud,
        fits: int,
        rng: np.random.Generator,
        outskirts: Sequence[Cloud] = (),
    ) -> None:
        cube, weights, size = cloud.thinned(rng)
        self.straightening = Straightening(problem, cube, weights, size)
        points = self.straightening.forward(cube)
        self._mixtures = [_fit(points, weights, size, FREEDOM, rng) for _ in range(fits)]
        self._mixtures.append(StudentMixture(points, weights, size, 1, WIDE_FREEDOM, rng))
        for other in outskirts:
            cube, weights, size = other.thinned(rng)
            self._mixtures.append(
                _fit(self.straightening.forward(cube), weights, size, OUTSKIRT_FREEDOM, rng)
            )
        wide = [WIDE_SHARE, *[OUTSKIRT_SHARE] * len(outskirts)]
        self._shares = np.r_[np.full(fits, (1 - sum(wide)) / fits), wide]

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
        return logsumexp(parts, axis=0, b=self._shares[:, None])
