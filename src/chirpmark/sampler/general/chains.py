"""Many short Metropolis chains, side by side, in straightened coordinates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.general.priors import Priors
from chirpmark.sampler.general.proposal import Proposal

MIRROR_SHARE, STRIDE_SHARE = 0.04, 0.16
STEPS_PER_JUMP = 6  # So many accepted random steps carry a chain as far as one jump.
BEND = 2.0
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

    It jumps to a draw from the proposal, walks a little in all directions, strides along a few
    axes while it keeps to the ridges, or is reflected in the orbital plane.
    """

    def __init__(
        self,
        priors: Priors,
        proposal: Proposal,
        evaluate: Callable[[Array], Array],
        cube: Array,
        log_likelihood: Array,
        rng: np.random.Generator,
    ) -> None:
        self._priors, self._proposal, self._evaluate, self._rng = priors, proposal, evaluate, rng
        self._straightening = proposal.straightening
        self.cube, self.log_likelihood = cube, log_likelihood
        self._points, self._log_prior = self._straightening.forward(cube), priors.log_density(cube)
        self._scale, self._jump_share = 1.5 / np.sqrt(cube.shape[1]), 0.45
        self.travel = 0.0  # In jumps per chain.

    def _propose(self, jumps: Array, strides: Array, mirrored: Array) -> tuple[Array, Array, Array]:
        """Points of the cube, the same straightened, and the log of their Hastings ratios."""
        proposal, straightening, rng = self._proposal, self._straightening, self._rng
        count, dimensions = self.cube.shape
        steps = self._scale * rng.lognormal(0, 0.5, (count, 1)) * proposal.draw_steps(count, rng)
        along = np.zeros((count, dimensions))
        for _ in range(2 if straightening.walled else 0):
            along[np.arange(count), rng.choice(straightening.walled, count)] = 1
        along *= rng.standard_normal(along.shape) * 1.5 * 0.03 ** rng.random((count, 1))
        points = self._points + np.where(strides[:, None], along, steps)
        points[jumps] = proposal.draw(jumps.sum(), rng)
        cube = straightening.inverse(points)
        log_odds = straightening.log_jacobian(self._points) - straightening.log_jacobian(points)
        log_odds[jumps] += proposal.log_density(self._points[jumps])
        log_odds[jumps] -= proposal.log_density(points[jumps])
        if mirrored.any():
            cube[mirrored] = mirror(self.cube[mirrored], self._priors.coordinates.axes)
            points[mirrored], log_odds[mirrored] = straightening.forward(cube[mirrored]), 0
        return cube, points, log_odds

    def step(self, target: Target) -> None:
        kind = self._rng.random(len(self.cube))
        jumps, mirrored = kind < self._jump_share, kind > 1 - MIRROR_SHARE
        strides = (kind > 1 - MIRROR_SHARE - STRIDE_SHARE) & ~mirrored
        cube, points, log_odds = self._propose(jumps, strides, mirrored)
        log_prior, heights = self._priors.log_density(cube), target(self.log_likelihood)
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
        self._jump_share = float(np.clip(jumped / (jumped + walked + 1e-9), 0.2, 0.55))


def mirror(cube: Array, axes: list[str]) -> Array:
    """The view from the other side of the orbital plane, which often fits about as well."""
    mirrored = cube.copy()
    for axis, name in enumerate(axes):
        if name in ("theta_jn", "cos_theta_jn"):
            mirrored[:, axis] = 1 - cube[:, axis]
        elif name == "phi_jl":
            mirrored[:, axis] = (cube[:, axis] + 0.5) % 1
    return mirrored
