"""A fixed proposal, and a round of draws from it.

The atlas is wide on purpose, so most of its candidates would weigh little. A screen predicts their
weights, and gives the light ones only a chance of a waveform. Those that pass weigh more by the
inverse of that chance. It is set before their likelihood is known, so it biases nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.atlas import Atlas
from chirpmark.sampler.driver.chains import LOWEST
from chirpmark.sampler.driver.interface import Draws, Kernel, Work
from chirpmark.sampler.driver.network import BATCH, Network
from chirpmark.sampler.driver.straighten import Standardization, bounded
from chirpmark.sampler.driver.weights import (
    clipped,
    effective_size,
    log_sum,
    log_sums,
    normalized,
    tail_index,
    typical,
)

BLOCK = 4096  # Candidates at once.
MOST_EXAMPLES, EPOCHS, STEPS_PER_AXIS_SQUARED = 40_000, 20, 18  # For training the screen.
LIGHTEST = 10.0  # It need not tell log weights apart that are so far below a typical one.
CANDIDATES_PER_AXIS = 0.7  # For each waveform, at most. They are cheap, but not free.
BLIND = 0.5  # Each has this share of the mean chance at least, in case the screen is wrong.
SURE_SHARE = 0.12  # Of the predicted weight lies in candidates that are sure to pass.
EVEN_EFFICIENCY = 0.3  # Above it, all points are worth about the same effort.
LIGHT_DRAW = 3.5  # Draws that are so far below a typical log weight are thinned, to save memory.


@dataclass(frozen=True)
class Round:
    """Every point that was drawn. Their weights, like those of the `draws`, sum to the evidence."""

    cube: Array
    log_likelihood: Array
    log_ratios: Array  # Of the prior over the density of points.
    draws: Draws
    candidates: int

    @cached_property
    def log_weights(self) -> Array:
        return self.log_likelihood + self.log_ratios

    @cached_property
    def log_evidence(self) -> float:
        return log_sum(self.log_weights)

    @cached_property
    def size(self) -> float:
        return effective_size(self.log_weights)

    @cached_property
    def tail_index(self) -> float:
        return tail_index(self.log_weights)

    @property
    def efficiency(self) -> float:
        return self.size / len(self.cube)

    @property
    def variance(self) -> float:
        """Of `log_evidence`."""
        return max(1 / self.size - 1 / self.candidates, 0)

    def moved(self, shift: float, stretch: float) -> "Round":
        """The same points, once the first axis spans more of the prior."""
        cube, drawn = (
            np.c_[shift + stretch * points[:, 0], points[:, 1:]]
            for points in (self.cube, self.draws.cube)
        )
        return replace(self, cube=cube, draws=replace(self.draws, cube=drawn))


class Examples(NamedTuple):
    """Points at which ln Λ is known, for a screen to learn from."""

    cube: Array
    log_likelihood: Array
    is_rough: Array  # Whether it is only a kernel's `estimate`, which may be off in its own way.


class Proposal:
    """`favour` is added to predicted log weights, so that a tail gets more points, and lighter."""

    def __init__(
        self,
        atlas: Atlas,
        examples: Examples,
        favour: Callable[[Array], Array],
        rng: np.random.Generator,
    ) -> None:
        self._favour = favour
        self._atlas, self._space = atlas, atlas.frame.space
        self._train(examples, rng)
        predicted = self._candidates(BLOCK // 2, rng)[2]
        self._set_chances(predicted)
        # The share of candidates that get a waveform.
        self.passing = max(np.exp(self._log_chances(predicted)).sum(), 1) / (BLOCK // 2)

    def _describe(
        self, cube: Array, features: list[Array], log_prior: Array
    ) -> tuple[Array, Array]:
        """The log of the prior over the atlas, and what the screen is shown."""
        log_density, straight = self._atlas.log_density(cube, features)
        frame, turns = self._atlas.frame, 2 * np.pi * cube[:, self._space.periodic]
        own = [points[:, frame.ridges + frame.wound] for points in straight]
        columns = [cube, np.cos(turns), np.sin(turns), features[0], *own, log_prior, log_density]
        return log_prior - log_density, np.column_stack(columns)

    def _describe_known(self, cube: Array) -> tuple[Array, Array]:
        return self._describe(cube, self._atlas.frame(cube), self._space.log_density(cube))

    def _train(self, examples: Examples, rng: np.random.Generator) -> None:
        cube, log_likelihood, is_rough = (column[-MOST_EXAMPLES:] for column in examples)
        log_ratios, columns = self._describe_known(cube)
        near = log_likelihood >= np.quantile(log_likelihood, 0.5, method="lower")
        self._standard = Standardization(columns, near / near.sum())
        targets = np.maximum(log_likelihood + log_ratios, LOWEST)
        targets = np.maximum(targets - np.quantile(targets[near], 0.8), -LIGHTEST)
        inputs = np.column_stack([bounded(self._standard(columns), 5), is_rough])
        self._knows_only_rough = is_rough.all()
        steps = min(
            EPOCHS * len(cube) // BATCH + 50, STEPS_PER_AXIS_SQUARED * max(cube.shape[1], 4) ** 2
        )
        self._network = Network(inputs, targets, steps, rng)

    def _predict(self, cube: Array, columns: Array) -> Array:
        is_rough = np.full(len(columns), self._knows_only_rough)
        inputs = np.column_stack([bounded(self._standard(columns), 5), is_rough])
        return self._network(inputs) + self._favour(cube)

    def _set_chances(self, predicted: Array) -> None:
        ranked = np.sort(predicted)[::-1]
        for self._log_sure in ranked[np.cumsum(normalized(ranked)) >= SURE_SHARE][::8]:
            mean = np.exp(np.minimum(predicted - self._log_sure, 0)).mean()
            if mean * CANDIDATES_PER_AXIS * max(len(self._space.axes), 4) >= 1:
                break
        self._log_least = np.log(BLIND * mean)

    def _log_chances(self, predicted: Array) -> Array:
        return np.clip(predicted - self._log_sure, self._log_least, 0)

    def _candidates(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Those that the prior allows, the log of the prior over the atlas, and the predictions."""
        cube, features = self._atlas.draw(count, rng)
        log_prior = self._space.log_density(cube)
        rows = log_prior > -np.inf
        kept = [level[rows] for level in features]
        log_ratios, columns = self._describe(cube[rows], kept, log_prior[rows])
        return cube[rows], log_ratios, self._predict(cube[rows], columns)

    def log_ratios(self, cube: Array) -> Array:
        """Of the prior over the density of the points that one candidate yields."""
        log_ratios, columns = self._describe_known(cube)
        return log_ratios - self._log_chances(self._predict(cube, columns))

    def draw(self, kernel: Kernel, count: int, guide: Round | None, work: Work) -> Round:
        """About `count` points. `guide`, an earlier round, tells what weights to expect."""
        candidates, cubes, ratios = int(count / self.passing) + 1, [], []
        for start in range(0, candidates, BLOCK):
            cube, log_ratios, predicted = self._candidates(min(BLOCK, candidates - start), work.rng)
            log_chances = self._log_chances(predicted)
            passed = -work.rng.exponential(size=len(cube)) < log_chances
            cubes.append(cube[passed])
            ratios.append((log_ratios - log_chances)[passed] - np.log(candidates))
        cube, log_ratios, log_typical = np.vstack(cubes), np.concatenate(ratios), None
        if guide and 0 < guide.efficiency < EVEN_EFFICIENCY:
            log_typical = typical(clipped(guide.log_weights)) + np.log(len(guide.cube) / count)
        parts = work.map(partial(_weigh, kernel, log_typical), cube, log_ratios)
        log_likelihood, draws = zip(*parts, strict=True)
        return Round(
            cube, np.concatenate(log_likelihood), log_ratios, Draws.join(draws), candidates
        )


def _weigh(
    kernel: Kernel,
    log_typical: float | None,
    cube: Array,
    log_ratios: Array,
    rng: np.random.Generator,
) -> tuple[Array, Draws]:
    """ln Λ at each point, and its draws. Light ones play Russian roulette, which is unbiased."""
    owners, draws = kernel.weigh(
        cube, None if log_typical is None else log_typical - log_ratios, rng
    )
    log_weights = draws.log_weights + log_ratios[owners]
    floor = -np.inf if log_typical is None else log_typical - LIGHT_DRAW
    alive = log_weights > floor - rng.exponential(size=len(owners))
    log_likelihood = log_sums(owners, draws.log_weights, len(cube))
    return log_likelihood, draws.take(alive, np.maximum(log_weights[alive], floor))
