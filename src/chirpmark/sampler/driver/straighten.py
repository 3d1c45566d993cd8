"""A change of variables, learned from weighted points, that makes the posterior nearly Gaussian.

Four things are undone. The best-measured coordinates lie on thin, curved ridges: each is replaced
by its departure from a fit in post-Newtonian quantities. The precession phase is measured in the
middle of the band but defined at the reference frequency, so it winds round many times across the
posterior: it is unwound. The walls of the cube are sent to infinity. And the other
coordinates lose their trend along the mass ratio, so that a step along it keeps to the posterior.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import Space

RIDGES = ("chirp_mass", "chi_eff")  # Each is fitted in terms of those after it, and the rest.
EDGE = 1e-12


class Frame:
    """Which axes are ridges, and the features that each ridge is fitted in.

    Those of a ridge must not depend on it or on the ridges before it, which are held at `centre`.
    Several straightenings can share a frame, and so the work of computing them.
    """

    def __init__(self, space: Space, centre: Array) -> None:
        self.space, self._centre = space, centre
        self.ridges = [space.axes.index(name) for name in RIDGES if name in space.axes]
        self.walled = [axis for axis in range(len(centre)) if axis not in self.ridges]
        self.long = [axis for axis, name in enumerate(space.axes) if name == "mass_ratio"]
        self.trailing = [
            a for a in self.walled if self.long and a not in self.long + space.periodic
        ]
        self.wound = [axis for axis in space.periodic if space.axes[axis] == "phi_jl"]

    def level(self, cube: Array, level: int) -> Array:
        blank = self.ridges[: level + 1] + self.wound
        cube = np.clip(cube, EDGE, 1 - EDGE)
        cube[:, blank] = self._centre[blank]
        return self.space.features(cube)

    def __call__(self, cube: Array) -> list[Array]:
        return [self.level(cube, level) for level in range(max(len(self.ridges), 1))]


class Standardization:
    """To zero mean and unit variance. Columns that do not vary are dropped."""

    def __init__(self, columns: Array, weights: Array) -> None:
        mean = weights @ columns
        spread = np.sqrt(weights @ (columns - mean) ** 2)
        self._varying = spread > 1e-9 * (abs(mean) + 1e-3)
        self._mean, self._spread = mean[self._varying], spread[self._varying]

    def __call__(self, columns: Array) -> Array:
        return (columns[:, self._varying] - self._mean) / self._spread


def bounded(values: Array, limit: float) -> Array:
    return limit * np.tanh(values / limit)


class Ridge:
    """A quadratic in the features, penalized as generalized cross-validation prefers."""

    def __init__(self, features: Array, target: Array, weights: Array, size: float) -> None:
        self._standard = Standardization(features, weights)
        linear = self._standard(features)
        count, curbed = linear.shape[1], bounded(linear, 8)  # Levels off far from these points.
        left, right = np.triu_indices(count)
        design = np.column_stack([np.ones(len(linear)), linear, curbed[:, left] * curbed[:, right]])
        normal, moment = (design.T * weights) @ design, (weights * target) @ design
        curved, fits = np.arange(len(normal)) > count, []
        for penalty in (1e3, 1, 3e-2, 1e-3, 3e-5, 1e-6):
            ridge = np.diag(np.where(curved, penalty, 1e-9 + 1e-7 * penalty))
            inverse = np.linalg.inv(normal + ridge)
            spare = max(1 - 1.5 * (inverse * normal).sum() / size, 1e-3)
            fit = inverse @ moment
            fits.append((weights @ (target - design @ fit) ** 2 / spare**2, fit))
        best = min(fits, key=lambda fit: fit[0])[1]
        self._constant, self._slopes = best[0], best[1 : count + 1]
        self._form = np.zeros((count, count))
        self._form[left, right] = best[curved]

    def __call__(self, features: Array) -> Array:
        linear = self._standard(features)
        curbed = bounded(linear, 8)
        curve = np.einsum("ni,ni->n", curbed @ self._form, curbed)
        return self._constant + linear @ self._slopes + curve


class Unwinding:
    """The shift of φ_JL, in turns, that gathers the points most tightly on its circle."""

    def __init__(self, features: Array, turns: Array, weights: Array, size: float) -> None:
        self._standard = Standardization(features, weights)
        design = self._design(features)
        reach = 1.7 * np.sqrt(np.cov(features[:, 0], aweights=weights, ddof=0))
        slopes = np.linspace(-reach, reach, 2 * min(int(reach / 0.3), 150) + 3)
        waves = np.exp(1j * np.outer(slopes, design[:, 0]))
        trials = []
        for order, flip in ((1, 0.0), (1, np.pi), (2, 0.0)):
            phasors = weights * np.exp(1j * order * (2 * np.pi * turns + flip * design[:, -1]))
            lengths = abs((waves if order == 1 else waves * waves) @ phasors)
            trials.append((lengths.max(), order, flip, slopes[lengths.argmax()]))
        _, order, flip, slope = max(trials)

        def looseness(coefficients: Array) -> tuple[float, Array]:
            phasors = weights * np.exp(1j * order * (2 * np.pi * turns + design @ coefficients))
            total = phasors.sum()
            pull = 2 * order * (total.conjugate() * phasors).imag @ design
            change = (coefficients - start) * 2 / size
            return change @ (coefficients - start) - abs(total) ** 2, pull + 2 * change

        start = np.zeros(design.shape[1])
        start[0], start[-1] = slope, flip
        best = minimize(looseness, start, jac=True, method="L-BFGS-B", options={"maxiter": 40})
        self._coefficients = best.x * (-best.fun * size > 25)  # Or it may be chance.

    def _design(self, features: Array) -> Array:
        """The last column tells the two hemispheres of θ_JN apart."""
        return np.column_stack([self._standard(features), features[:, -1] < 0])

    def __call__(self, features: Array) -> Array:
        return self._design(features) @ self._coefficients / (2 * np.pi)


class Straightening:
    def __init__(
        self, frame: Frame, cube: Array, features: list[Array], weights: Array, size: float
    ) -> None:
        """`features` are ``frame(cube)``, here and in `forward`."""
        self.frame, self._periodic = frame, frame.space.periodic
        self._ridges = [
            Ridge(level, cube[:, axis], weights, size)
            for axis, level in zip(frame.ridges, features, strict=False)
        ]
        cube = cube.copy()
        for axis in frame.wound:
            self._unwinding = Unwinding(features[0], cube[:, axis], weights, size)
            cube[:, axis] += self._unwinding(features[0])
        self._cuts = np.array([_emptiest(cube[:, axis] % 1, weights) for axis in self._periodic])
        if frame.trailing:
            open_ = ndtri(np.clip(cube, EDGE, 1 - EDGE))
            self._along = Standardization(open_[:, frame.long], weights)
            root = np.sqrt(weights)[:, None]
            design, targets = root * self._powers(open_), root * open_[:, frame.trailing]
            self._trends = np.linalg.solve(
                design.T @ design + 10 / size * np.eye(design.shape[1]), design.T @ targets
            )

    def _powers(self, points: Array) -> Array:
        along = self._along(points[:, self.frame.long])
        return np.column_stack([np.ones(len(points)), along, bounded(along, 3) ** 2])

    def forward(self, cube: Array, features: list[Array]) -> Array:
        points, frame = cube.copy(), self.frame
        for axis in frame.wound:
            points[:, axis] += self._unwinding(features[0])
        points[:, self._periodic] = (points[:, self._periodic] - self._cuts) % 1
        points[:, frame.walled] = ndtri(np.clip(points[:, frame.walled], EDGE, 1 - EDGE))
        if frame.trailing:
            points[:, frame.trailing] -= self._powers(points) @ self._trends
        for axis, ridge, level in zip(frame.ridges, self._ridges, features, strict=False):
            points[:, axis] -= ridge(level)
        return points

    def _untrended(self, points: Array) -> Array:
        """The normal scores of the walled axes."""
        points = points.copy()
        if self.frame.trailing:
            points[:, self.frame.trailing] += self._powers(points) @ self._trends
        return points[:, self.frame.walled]

    def inverse(self, points: Array) -> tuple[Array, list[Array]]:
        """Points, of which some may fall outside the cube, and their features."""
        cube, frame = points.copy(), self.frame
        features: list[Array] = []
        cube[:, frame.walled] = ndtr(self._untrended(points))
        cube[:, self._periodic] = (cube[:, self._periodic] + self._cuts) % 1
        for level in reversed(range(len(frame.ridges))):
            features.insert(0, frame.level(cube, level))
            cube[:, frame.ridges[level]] += self._ridges[level](features[0])
        features = features or frame(cube)
        for axis in frame.wound:
            cube[:, axis] = (cube[:, axis] - self._unwinding(features[0])) % 1
        return cube, features

    def log_jacobian(self, points: Array) -> Array:
        """Of `forward`, at straightened points."""
        return (self._untrended(points) ** 2 + np.log(2 * np.pi)).sum(axis=1) / 2


def _emptiest(turns: Array, weights: Array) -> float:
    """Where to cut a circle open."""
    counts = np.histogram(turns, 64, (0, 1), weights=weights)[0]
    near, far = (gaussian_filter1d(counts, width, mode="wrap") for width in (3, 12))
    return float((near + 0.1 * far).argmin() + 0.5) / 64
