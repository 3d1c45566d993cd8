"""Proposals for the intrinsic parameters, in the unit cube of their prior."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.mixture import StudentMixture, covariance
from chirpmark.sampler.weights import effective_size

DEGREES_OF_FREEDOM = 7
PRIOR_SHARE = 0.04
MAX_COMPONENTS = 8
MAX_POINTS = 1500


class Uniform:
    """The prior itself."""

    def __init__(self, dimensions: int) -> None:
        self._dimensions = dimensions

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.random((count, self._dimensions))

    def log_density(self, points: Array) -> Array:
        return np.zeros(len(points))


class ShearedMixture:
    """Student-t components, fitted to weighted points once their curved ridge is straightened.

    The best-measured parameter (the chirp mass, as a rule) is replaced by its departure from a
    polynomial in the others. That shear has unit Jacobian.
    """

    def __init__(self, points: Array, log_weights: Array, rng: np.random.Generator) -> None:
        heaviest = np.argsort(-log_weights)[:MAX_POINTS]
        points, log_weights = points[heaviest], log_weights[heaviest]
        weights = np.exp(log_weights - logsumexp(log_weights))
        size, dimensions = effective_size(log_weights), points.shape[1]
        self._centre = weights @ points
        precision = np.linalg.inv(covariance(points - self._centre, weights))
        self._axis = int(np.diag(precision).argmax())
        others = [axis for axis in range(dimensions) if axis != self._axis]
        terms = [t for n in range(4) for t in combinations_with_replacement(others, n)]
        self._terms = terms[: max(dimensions, int(size / 6))]
        root = np.sqrt(weights)
        design = self._design(points) * root[:, None]
        self._shear = np.linalg.lstsq(design, points[:, self._axis] * root, rcond=1e-9)[0]
        components = int(np.clip(size / (15 * dimensions), 1, MAX_COMPONENTS))
        straight = self._shift(points, -1)
        self._mixture = StudentMixture(straight, weights, size, components, DEGREES_OF_FREEDOM, rng)

    def _design(self, points: Array) -> Array:
        centred = points - self._centre
        return np.column_stack([centred[:, list(term)].prod(axis=1) for term in self._terms])

    def _shift(self, points: Array, sign: int) -> Array:
        shifted = points.copy()
        shifted[:, self._axis] += sign * self._design(points) @ self._shear
        return shifted

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Some of the points may fall outside the cube."""
        straight = self._mixture.draw(count, rng)
        from_prior = rng.random((count, 1)) < PRIOR_SHARE
        return np.where(from_prior, rng.random(straight.shape), self._shift(straight, 1))

    def log_density(self, points: Array) -> Array:
        """For points inside the cube."""
        fitted = np.exp(self._mixture.log_density(self._shift(points, -1)))
        return np.log(PRIOR_SHARE + (1 - PRIOR_SHARE) * fitted)


Proposal = Uniform | ShearedMixture


class Population:
    """Points from successive proposals, weighted as draws from their mixture (Veach 1995)."""

    def __init__(self, dimensions: int) -> None:
        self.points, self.log_likelihood = np.empty((0, dimensions)), np.empty(0)
        self.log_density = np.empty(0)  # Of the mixture, times the number of draws.
        self._sources: list[tuple[Proposal, int]] = []

    def add(self, proposal: Proposal, tried: int, points: Array, log_likelihood: Array) -> None:
        """`points` are those of `tried` draws that the prior allows."""
        earlier = np.logaddexp(self.log_density, np.log(tried) + proposal.log_density(self.points))
        self._sources.append((proposal, tried))
        parts = [np.log(count) + source.log_density(points) for source, count in self._sources]
        self.log_density = np.r_[earlier, logsumexp(parts, axis=0)]
        self.points = np.vstack([self.points, points])
        self.log_likelihood = np.r_[self.log_likelihood, log_likelihood]

    @property
    def tried(self) -> int:
        return sum(count for _, count in self._sources)

    def log_weights(self, beta: float = 1.0) -> Array:
        """With the likelihood raised to `beta`. They sum to its integral over the cube."""
        return beta * self.log_likelihood - self.log_density

    def temper(self, size: float) -> float:
        """The largest power, up to one, that leaves an effective sample size of `size`."""
        betas = np.geomspace(1, 1e-5, 60)
        return next((b for b in betas if effective_size(self.log_weights(b)) >= size), betas[-1])
