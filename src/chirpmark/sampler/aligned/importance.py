"""Adaptive importance sampling of the intrinsic parameters."""

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.aligned.extrinsic import LOG_WEIGHT
from chirpmark.sampler.aligned.marginal import POINT, MarginalLikelihood
from chirpmark.sampler.aligned.priors import SplitPriors
from chirpmark.sampler.aligned.proposal import Population, Proposal, ShearedMixture, Uniform
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.weights import effective_size, normalized, resample

SCOUTS_PER_RADIAN = 30  # Enough prior draws for several to land on the flanks of any peak.
MAX_SCOUTS = 20_000  # Beyond that, the general method's scan is quicker.
EXPLORATION_BATCH = 170
MAX_EXPLORATION_ROUNDS = 40
CROPPING_POINTS = 64
WARM_UP_POINTS, MAX_WARM_UPS = 32, 8
LEAST_DRAWS_PER_POINT = 5  # Effective ones. With fewer, the estimate of Λ is too noisy.
# The sky map needs so many effective extrinsic draws per effective sample. It gets them unless
# that takes more than this effort.
MAP_DRAWS, MAP_EFFORT = 40, 600
RING_FACTOR = 2  # On both. Along a ring the density is nearly flat, so noise reorders its pixels.


class Pass:
    """`population` holds the points that count, which leaves out those that only explored."""

    def __init__(
        self, likelihood: MarginalLikelihood, priors: SplitPriors, rng: np.random.Generator
    ) -> None:
        self._likelihood, self._priors, self._rng = likelihood, priors, rng
        self._dimensions, self._ring = len(priors.intrinsic_keys), likelihood.detectors == 2
        self._proposal: Proposal = Uniform(self._dimensions)
        self._batches: list[Array] = []
        self._effort, self._efficiency, self._explored = 128.0, 0.0, 0
        self._last: tuple[Array, Array, Array] | None = None
        self.population = Population(self._dimensions)

    @property
    def evaluations(self) -> int:
        return self._explored + len(self.population.points)

    @property
    def size(self) -> float:
        return effective_size(self.population.log_weights())

    def _draw(self, proposal: Proposal, count: int) -> tuple[Array, int]:
        """`count` points that the prior allows, and how many draws that took."""
        found, tried = [], 0
        while count:
            points = proposal.draw(max(4 * count, tried), self._rng)
            rows = np.flatnonzero(self._priors.allows(points))[:count]
            count -= len(rows)
            tried += len(points) if count else rows[-1] + 1
            found.append(points[rows])
        return np.vstack(found), tried

    def explore(self) -> None:
        """Find the peak, by raising the guide likelihood to ever higher powers."""
        probes = self._draw(self._proposal, 200)[0]
        count = max(500, int(SCOUTS_PER_RADIAN * self._likelihood.model.phase_span(probes)))
        if count > MAX_SCOUTS:
            raise UnsupportedError("so wide a range of chirp mass")
        population, wanted = Population(self._dimensions), 20 * self._dimensions
        for _ in range(MAX_EXPLORATION_ROUNDS):
            points, tried = self._draw(self._proposal, count)
            population.add(self._proposal, tried, points, self._likelihood.guide(points))
            beta, count = population.temper(wanted), EXPLORATION_BATCH
            weights = population.log_weights(beta)
            self._proposal = ShearedMixture(population.points, weights, self._rng)
            if effective_size(population.log_weights()) > 1.6 * wanted:
                break
        self._likelihood.focus(population.points[population.log_likelihood.argmax()])
        # Hotter than the posterior, so that the times of its tails and lesser modes are kept.
        warm = resample(normalized(population.log_weights(beta / 3)), CROPPING_POINTS, self._rng)
        self._likelihood.crop(population.points[np.unique(warm)])
        self._explored = len(population.points) + len(np.unique(warm))
        self._warm_up(population.points, population.log_weights(beta))

    def _warm_up(self, points: Array, log_weights: Array) -> None:
        """Learn the orientation, and the effort that it takes, on points that will not count.

        A loud signal allows few orientations. The first draws to meet them would outweigh all
        later ones, and mislead the proposals.
        """
        for _ in range(MAX_WARM_UPS):
            chosen = points[resample(normalized(log_weights), WARM_UP_POINTS, self._rng)]
            guide = self._likelihood.guide(chosen)
            log_likelihood, draws = self._likelihood(chosen, guide, self._effort)
            self._explored += WARM_UP_POINTS
            if not len(draws):
                return
            of_draws = draws[:, LOG_WEIGHT] - log_likelihood[draws[:, POINT].astype(int)]
            self._likelihood.adapt(draws, np.exp(of_draws))
            self._adapt_effort(effective_size(of_draws) / WARM_UP_POINTS)
            if effective_size(of_draws) > LEAST_DRAWS_PER_POINT * WARM_UP_POINTS:
                return

    def _adapt(self, draws: Array, of_draws: Array, of_points: Array) -> None:
        population = self.population
        self._likelihood.adapt(draws, np.exp(of_draws - of_draws.max()))
        weights = population.log_weights(population.temper(20 * self._dimensions))
        self._proposal = ShearedMixture(population.points, weights, self._rng)
        self._adapt_effort(effective_size(of_draws) / effective_size(of_points))

    def _adapt_effort(self, per_point: float) -> None:
        """Extrinsic draws per point: plenty while they are cheap, and never too few for Λ.

        `per_point` is how many effective ones the last batch gave.
        """
        each = self._effort / per_point
        ample = min(each * MAP_DRAWS, MAP_EFFORT) * (RING_FACTOR if self._ring else 1)
        self._effort = float(np.clip(max(ample, each * LEAST_DRAWS_PER_POINT), 32, 20_000))

    def sample(self, missing: float, most: int) -> None:
        """Add a batch of at most `most` points, towards `missing` more effective ones."""
        population, count = self.population, 300.0
        if self._last:
            self._adapt(*self._last)
            # A better proposal also evens out the earlier weights, so the size can jump.
            count = min(0.75 * missing / self._efficiency, len(population.points), 20_000)
        points, tried = self._draw(self._proposal, int(max(min(count, most), 100)))
        log_density = self._proposal.log_density(points)
        log_likelihood, draws = self._likelihood(points, log_density, self._effort)
        of_draws = draws[:, LOG_WEIGHT] - log_density[draws[:, POINT].astype(int)]
        of_points = log_likelihood - log_density
        draws[:, POINT] += len(population.points)
        self._batches.append(draws)
        population.add(self._proposal, tried, points, log_likelihood)
        self._last = (draws, of_draws, of_points) if len(draws) else None
        overall = self.size / len(population.points)
        self._efficiency = max(overall, effective_size(of_points) / len(points), 1e-4)
        logger.debug(f"{len(population.points)} points, effective size {self.size:.0f}")

    def draws(self) -> Array:
        """With the columns of `extrinsic` and `marginal`. Their weights sum to the evidence."""
        draws = np.vstack(self._batches)
        draws[:, LOG_WEIGHT] -= self.population.log_density[draws[:, POINT].astype(int)]
        return draws
