"""Many short Metropolis chains, side by side, in straightened coordinates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.chart import Chart

MIRROR_SHARE, STRIDE_SHARE = 0.03, 0.25
STEPS_PER_JUMP = 6  # So many accepted random steps carry a chain as far as one jump.
BEND = 2.0  # In ln Λ: how far above the knee the target has flattened by half.
LOWEST = -1e30  # Stands in for the logarithm of zero.


class Target(NamedTuple):
    """The likelihood to the power `beta`, but rising only logarithmically above ln Λ = `knee`.

    Without the knee, the first few points to meet a narrow peak would take over the population.
    """

    beta: float
    knee: float = np.inf

    def __call__(self, log_likelihood: Array) -> Array:
        excess = self.beta * np.maximum(log_likelihood - self.knee, 0)
        return self.beta * np.minimum(log_likelihood, self.knee) + BEND * np.log1p(excess / BEND)


class Chains:
    """At each `step`, a chain tries one of four moves.

    It jumps to a draw from the chart, walks a little in all directions, strides along a few
    axes while it keeps to the ridges, or is reflected in the orbital plane.
    """

    def __init__(
        self,
        chart: Chart,
        log_prior: Callable[[Array], Array],
        evaluate: Callable[[Array], Array],
        cube: Array,
        log_likelihood: Array,
        jump_share: float,
        rng: np.random.Generator,
    ) -> None:
        self._chart, self._prior, self._evaluate, self._rng = chart, log_prior, evaluate, rng
        self._frame = chart.straightening.frame
        self.cube, self.log_likelihood = cube, log_likelihood
        self._points, self._log_prior = chart.straight(cube), log_prior(cube)
        self._scale, self._jump_share = 1.5 / np.sqrt(cube.shape[1]), jump_share
        self.travel = 0.0  # In jumps per chain.

    def _propose(self, jumps: Array, strides: Array, mirrored: Array) -> tuple[Array, Array, Array]:
        """Points of the cube, the same straightened, and the log of their Hastings ratios."""
        chart, straightening, rng = self._chart, self._chart.straightening, self._rng
        count, dimensions = self.cube.shape
        steps = self._scale * rng.lognormal(0, 0.5, (count, 1)) * chart.draw_steps(count, rng)
        along = np.zeros((count, dimensions))
        along[np.arange(count)[:, None], rng.integers(dimensions, size=(count, 2))] = 1
        if self._frame.long:  # Half of the strides are along the mass ratio alone.
            along[rng.random(count) < 0.5] = np.eye(dimensions)[self._frame.long[0]]
        along *= rng.standard_normal(along.shape) * 1.5 * 0.03 ** rng.random((count, 1))
        along[:, self._frame.ridges] *= 0.03 ** rng.random((count, 1)) / 10  # These are thin.
        points = self._points + np.where(strides[:, None], along, steps)
        points[jumps] = chart.draw(jumps.sum(), rng)
        cube = straightening.inverse(points)[0]
        log_odds = straightening.log_jacobian(self._points) - straightening.log_jacobian(points)
        log_odds[jumps] += chart.log_density(self._points[jumps])
        log_odds[jumps] -= chart.log_density(points[jumps])
        if mirrored.any():
            cube[mirrored] = mirror(self.cube[mirrored], self._frame.space.axes)
            points[mirrored], log_odds[mirrored] = chart.straight(cube[mirrored]), 0
        return cube, points, log_odds

    def step(self, target: Target) -> None:
        kind = self._rng.random(len(self.cube))
        jumps, mirrored = kind < self._jump_share, kind > 1 - MIRROR_SHARE
        # Without jumps, the chart is unproven.
        striding = STRIDE_SHARE if self._jump_share else 0.7
        strides = (kind > 1 - MIRROR_SHARE - striding) & ~mirrored
        mirrored &= inclination_axis(self._frame.space.axes) is not None
        cube, points, log_odds = self._propose(jumps, strides, mirrored)
        log_prior, heights = self._prior(cube), target(self.log_likelihood)
        needed = heights - log_odds - log_prior + self._log_prior
        needed -= self._rng.exponential(size=len(cube))
        # No waveform is made for a move that even a new record would hardly save.
        hopeful = needed < heights.max() + 3
        log_likelihood = np.full(len(cube), LOWEST)
        log_likelihood[hopeful] = self._evaluate(cube[hopeful])

        accepted = hopeful & (target(log_likelihood) > needed)
        self.cube = np.where(accepted[:, None], cube, self.cube)
        self._points = np.where(accepted[:, None], points, self._points)
        self._log_prior = np.where(accepted, log_prior, self._log_prior)
        self.log_likelihood = np.where(accepted, log_likelihood, self.log_likelihood)

        walks = ~(jumps | strides | mirrored)
        jumped, walked = (accepted[made].sum() / max(made.sum(), 1) for made in (jumps, walks))
        self.travel += (accepted & jumps).mean() + (accepted & ~jumps).mean() / STEPS_PER_JUMP
        self._scale *= np.exp(walked - 0.25)
        if self._jump_share:
            self._jump_share = float(np.clip(jumped / (jumped + walked + 1e-9), 0.2, 0.7))


def inclination_axis(axes: list[str]) -> int | None:
    return next((axes.index(name) for name in ("theta_jn", "cos_theta_jn") if name in axes), None)


def mirror(cube: Array, axes: list[str]) -> Array:
    """The view from the other side of the orbital plane, which often fits about as well."""
    mirrored, axis = cube.copy(), inclination_axis(axes)
    mirrored[:, axis] = 1 - cube[:, axis]
    if "phi_jl" in axes:
        axis = axes.index("phi_jl")
        mirrored[:, axis] = (cube[:, axis] + 0.5) % 1
    return mirrored
