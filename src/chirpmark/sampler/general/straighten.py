"""A change of variables, learned from weighted points, that makes the posterior nearly Gaussian.

Three things are undone. The best-measured coordinates lie on thin, curved ridges: each is replaced
by its departure from a fit in post-Newtonian quantities. The precession phase is measured in the
middle of the band but defined at the reference frequency, so it winds round many times across the
posterior: it is unwound. And the walls of the cube are sent to infinity.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from chirpmark.aliases import Array
from chirpmark.sampler.general.inspiral import Inspiral
from chirpmark.sampler.general.problem import Problem

RIDGES = ("chirp_mass", "chi_eff")  # Each is fitted in terms of those after it, and the rest.
EDGE = 1e-12
PRECESSION, COS_THETA_JN = 0, 8  # Among the features.


class Features:
    """Standardized physical quantities of points, as if the axes `blank` were at their means."""

    def __init__(self, problem: Problem, cube: Array, weights: Array, blank: list[int]) -> None:
        self._problem, self._blank, self._held = problem, blank, weights @ cube[:, blank]
        raw = self._raw(cube)
        self._mean = weights @ raw
        spread = np.sqrt(weights @ (raw - self._mean) ** 2)
        self._scale = np.where(spread > 1e-9 * (abs(self._mean) + 1e-3), spread, np.inf)
        self.precession_scale = float(spread[PRECESSION])
        self.of_training = (raw - self._mean) / self._scale

    def _raw(self, cube: Array) -> Array:
        cube = np.clip(cube, EDGE, 1 - EDGE)
        cube[:, self._blank] = self._held
        with np.errstate(invalid="ignore"):
            pn = Inspiral(self._problem.sources(cube))
            columns = [
                pn.precession(self._problem.waveform.reference_frequency),
                *pn.phase_terms().T[1:3],
                *(np.log(pn.ratio), pn.chi_1, pn.chi_2, pn.across, pn.tides),
                *(pn.cos_theta_jn, abs(pn.cos_theta_jn), pn.across_1, pn.across_2),
            ]
        return np.nan_to_num(np.column_stack(columns))

    def __call__(self, cube: Array) -> Array:
        return (self._raw(cube) - self._mean) / self._scale

    def is_southern(self, features: Array) -> Array:
        """Whether θ_JN is over π/2."""
        return features[:, COS_THETA_JN] < -self._mean[COS_THETA_JN] / self._scale[COS_THETA_JN]


def _quadratic(features: Array) -> Array:
    """Constant, linear and quadratic terms. The last level off far from the training points."""
    left, right = np.triu_indices(features.shape[1])
    bounded = 8 * np.tanh(features / 8)
    return np.column_stack([np.ones(len(features)), features, bounded[:, left] * bounded[:, right]])


def _regress(features: Array, target: Array, weights: Array, size: float) -> Array:
    """Ridge regression on `_quadratic`, penalized as generalized cross-validation prefers."""
    design = _quadratic(features)
    normal, moment = (design.T * weights) @ design, (weights * target) @ design
    curved = np.arange(len(normal)) > features.shape[1]
    fits = []
    for penalty in (1e3, 1, 3e-2, 1e-3, 3e-5, 1e-6):
        inverse = np.linalg.inv(normal + np.diag(np.where(curved, penalty, 1e-9 + 1e-7 * penalty)))
        spare = max(1 - 1.5 * np.trace(inverse @ normal) / size, 1e-3)
        coefficients = inverse @ moment
        fits.append((weights @ (target - design @ coefficients) ** 2 / spare**2, coefficients))
    return min(fits, key=lambda fit: fit[0])[1]


class Unwinding:
    """The shift of φ_JL, in turns, that gathers the points most tightly on its circle."""

    def __init__(self, features: Features, turns: Array, weights: Array, size: float) -> None:
        self._features = features
        design = self._design(features.of_training)
        reach = 1.7 * features.precession_scale
        slopes = np.linspace(-reach, reach, 2 * min(int(reach / 0.3), 150) + 3)
        waves = np.exp(1j * np.outer(slopes, design[:, PRECESSION]))
        trials = []
        for order, flip in ((1, 0.0), (1, np.pi), (2, 0.0)):
            phasors = weights * np.exp(1j * order * (2 * np.pi * turns + flip * design[:, -1]))
            lengths = abs((waves if order == 1 else waves * waves) @ phasors)
            trials.append((lengths.max(), order, flip, slopes[lengths.argmax()]))
        _, order, flip, slope = max(trials)

        def looseness(coefficients: Array) -> tuple[float, Array]:
            phasors = weights * np.exp(1j * order * (2 * np.pi * turns + design @ coefficients))
            total = phasors.sum()
            pull = 2 * order * (total.conjugate() * (phasors @ design)).imag
            change = (coefficients - start) * 2 / size
            return change @ (coefficients - start) - abs(total) ** 2, pull + 2 * change

        start = np.r_[slope, np.zeros(design.shape[1] - 2), flip]
        best = minimize(looseness, start, jac=True, method="L-BFGS-B", options={"maxiter": 40})
        self._coefficients = best.x * (-best.fun * size > 25)  # Or it may be chance.

    def _design(self, features: Array) -> Array:
        """The last column tells the two hemispheres of θ_JN apart."""
        return np.column_stack([features, self._features.is_southern(features)])

    def __call__(self, cube: Array) -> Array:
        return self._design(self._features(cube)) @ self._coefficients / (2 * np.pi)


class Straightening:
    def __init__(self, problem: Problem, cube: Array, weights: Array, size: float) -> None:
        coordinates = problem.priors.coordinates
        axes, self._periodic = coordinates.axes, coordinates.periodic
        self._wound = [axis for axis in self._periodic if axes[axis] == "phi_jl"]
        ridges = [axes.index(name) for name in RIDGES if name in axes]
        self.walled = [axis for axis in range(len(axes)) if axis not in ridges]
        self._ridges = []
        for count, axis in enumerate(ridges, 1):
            features = Features(problem, cube, weights, ridges[:count] + self._wound)
            fit = _regress(features.of_training, cube[:, axis], weights, size)
            self._ridges.append((axis, features, fit))
        cube = cube.copy()
        for axis in self._wound:
            features = Features(problem, cube, weights, self._wound)
            self._unwinding = Unwinding(features, cube[:, axis], weights, size)
            cube[:, axis] += self._unwinding(cube)
        self._cuts = np.array([_emptiest(cube[:, axis] % 1, weights) for axis in self._periodic])

    def forward(self, cube: Array) -> Array:
        points = cube.copy()
        for axis in self._wound:
            points[:, axis] += self._unwinding(cube)
        points[:, self._periodic] = (points[:, self._periodic] - self._cuts) % 1
        points[:, self.walled] = ndtri(np.clip(points[:, self.walled], EDGE, 1 - EDGE))
        for axis, features, fit in self._ridges:
            points[:, axis] -= _quadratic(features(cube)) @ fit
        return points

    def inverse(self, points: Array) -> Array:
        """Some of the results may fall outside the cube."""
        cube = points.copy()
        cube[:, self.walled] = ndtr(points[:, self.walled])
        cube[:, self._periodic] = (cube[:, self._periodic] + self._cuts) % 1
        for axis, features, fit in reversed(self._ridges):
            cube[:, axis] += _quadratic(features(cube)) @ fit
        for axis in self._wound:
            cube[:, axis] = (cube[:, axis] - self._unwinding(cube)) % 1
        return cube

    def log_jacobian(self, points: Array) -> Array:
        """Of `forward`, at straightened points."""
        return (points[:, self.walled] ** 2 + np.log(2 * np.pi)).sum(axis=1) / 2


def _emptiest(turns: Array, weights: Array) -> float:
    """Where to cut a circle open."""
    counts = np.histogram(turns, 64, (0, 1), weights=weights)[0]
    near, far = (gaussian_filter1d(counts, width, mode="wrap") for width in (3, 12))
    return float((near + 0.1 * far).argmin() + 0.5) / 64
