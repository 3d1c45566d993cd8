"""Find the posterior, by raising the likelihood to ever higher powers.

This is sequential Monte Carlo that keeps every state of its short Markov chains (Dau and Chopin's
waste-free variant). Its points only train proposals, so no result rests on their being exact.
"""

from collections.abc import Callable

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.general import scan
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.proposal import Cloud, Proposal
from chirpmark.sampler.general.surrogate import Focus, Surrogate
from chirpmark.sampler.weights import effective_size, normalized, resample
from chirpmark.sampler.workers import Workers

CHUNK = 64
CHAINS_PER_AXIS = 24
SCOUTS_PER_RADIAN, MAX_SCOUTS = 40, 30_000
LAST_BETA = 0.9  # A little hot, since a proposal should be wider than its target.
SURVIVORS = 0.3  # The effective share of the points that each step in temperature leaves.
COOLING_PER_SURROGATE = 6
LEAST_STEPS, MOST_STEPS = 3, 14
JUMPS = 1.0  # Chains run until each has made this many jumps, on average.
STEPS_PER_JUMP = 6  # So many accepted random steps count as one.


class Tempering:
    """`spend` is told of every waveform, and answers whether more can be afforded."""

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        spend: Callable[[int], bool],
        thoroughness: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._workers, self._spend, self._rng = problem, workers, spend, rng
        self._axes = problem.priors.coordinates.axes
        self._chains = thoroughness * CHAINS_PER_AXIS * max(len(self._axes), 4)
        self._affordable = True
        scouts = min(int(SCOUTS_PER_RADIAN * scan.span(problem)), MAX_SCOUTS)
        self._scouts = max(thoroughness * scouts, 8 * self._chains)

    def _evaluate(self, cube: Array) -> Array:
        chunks = [cube[start : start + CHUNK] for start in range(0, len(cube), CHUNK)]
        jobs = list(zip(chunks, self._rng.spawn(len(chunks)), strict=True))
        self._affordable = self._spend(len(cube))
        return np.concatenate([[], *self._workers.map(self.surrogate.log_likelihood, jobs)])

    def _refocus(self, cloud: Cloud, beta: float) -> None:
        cube = cloud.pick(256, self._rng)
        focus = self.surrogate.look(cube, self._rng)
        self.surrogate = Surrogate(self._problem, cube, beta, focus, self._rng)

    def run(self) -> tuple[Cloud, bool]:
        """Points like the posterior's, and whether the last temperature was reached."""
        problem, rng = self._problem, self._rng
        cube, log_weights = problem.priors.draw(self._scouts, rng)
        unknown = Focus(np.full(len(problem.positions), 50.0), None)
        self.surrogate = Surrogate(problem, cube, 0.02, unknown, rng)
        log_likelihood = self._evaluate(cube)
        if not np.isfinite(log_likelihood).any():
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        beta, trusted, worth = 0.0, 0.0, effective_size(log_weights)
        while True:
            step = _next_step(log_weights, log_likelihood, LAST_BETA - beta)
            beta, before = beta + step, effective_size(log_weights)
            log_weights = log_weights + step * log_likelihood
            worth *= (effective_size(log_weights) / before) ** (0.5 if trusted else 1)
            cloud = Cloud(cube, worth * normalized(log_weights))
            last = beta > LAST_BETA - 1e-9
            if not self._affordable:
                return cloud, False
            seeds = resample(cloud.weights, self._chains, rng)
            known = log_likelihood[seeds]
            if beta > trusted or last:
                trusted = min(COOLING_PER_SURROGATE * beta, 1.0)
                self._refocus(cloud, trusted)
                known = self._evaluate(cube[seeds])
            cloud, log_likelihood = self._move(cloud, cube[seeds], known, beta, 2 if last else 1)
            cube, log_weights, worth = cloud.cube, np.zeros(len(cloud.cube)), cloud.weights.sum()
            if last:
                return cloud, True

    def _move(
        self, cloud: Cloud, cube: Array, log_likelihood: Array, beta: float, patience: int
    ) -> tuple[Cloud, Array]:
        """Metropolis chains that mix jumps from a fitted density, random steps and reflections."""
        priors, rng, count = self._problem.priors, self._rng, len(cube)
        proposal = Proposal(self._problem, cloud, 2, rng)
        straightening = proposal.straightening
        points = straightening.forward(cube)
        log_prior = priors.log_density(cube) - straightening.log_jacobian(points)
        log_likelihood = np.maximum(log_likelihood, -1e30)
        states, travel, scale, jump_share = [], 0.0, 1.5 / np.sqrt(len(self._axes)), 0.6
        while len(states) < patience * MOST_STEPS and (self._affordable or not states):
            kind = rng.random(count)
            jumps, mirrored = kind < jump_share, kind > 0.96
            steps = scale * np.exp(rng.normal(0, 0.5, (count, 1))) * proposal.draw_steps(count, rng)
            new_points = np.where(jumps[:, None], proposal.draw(count, rng), points + steps)
            new_cube = straightening.inverse(new_points)
            if mirrored.any():
                new_cube[mirrored] = mirror(cube[mirrored], self._axes)
                new_points[mirrored] = straightening.forward(new_cube[mirrored])
            new_prior = priors.log_density(new_cube) - straightening.log_jacobian(new_points)
            odds = new_prior - log_prior
            odds[jumps] += proposal.log_density(points[jumps]) - proposal.log_density(
                new_points[jumps]
            )
            change = straightening.log_jacobian(new_points) - straightening.log_jacobian(points)
            odds[mirrored] += change[mirrored]
            needed = log_likelihood - (odds + rng.exponential(size=count)) / beta
            # No waveform is made for a move that even a new record would hardly save.
            hopeful = needed < log_likelihood.max() + 3 / beta
            new_likelihood = np.full(count, -np.inf)
            new_likelihood[hopeful] = self._evaluate(new_cube[hopeful])

            accepted = new_likelihood > needed
            cube = np.where(accepted[:, None], new_cube, cube)
            points = np.where(accepted[:, None], new_points, points)
            log_prior = np.where(accepted, new_prior, log_prior)
            log_likelihood = np.where(accepted, new_likelihood, log_likelihood)
            states.append((cube, log_likelihood))
            walks = ~jumps & ~mirrored
            jumped, walked = (accepted[kind].sum() / max(kind.sum(), 1) for kind in (jumps, walks))
            travel += (accepted & jumps).mean() + (accepted & walks).mean() / STEPS_PER_JUMP
            scale *= np.exp(walked - 0.25)
            jump_share = float(
                np.clip(jumped / (jumped + walked / STEPS_PER_JUMP + 1e-9), 0.2, 0.8)
            )
            if travel >= patience * JUMPS and len(states) >= LEAST_STEPS:
                break
        logger.debug(
            f"β {beta:.4f}: {len(states)} steps, accepting {jumped:.2f} and {walked:.2f}; "
            f"ln Λ {np.median(log_likelihood):.1f} to {log_likelihood.max():.1f}; {self.surrogate}"
        )
        cube, log_likelihood = map(np.concatenate, zip(*states, strict=True))
        worth = count * (1 + travel)
        return Cloud(cube, np.full(len(cube), worth / len(cube))), log_likelihood


def mirror(cube: Array, axes: list[str]) -> Array:
    """The view from the other side of the orbital plane, which often fits about as well."""
    mirrored = cube.copy()
    for axis, name in enumerate(axes):
        if name in ("theta_jn", "cos_theta_jn"):
            mirrored[:, axis] = 1 - cube[:, axis]
        elif name == "phi_jl":
            mirrored[:, axis] = (cube[:, axis] + 0.5) % 1
    return mirrored


def _next_step(log_weights: Array, log_likelihood: Array, most: float) -> float:
    """The largest increase of the power, up to `most`, that leaves enough effective points."""
    wanted = SURVIVORS * effective_size(np.where(log_likelihood > -1e29, log_weights, -np.inf))
    steps = np.geomspace(most, 1e-6, 150)
    return next(
        (s for s in steps if effective_size(log_weights + s * log_likelihood) >= wanted), 1e-6
    )
