"""A mixture of Student-t distributions, fitted to weighted points."""

from math import lgamma

import numpy as np

from chirpmark.aliases import Array


def covariance(centred: Array, weights: Array) -> Array:
    return (centred.T * weights) @ centred + 1e-14 * np.eye(centred.shape[1])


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
        iterations: int = 15,
    ) -> None:
        self._freedom = freedom
        overall = covariance(points - weights @ points, weights)
        self._means = points[rng.choice(len(points), components, p=weights)]
        self._shares = np.full(components, 1 / components)
        self._set_covariances(np.tile(overall, (components, 1, 1)))
        lent = points.shape[1] / size
        for _ in range(iterations if components > 1 else 1):
            members = self._log_components(points)
            members = np.exp(members - members.max(axis=0))
            members *= weights / members.sum(axis=0)
            totals = members.sum(axis=1) + 1e-300
            self._shares = (totals + 2 / size) / (totals + 2 / size).sum()
            self._means = members @ points / totals[:, None]
            scatter = np.array(
                [covariance(points - m, w) for m, w in zip(self._means, members, strict=True)]
            )
            average = 0.9 * scatter.sum(axis=0) + 0.1 * overall
            self._set_covariances((scatter + lent * average) / (totals + lent)[:, None, None])

    def _set_covariances(self, covariances: Array) -> None:
        self._factors = np.linalg.cholesky(covariances)
        self._whiteners = np.linalg.inv(self._factors).transpose(0, 2, 1).copy()

    def _log_components(self, points: Array) -> Array:
        nu, dimensions = self._freedom, points.shape[1]
        norm = lgamma((nu + dimensions) / 2) - lgamma(nu / 2) - dimensions / 2 * np.log(nu * np.pi)
        scale = np.log(self._shares) - np.linalg.slogdet(self._factors)[1] + norm
        radius = np.empty((len(scale), len(points)))
        for row, mean, whitener in zip(radius, self._means, self._whiteners, strict=True):
            white = (points - mean) @ whitener
            np.einsum("ni,ni->n", white, white, out=row)
        return scale[:, None] - (nu + dimensions) / 2 * np.log1p(radius / nu)

    def log_density(self, points: Array) -> Array:
        parts = self._log_components(points)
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
