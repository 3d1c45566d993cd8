"""A density over the cube, learned from weighted points."""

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
FREEDOM, WIDE_FREEDOM, WIDE_SHARE = 12, 3, 0.08


class Cloud(NamedTuple):
    """Points of the cube, whose weights sum to the number of independent ones they are worth."""

    cube: Array
    weights: Array

    @classmethod
    def join(cls, clouds: "list[Cloud]") -> "Cloud":
        return cls(np.vstack([c.cube for c in clouds]), np.concatenate([c.weights for c in clouds]))

    def worth(self, size: float) -> "Cloud":
        return Cloud(self.cube, self.weights * (size / self.weights.sum()))

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        return self.cube[resample(self.weights, count, rng)]


class Proposal:
    """The average of `fits` mixtures, which is smoother than any of them, and of a wide one."""

    def __init__(self, problem: Problem, cloud: Cloud, fits: int, rng: np.random.Generator) -> None:
        size = max(float(cloud.weights.sum()), 2.0)
        rows, repeats = np.unique(resample(cloud.weights, MAX_POINTS, rng), return_counts=True)
        cube, weights = cloud.cube[rows], repeats / MAX_POINTS
        self.straightening = Straightening(problem, cube, weights, size)
        points = self.straightening.forward(cube)
        affordable = size / (POINTS_PER_COMPONENT_AND_AXIS * cube.shape[1])
        components = int(np.clip(affordable, 2, MAX_COMPONENTS))
        self._mixtures = [
            StudentMixture(points, weights, size, components, FREEDOM, rng, 25) for _ in range(fits)
        ]
        self._mixtures.append(StudentMixture(points, weights, size, 1, WIDE_FREEDOM, rng))
        self._shares = np.r_[np.full(fits, (1 - WIDE_SHARE) / fits), WIDE_SHARE]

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
