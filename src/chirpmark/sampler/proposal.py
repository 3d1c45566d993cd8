"""Proposals for the intrinsic parameters, in the unit cube of their prior."""

from itertools import combinations_with_replacement
from math import lgamma

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array

DEGREES_OF_FREEDOM = 7
PRIOR_SHARE = 0.04
MAX_COMPONENTS = 8
MAX_POINTS = 1500


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size."""
    top = log_weights.max(initial=-np.inf)
    if top == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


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
        precision = np.linalg.inv(_covariance(points - self._centre, weights))
        self._axis = int(np.diag(precision).argmax())
        others = [axis for axis in range(dimensions) if axis != self._axis]
        terms = [t for n in range(4) for t in combinations_with_replacement(others, n)]
        self._terms = terms[: max(dimensions, int(size / 6))]
        root = np.sqrt(weights)
        design = self._design(points) * root[:, None]
        self._shear = np.linalg.lstsq(design, points[:, self._axis] * root, rcond=1e-9)[0]
        components = int(np.clip(size / (15 * dimensions), 1, MAX_COMPONENTS))
        self._fit(self._shift(points, -1), weights, components, size, rng)

    def _design(self, points: Array) -> Array:
        centred = points - self._centre
        return np.column_stack([centred[:, list(term)].prod(axis=1) for term in self._terms])

    def _shift(self, points: Array, sign: int) -> Array:
        shifted = points.copy()
        shifted[:, self._axis] += sign * self._design(points) @ self._shear
        return shifted

    def _fit(
        self, points: Array, weights: Array, components: int, size: float, rng: np.random.Generator
    ) -> None:
        """Expectation-maximization, with each covariance shrunk towards the overall one."""
        overall = _covariance(points - weights @ points, weights)
        self._means = points[rng.choice(len(points), components, p=weights)]
        self._factors = np.tile(np.linalg.cholesky(overall), (components, 1, 1))
        self._shares = np.full(components, 1 / components)
        for _ in range(15):
            members = self._log_components(points)
            members = np.exp(members - members.max(axis=0))
            members *= weights / members.sum(axis=0)
            totals = members.sum(axis=1) + 1e-300
            self._shares = (totals + 2 / size) / (totals + 2 / size).sum()
            self._means = members @ points / totals[:, None]
            for index, (total, member) in enumerate(zip(totals, members, strict=True)):
                own = _covariance(points - self._means[index], member / total)
                shrunk = (total * size * own + 2 * overall) / (total * size + 2)
                self._factors[index] = np.linalg.cholesky(shrunk)

    def _log_components(self, points: Array) -> Array:
        nu, dimensions = DEGREES_OF_FREEDOM, points.shape[1]
        white = (points - self._means[:, None]) @ np.linalg.inv(self._factors).transpose(0, 2, 1)
        norm = lgamma((nu + dimensions) / 2) - lgamma(nu / 2) - dimensions / 2 * np.log(nu * np.pi)
        scale = np.log(self._shares) - np.linalg.slogdet(self._factors)[1] + norm
        radius = np.einsum("cni,cni->cn", white, white)
        return scale[:, None] - (nu + dimensions) / 2 * np.log1p(radius / nu)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Some of the points may fall outside the cube."""
        chosen = rng.choice(len(self._shares), count, p=self._shares)
        white = rng.standard_normal((count, len(self._centre)))
        white /= np.sqrt(rng.chisquare(DEGREES_OF_FREEDOM, (count, 1)) / DEGREES_OF_FREEDOM)
        straight = self._means[chosen] + np.einsum("nij,nj->ni", self._factors[chosen], white)
        from_prior = rng.random((count, 1)) < PRIOR_SHARE
        return np.where(from_prior, rng.random(white.shape), self._shift(straight, 1))

    def log_density(self, points: Array) -> Array:
        """For points inside the cube."""
        fitted = np.exp(self._log_components(self._shift(points, -1))).sum(axis=0)
        return np.log(PRIOR_SHARE + (1 - PRIOR_SHARE) * fitted)


def _covariance(centred: Array, weights: Array) -> Array:
    return (centred.T * weights) @ centred + 1e-14 * np.eye(centred.shape[1])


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
