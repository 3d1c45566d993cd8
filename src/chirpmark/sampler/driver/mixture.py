"""A mixture of Student-t distributions, fitted to weighted points."""

from math import lgamma

import numpy as np

from chirpmark.aliases import Array

FLOOR = 1e-14  # Added to each variance.
LEVELLING = 0.7  # A part's share of the draws is its weight to this power, to favour lesser ones.


def covariance(centred: Array, weights: Array) -> Array:
    return (centred.T * weights) @ centred + FLOOR * np.eye(centred.shape[1])


def _far_apart(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Some of the points, each likelier the farther from those before: a lesser mode gets one."""
    chosen: list[Array] = []
    squares = np.full(len(points), np.inf)
    for _ in range(count):
        appeal = np.cumsum(weights * squares**2 if chosen else weights)
        chosen.append(points[np.searchsorted(appeal, rng.random() * appeal[-1])])
        offsets = points - chosen[-1]
        squares = np.minimum(squares, np.einsum("ni,ni->n", offsets, offsets))
    return np.array(chosen)


class StudentMixture:
    """Fitted by expectation-maximization to points whose `weights` sum to one.

    `size` is how many independent points they are worth. It sets how far each component's
    covariance is shrunk towards their average, which keeps a sparse one from collapsing.
    """

    def __init__(
        self,
        points: Array,
        weights: Array,
        size: float,
        components: int,
        freedom: float,
        rng: np.random.Generator,
        iterations: int = 12,
    ) -> None:
        self._freedom, self._centre = freedom, weights @ points
        # Fitting in whitened coordinates keeps differences of moments accurate on thin ridges.
        root = np.linalg.cholesky(covariance(points - self._centre, weights))
        self._whitener, unit = np.linalg.inv(root).T, np.eye(len(root))
        monomials, floor = self._monomials(points), FLOOR * self._whitener.T @ self._whitener
        means = _far_apart(monomials[1 : len(root) + 1].T, weights, components, rng)
        self._place(np.full(components, 1 / components), means, np.tile(unit, (components, 1, 1)))
        lent, (left, right) = len(root) / size, np.triu_indices(len(root) + 1)
        moments = np.empty((components, len(root) + 1, len(root) + 1))
        for _ in range(iterations if components > 1 else 1):
            members = self._log_components(monomials)
            members -= members.max(axis=0)
            np.exp(members, out=members)
            members *= weights / members.sum(axis=0)
            moments[:, left, right] = moments[:, right, left] = members @ monomials.T
            totals = moments[:, 0, 0] + 1e-300
            means = moments[:, 0, 1:] / totals[:, None]
            scatter = moments[:, 1:, 1:] - moments[:, 1:, :1] * means[:, None] + floor
            average = 0.9 * scatter.sum(axis=0) + 0.1 * unit
            shrunk = (scatter + lent * average) / (totals + lent)[:, None, None]
            factors = self._place((totals + 2 / size) / (totals + 2 / size).sum(), means, shrunk)
        self._place(self._shares**LEVELLING / (self._shares**LEVELLING).sum(), means, shrunk)
        self._means, self._factors = self._centre + means @ root.T, root @ factors

    def _monomials(self, points: Array) -> Array:
        """1, each x_i and each x_i x_j of the whitened points, as rows.

        Distances from all components, and all their moments, are then one matrix product each.
        """
        rows = np.vstack([np.ones(len(points)), self._whitener.T @ (points - self._centre).T])
        return np.vstack([row * rows[index:] for index, row in enumerate(rows)])

    def _place(self, shares: Array, means: Array, covariances: Array) -> Array:
        """Set the components, in whitened coordinates. Returns their Cholesky factors."""
        nu, dimensions, factors = self._freedom, means.shape[1], np.linalg.cholesky(covariances)
        inverses = np.linalg.inv(factors)
        affine = np.concatenate([-inverses @ means[:, :, None], inverses], axis=2)
        forms = affine.transpose(0, 2, 1) @ affine * (2 - np.eye(dimensions + 1)) / nu
        self._shares, self._forms = shares, forms[:, *np.triu_indices(dimensions + 1)]
        norm = lgamma((nu + dimensions) / 2) - lgamma(nu / 2) - dimensions / 2 * np.log(nu * np.pi)
        norm += np.log(abs(self._whitener.diagonal())).sum()
        self._log_peaks = np.log(shares) - np.linalg.slogdet(factors)[1] + norm
        return factors

    def _log_components(self, monomials: Array) -> Array:
        parts = np.log1p(self._forms @ monomials)
        parts *= -(self._freedom + len(self._centre)) / 2
        parts += self._log_peaks[:, None]
        return parts

    def log_density(self, points: Array) -> Array:
        parts = self._log_components(self._monomials(points))
        top = parts.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self._shares), count, p=self._shares)
        white = rng.standard_normal((count, self._means.shape[1]))
        white /= np.sqrt(rng.chisquare(self._freedom, (count, 1)) / self._freedom)
        return self._means[chosen] + np.einsum("nij,nj->ni", self._factors[chosen], white)

    def draw_steps(self, count: int, rng: np.random.Generator) -> Array:
        """Random steps, each shaped like one of the components."""
        chosen = rng.choice(len(self._shares), count, p=self._shares)
        white = rng.standard_normal((count, self._means.shape[1]))
        return np.einsum("nij,nj->ni", self._factors[chosen], white)
