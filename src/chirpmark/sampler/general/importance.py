"""One pass: temper to find the posterior, then sample it in rounds of importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from bilby.core.utils import logger
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.proposal import Cloud, Proposal
from chirpmark.sampler.general.surrogate import Draws, Surrogate, log_sums, typical
from chirpmark.sampler.general.tempering import CHUNK, Tempering, mirror
from chirpmark.sampler.weights import effective_size
from chirpmark.sampler.workers import Workers

MIRRORED_SHARE = 0.03
CLIPPED = 5  # So many of a round's largest weights are levelled before they train a proposal.


@dataclass(frozen=True)
class Round:
    """The weights of its points, and those of its draws, sum to `tried` times the evidence."""

    cube: Array
    log_weights: Array
    draws: Draws
    tried: int

    @classmethod
    def join(cls, rounds: "list[Round]", log_factors: "list[float]") -> "Round":
        starts = np.cumsum([0, *(len(one.cube) for one in rounds)])
        parts = list(zip(rounds, log_factors, starts, strict=False))
        return cls(
            np.vstack([one.cube for one in rounds]),
            np.concatenate([one.log_weights + factor for one, factor, _ in parts]),
            Draws.join([one.draws.shifted(start, factor) for one, factor, start in parts]),
            sum(one.tried for one in rounds),
        )


class Pass:
    """Each point is weighted by the proposal that it came from, which was fitted before it.

    Weighting by the mixture of all proposals would waste fewer, but in a dozen dimensions the
    later ones overfit the earlier points, and the evidence would come out low.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        spend: Callable[[int], bool],
        plenty: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._workers, self._spend = problem, workers, spend
        self._plenty, self._rng = plenty, rng
        self._explored: list[Cloud] = []
        self._rounds: list[Round] = []
        self._first = 0  # Earlier rounds had another surrogate, and only train.
        self._log_typical: float | None = None
        self.explorations = 0
        self.cooled = False
        self.efficiency = 0.0  # Of the last round.

    def explore(self) -> None:
        """Each call starts afresh from the prior, with more chains, and adds to what is known."""
        self.explorations += 1
        tempering = Tempering(
            self._problem, self._workers, self._spend, self.explorations, self._rng
        )
        cloud, self.cooled = tempering.run()
        self._explored.append(cloud)
        self.surrogate = tempering.surrogate
        if self._rounds:
            known = self._training()
            self._explored[-1] = Cloud(
                cloud.cube, cloud.weights * max(1, known.weights.sum() / cloud.weights.sum() / 3)
            )
            cube = self._training().pick(256, self._rng)
            focus = self.surrogate.look(cube, self._rng)
            self.surrogate = Surrogate(self._problem, cube, 1.0, focus, self._rng)
        self._first, self._log_typical = len(self._rounds), None

    def _training(self) -> Cloud:
        clouds, evidences = [], []
        for one in self._rounds:
            if np.isfinite(one.log_weights).sum() > CLIPPED:
                clipped = np.minimum(one.log_weights, np.sort(one.log_weights)[-CLIPPED])
                weights = np.exp(clipped - logsumexp(clipped)) * effective_size(clipped)
                clouds.append(Cloud(one.cube, weights))
                evidences.append(logsumexp(clipped) - np.log(one.tried))
        # A round that found much less evidence than another has missed what that one found.
        shares = np.exp(np.array(evidences) - max(evidences, default=0))
        clouds = [Cloud(c.cube, c.weights * s) for c, s in zip(clouds, shares, strict=True)]
        cloud = Cloud.join(self._explored + clouds)
        reflected = mirror(cloud.cube, self._problem.priors.coordinates.axes)
        return Cloud.join([cloud, Cloud(reflected, MIRRORED_SHARE * cloud.weights)])

    def sample(self, count: int) -> None:
        """Add a round of `count` waveforms."""
        priors, rng = self._problem.priors, self._rng
        proposal = Proposal(self._problem, self._training(), 3, rng)
        cubes, ratios, tried = [], [], 0
        while (missing := count - sum(map(len, cubes))) > 0 and tried < 200 * count:
            points = proposal.draw(max(missing, 200), rng)
            cube = proposal.straightening.inverse(points)
            log_density = proposal.log_density(points) + proposal.straightening.log_jacobian(points)
            log_ratios = priors.log_density(cube) - log_density
            cubes.append(cube[log_ratios > -np.inf])
            ratios.append(log_ratios[log_ratios > -np.inf])
            tried += len(points)
        cube, log_ratios = np.vstack(cubes), np.concatenate(ratios)

        starts = range(0, len(cube), CHUNK)
        jobs = [
            (
                cube[i : i + CHUNK],
                log_ratios[i : i + CHUNK],
                self._log_typical,
                self._plenty,
                stream,
            )
            for i, stream in zip(starts, rng.spawn(len(starts)), strict=True)
        ]
        guesses, parts = zip(*self._workers.map(self.surrogate.weigh, jobs), strict=True)
        draws = Draws.join([part.shifted(i) for part, i in zip(parts, starts, strict=True)])
        self._rounds.append(Round(cube, log_sums(draws.rows, len(cube)), draws, tried))
        guessed = np.concatenate(guesses)
        self._log_typical = typical(np.minimum(guessed, np.sort(guessed)[-CLIPPED:][0]))
        self.efficiency = effective_size(self._rounds[-1].log_weights) / len(cube)
        self._spend(len(cube))
        logger.debug(
            f"{len(cube)} points, {len(draws.rows)} draws: efficiency {self.efficiency:.4f}, guessed "
            f"{effective_size(guessed) / len(cube):.4f}, "
            f"ln Z {logsumexp(self._rounds[-1].log_weights) - np.log(tried):.2f}"
        )

    def kept(self) -> Round:
        """The latest rounds, as far back as they add to the effective sample size."""
        rounds = self._rounds[self._first :]
        sizes = [
            effective_size(np.concatenate([one.log_weights for one in rounds[first:]]))
            for first in range(len(rounds))
        ]
        rounds = rounds[int(np.argmax(sizes)) :]
        return Round.join(rounds, [-np.log(sum(one.tried for one in rounds))] * len(rounds))
