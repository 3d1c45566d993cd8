"""Follow the likelihood to ever higher powers, with Markov chains.

This is sequential Monte Carlo that keeps every state of its short chains (Dau and Chopin's
waste-free variant). Its points only train proposals, so no result rests on their being exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.driver.atlas import Atlas
from chirpmark.sampler.driver.chains import LOWEST, Chains, Target
from chirpmark.sampler.driver.chart import Cloud
from chirpmark.sampler.driver.interface import Kernel, Space, Work
from chirpmark.sampler.driver.regions import Region
from chirpmark.sampler.driver.weights import effective_size, normalized, resample

LAST = Target(0.9)  # A little hot, since a proposal should be wider than its target.
SURVIVORS = 0.35  # The effective share of the points that each change of target leaves.
KNEE_QUANTILE = 0.85  # Of ln Λ, where a target bends.
MAX_TARGETS = 100
COOLING_PER_KERNEL, TARGETS_PER_KERNEL = 3, 4  # After either, the kernel is focused again,
FOCUS_POINTS = 96  # on so many points,
FULL_ACCURACY = 0.7  # and for Λ itself once it is to serve beyond this power.
JUMPS, LEAST_STEPS, MOST_STEPS = 1.0, 2, 10  # Chains run for so many jumps each, on average.
JUMP_SHARE = 0.6  # Of the first moves.
TELLING_BETA = 0.15  # Points that are colder show the shape of Λ, and are kept as examples.


@dataclass(frozen=True)
class Stage:
    """Points at one target, and the kernel that rated them."""

    cube: Array
    log_likelihood: Array
    log_ratios: Array  # Would weight them to the prior, times the exponential of
    lifts: Array  # their region's bias.
    worth: float  # In independent points.
    target: Target
    kernel: Kernel
    trusted: float  # The power of Λ that the kernel is accurate enough for.

    def cloud(self, target: Target | None = None, lifts: Array | float = 0.0) -> Cloud:
        log_weights = self.log_ratios + (target or self.target)(self.log_likelihood)
        log_weights += lifts - self.lifts
        return Cloud(self.cube, normalized(log_weights)).worth(
            self.worth * effective_size(log_weights) / len(self.cube)
        )

    def part(self, rows: Array) -> "Stage":
        columns = (c[rows] for c in (self.cube, self.log_likelihood, self.log_ratios, self.lifts))
        cube, log_likelihood, log_ratios, lifts = columns
        kept = self.worth * rows.mean(), self.target, self.kernel, self.trusted
        return Stage(cube, log_likelihood, log_ratios, lifts, *kept)

    def seeded(self, weights: Array, count: int, rng: np.random.Generator) -> "Stage":
        """Starting points for chains. Only their `cube` and `log_likelihood` are meaningful."""
        rows = resample(weights, count, rng)
        return replace(self, cube=self.cube[rows], log_likelihood=self.log_likelihood[rows])

    def next_target(self) -> Target:
        """The coldest that leaves enough effective points."""
        alive = self.part(self.log_likelihood > LOWEST)
        knee = float(np.quantile(alive.log_likelihood, KNEE_QUANTILE))
        betas = np.geomspace(LAST.beta, max(self.target.beta / 2, 1e-5), 60)
        targets = [LAST, *(Target(float(beta), knee) for beta in betas)]
        sizes = np.array(
            [effective_size(alive.log_ratios + target(alive.log_likelihood)) for target in targets]
        )
        enough = min(SURVIVORS * len(alive.cube), 0.7 * sizes.max())
        sizes[0] *= 2  # The last target is worth a longer stride.
        return targets[int(np.argmax(sizes >= enough))]


class Tempering:
    """It stops where it is once the run has made `limit` waveforms."""

    def __init__(self, space: Space, work: Work, limit: float) -> None:
        self._space, self._work, self.limit = space, work, limit
        self.examples: list[tuple[Array, Array]] = []  # Points, with their estimates of ln Λ.

    @property
    def is_affordable(self) -> bool:
        return self._work.spent < self.limit

    def evaluate(self, kernel: Kernel, cube: Array) -> Array:
        return np.maximum(np.concatenate([[], *self._work.map(kernel.estimate, cube)]), LOWEST)

    def cool(self, stage: Stage, chains: int, region: Region) -> list[Stage]:
        """From this stage to the last."""
        stages, rng = [stage], self._work.rng
        while stage.target != LAST and self.is_affordable and len(stages) <= MAX_TARGETS:
            target = stage.next_target()
            bias = region.bias(self._space, stage.cloud(target))
            cloud = stage.cloud(target, bias(stage.cube))
            stage = replace(stage.seeded(cloud.weights, chains, rng), target=target)
            # A narrower population needs fewer frequencies and times, and a colder one more.
            if target.beta > stage.trusted or len(stages) % TARGETS_PER_KERNEL == 0:
                trusted = COOLING_PER_KERNEL * target.beta
                beta = 1.0 if trusted > FULL_ACCURACY else trusted
                kernel = stage.kernel.focused(cloud.pick(FOCUS_POINTS, rng), beta, rng)
                known = self.evaluate(kernel, stage.cube)
                stage = replace(stage, log_likelihood=known, kernel=kernel, trusted=trusted)
            stages.append(stage := self.move(stage, cloud, region, bias))
        return stages

    def move(
        self,
        stage: Stage,
        cloud: Cloud,
        region: Region,
        bias: Callable[[Array], Array],
        jumps: float = JUMP_SHARE,
    ) -> Stage:
        """Run a chain from each of the stage's points, with moves that are learned from `cloud`."""
        seeds, known, target = stage.cube, stage.log_likelihood, stage.target

        def log_prior(cube: Array) -> Array:
            return np.where(region.holds(cube), self._space.log_density(cube) + bias(cube), -np.inf)

        def evaluate(cube: Array) -> Array:
            found = self.evaluate(stage.kernel, cube)
            if target.beta > TELLING_BETA:
                self.examples.append((cube, found))
            return found

        atlas = Atlas(self._space, cloud, 1, self._work.rng)
        teams = [
            Chains(chart, log_prior, evaluate, seeds[rows], known[rows], jumps, self._work.rng)
            for index, chart in enumerate(atlas.charts)
            if (rows := atlas.windows.owners(seeds) == index).any()
        ]
        states: list[tuple[Array, Array]] = []
        for steps in range(1, MOST_STEPS + 1):
            for chains in teams:
                chains.step(target)
                states.append((chains.cube, chains.log_likelihood))
            travel = sum(chains.travel * len(chains.cube) for chains in teams) / len(seeds)
            if (travel >= JUMPS and steps >= LEAST_STEPS) or not self.is_affordable:
                break
        cube, found = map(np.concatenate, zip(*states, strict=True))
        logger.debug(
            f"β {target.beta:.4f}: {steps} steps, {travel:.1f} jumps in {len(teams)} charts; "
            f"median ln Λ {np.median(found):.1f}, best {found.max():.1f}; {stage.kernel}"
        )
        worth = len(seeds) * (1 + travel)
        return Stage(
            cube, found, -target(found), bias(cube), worth, target, stage.kernel, stage.trusted
        )
