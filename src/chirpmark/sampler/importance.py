"""Adaptive importance sampling of the intrinsic parameters."""

from dataclasses import dataclass

import numpy as np
from bilby.core.utils import logger
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.extrinsic import LOG_WEIGHT
from chirpmark.sampler.marginal import POINT, MarginalLikelihood
from chirpmark.sampler.priors import SplitPriors, UnsupportedError
from chirpmark.sampler.proposal import Population, Proposal, ShearedMixture, Uniform, effective_size

SCOUTS_PER_RADIAN = 40  # Enough prior draws for several to land on the flanks of any peak.
EXPLORATION_BATCH = 300
MAX_EXPLORATION_ROUNDS = 40
DRAWS_PER_EFFECTIVE_SAMPLE = 40  # Effective extrinsic draws to aim at; the sky map needs them.


@dataclass(frozen=True)
class WeightedDraws:
    """`draws` has the columns of `extrinsic` and `marginal`; its POINT is a row of `points`."""

    points: Array
    draws: Array
    weights: Array  # Of the draws; they sum to one.
    log_evidence: float
    log_evidence_err: float
    effective_size: float  # Of the points, which is the smaller and so the honest figure.
    evaluations: int
    allowed_share: float  # Of the prior, by its constraints.


class ImportanceSampler:
    def __init__(
        self, likelihood: MarginalLikelihood, priors: SplitPriors, rng: np.random.Generator
    ) -> None:
        self._likelihood, self._priors, self._rng = likelihood, priors, rng
        self._dimensions = len(priors.intrinsic_keys)
        allowed = priors.allows(rng.random((100_000, self._dimensions)))
        if allowed.sum() < 100:
            raise UnsupportedError("constraints that reject over 99.9% of the prior")
        # The evidence refers to the prior normalized inside its constraints, as bilby's does.
        self._allowed_share = allowed.mean()
        self._allowed_variance = (1 - allowed.mean()) / allowed.sum()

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

    def _explore(self, budget: int) -> tuple[Proposal, int]:
        """Find the peak, by raising the guide likelihood to ever higher powers."""
        proposal: Proposal = Uniform(self._dimensions)
        probes = self._draw(proposal, 200)[0]
        self._likelihood.model.require_factorizable(probes[:5], self._rng)
        count = max(600, int(SCOUTS_PER_RADIAN * self._likelihood.model.phase_span(probes)))
        if count > budget // 2 and count > 10_000:
            raise UnsupportedError(
                f"so wide a range of chirp mass with max_evaluations below {2 * count}"
            )
        population, wanted = Population(self._dimensions), 20 * self._dimensions
        for _ in range(MAX_EXPLORATION_ROUNDS):
            points, tried = self._draw(proposal, count)
            population.add(proposal, tried, points, self._likelihood.guide(points))
            self._likelihood.focus(population.points[population.log_likelihood.argmax()])
            beta, count = population.temper(wanted), EXPLORATION_BATCH
            proposal = ShearedMixture(population.points, population.log_weights(beta), self._rng)
            if effective_size(population.log_weights()) > 2 * wanted:
                break
        return proposal, len(population.points)

    def run(self, n_effective: int, max_evaluations: int) -> WeightedDraws:
        proposal, explored = self._explore(max_evaluations)
        population, batches = Population(self._dimensions), []
        count, effort = 400, 128.0
        while True:
            points, tried = self._draw(proposal, count)
            log_density = proposal.log_density(points)
            log_likelihood, draws = self._likelihood(points, log_density, effort)
            fresh = draws[:, LOG_WEIGHT] - log_density[draws[:, POINT].astype(int)]
            draws[:, POINT] += len(population.points)
            batches.append(draws)
            population.add(proposal, tried, points, log_likelihood)

            size, used = effective_size(population.log_weights()), len(population.points)
            logger.debug(f"{used} points, effective size {size:.0f}, effort {effort:.0f}")
            left = max_evaluations - explored - used
            if size >= n_effective or left <= 0:
                break
            if len(draws):
                self._likelihood.adapt_orientations(draws, np.exp(fresh - fresh.max()))
                beta = population.temper(20 * self._dimensions)
                proposal = ShearedMixture(
                    population.points, population.log_weights(beta), self._rng
                )
                effort = _next_effort(effort, fresh, log_likelihood - log_density)
            # A better proposal also evens out the earlier weights, so the size can jump.
            efficiency = max(
                size / used, effective_size(log_likelihood - log_density) / count, 1e-4
            )
            needed = 0.7 * (n_effective - size) / efficiency
            count = int(min(max(min(needed, 0.75 * used), 200), left, 20_000))

        if size == 0:
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        draws = np.vstack(batches)
        log_weights = draws[:, LOG_WEIGHT] - population.log_density[draws[:, POINT].astype(int)]
        variance = max(1 / size - 1 / population.tried, 0) + self._allowed_variance
        return WeightedDraws(
            population.points,
            draws,
            np.exp(log_weights - logsumexp(log_weights)),
            float(logsumexp(population.log_weights()) - np.log(self._allowed_share)),
            float(np.sqrt(variance)),
            size,
            explored + used,
            self._allowed_share,
        )


def _next_effort(effort: float, of_draws: Array, of_points: Array) -> float:
    """Extrinsic draws per point: plenty while they are cheap, and never too few for Λ."""
    per_point = effective_size(of_draws) / effective_size(of_points)
    ample = min(effort * DRAWS_PER_EFFECTIVE_SAMPLE / per_point, 600)
    return float(np.clip(max(ample, effort * 5 / per_point), 32, 20_000))
