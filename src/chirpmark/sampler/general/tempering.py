"""Find the posterior, by raising the likelihood to ever higher powers.

This is sequential Monte Carlo that keeps every state of its short Markov chains (Dau and Chopin's
waste-free variant). Its points only train proposals, so no result rests on their being exact.
"""

from collections.abc import Callable

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.general import scan
from chirpmark.sampler.general.atlas import Atlas
from chirpmark.sampler.general.chains import LOWEST, Chains, Target
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.proposal import Cloud
from chirpmark.sampler.general.surrogate import Focus, Surrogate
from chirpmark.sampler.weights import effective_size, normalized, resample
from chirpmark.sampler.workers import Workers

CHUNK = 64
CHAINS_PER_AXIS = 32
SCOUTS_PER_RADIAN, MAX_SCOUTS = 80, 40_000
LAST = Target(0.9)  # A little hot, since a proposal should be wider than its target.
SURVIVORS = 0.35  # The effective share of the points that each change of target leaves.
WARM_BETA = 0.55
KNEE_QUANTILE = 0.85
COOLING_PER_SURROGATE = 4
MAX_TARGETS = 100
LEAST_STEPS, MOST_STEPS = 4, 12
JUMPS = 1.2  # Chains run until each has made this many jumps, on average.


class Tempering:
    """`spend` is told of every waveform, and answers whether more can be afforded."""

    surrogate: Surrogate
    warm: Cloud  # From the last target below `WARM_BETA`, or else the first.

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        spend: Callable[[int], bool],
        thoroughness: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._workers, self._spend, self._rng = problem, workers, spend, rng
        self._chains = thoroughness * CHAINS_PER_AXIS * max(len(problem.priors.coordinates.axes), 4)
        self._affordable = True
        scouts = min(int(SCOUTS_PER_RADIAN * scan.span(problem)), MAX_SCOUTS)
        self._scouts = max(thoroughness * scouts, 8 * self._chains)

    def _evaluate(self, cube: Array) -> Array:
        chunks = [cube[start : start + CHUNK] for start in range(0, len(cube), CHUNK)]
        jobs = list(zip(chunks, self._rng.spawn(len(chunks)), strict=True))
        self._affordable = self._spend(len(cube))
        parts = self._workers.map(self.surrogate.log_likelihood, jobs)
        return np.maximum(np.concatenate([[], *parts]), LOWEST)

    def refocus(self, cloud: Cloud, beta: float = 1.0) -> None:
        cube = cloud.pick(256, self._rng)
        focus = self.surrogate.look(np.vstack([cube, self._problem.strays]), self._rng)
        self.surrogate = Surrogate(self._problem, cube, beta, focus, self._rng)

    def run(self) -> tuple[Cloud, bool]:
        """Points like the posterior's, and whether the last target was reached."""
        problem, rng = self._problem, self._rng
        cube, log_ratios = problem.priors.draw(self._scouts, rng)
        unknown = Focus(np.full(len(problem.positions), 50.0), None)
        self.surrogate = Surrogate(problem, cube, 0.02, unknown, rng)
        log_likelihood = self._evaluate(cube)
        if log_likelihood.max() == LOWEST:
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        worth, trusted, age = effective_size(log_ratios), 0.0, 0
        for index in range(MAX_TARGETS):
            target = _next_target(log_ratios, log_likelihood)
            log_weights = log_ratios + target(log_likelihood)
            cloud = Cloud(cube, worth * SURVIVORS**0.5 * normalized(log_weights))
            if target.beta < WARM_BETA or index == 0:
                self.warm = cloud
            if not self._affordable:
                break
            seeds = resample(cloud.weights, self._chains, rng)
            known, age = log_likelihood[seeds], age + 1
            # A narrower population needs fewer frequencies and times, and a colder one more.
            if target.beta > trusted or age > 4 or target == LAST:
                trusted, age = min(COOLING_PER_SURROGATE * target.beta, 1.0), 0
                self.refocus(cloud, trusted)
                known = self._evaluate(cube[seeds])
            cloud, log_likelihood = self._move(cloud, cube[seeds], known, target)
            if target == LAST:
                return cloud, True
            cube, log_ratios, worth = cloud.cube, -target(log_likelihood), cloud.weights.sum()
        return cloud, False

    def polish(self, cloud: Cloud) -> Cloud:
        """More points, from chains that start in `cloud` and climb wherever it leads."""
        self.refocus(cloud)
        seeds = cloud.pick(self._chains, self._rng)
        return self._move(cloud, seeds, self._evaluate(seeds), LAST)[0]

    def _move(
        self, cloud: Cloud, seeds: Array, log_likelihood: Array, target: Target
    ) -> tuple[Cloud, Array]:
        atlas, priors = Atlas(self._problem, cloud, 2, self._rng), self._problem.priors
        teams = [
            Chains(priors, chart, self._evaluate, seeds[rows], log_likelihood[rows], self._rng)
            for index, chart in enumerate(atlas.charts)
            if (rows := atlas.owners(seeds) == index).any()
        ]
        states: list[tuple[Array, Array]] = []
        patience = 2 if target == LAST else 1
        for steps in range(1, patience * MOST_STEPS + 1):
            for chains in teams:
                chains.step(target)
                states.append((chains.cube, chains.log_likelihood))
            travel = sum(chains.travel * len(chains.cube) for chains in teams) / len(seeds)
            if (travel >= patience * JUMPS and steps >= LEAST_STEPS) or not self._affordable:
                break
        cube, log_likelihood = map(np.concatenate, zip(*states, strict=True))
        logger.debug(
            f"β {target.beta:.4f}: {steps} steps, {travel:.1f} jumps in {len(teams)} charts; "
            f"median ln Λ {np.median(log_likelihood):.1f}, best {log_likelihood.max():.1f}; "
            f"{self.surrogate}"
        )
        worth = len(seeds) * (1 + travel)
        return Cloud(cube, np.full(len(cube), worth / len(cube))), log_likelihood


def _next_target(log_ratios: Array, log_likelihood: Array) -> Target:
    """The coldest that leaves enough effective points. `log_ratios` would weight to the prior."""
    alive = log_likelihood > LOWEST
    log_ratios, log_likelihood = log_ratios[alive], log_likelihood[alive]
    knee = float(np.quantile(log_likelihood, KNEE_QUANTILE))
    targets = [LAST, *(Target(float(beta), knee) for beta in np.geomspace(LAST.beta, 1e-5, 120))]
    sizes = np.array([effective_size(log_ratios + target(log_likelihood)) for target in targets])
    return targets[int(np.argmax(sizes >= min(SURVIVORS * len(log_ratios), 0.7 * sizes.max())))]
