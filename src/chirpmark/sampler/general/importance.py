"""One pass: temper to find the posterior, then sample it in rounds of importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from bilby.core.utils import logger
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.general.atlas import Atlas
from chirpmark.sampler.general.chains import mirror
from chirpmark.sampler.general.extrinsic import LOG_WEIGHT
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.general.proposal import Cloud
from chirpmark.sampler.general.surrogate import Draws, log_sums, typical
from chirpmark.sampler.general.tempering import CHUNK, Tempering
from chirpmark.sampler.weights import effective_size, normalized, resample
from chirpmark.sampler.workers import Workers

FIRST_ROUND_PER_AXIS = 160
POOR_EFFICIENCY, FEW_SAMPLES, MAX_POLISHES = 0.015, 50, 4
HEAVIEST = 300
SKY_POINTS = 1000
MIRRORED_SHARE = 0.03
CLIPPED = 5  # So many of a round's largest weights are levelled before they train a proposal.


@dataclass(frozen=True)
class Round:
    """The weights of its points, and those of its draws, sum to `tried` times the evidence."""

    cube: Array
    log_weights: Array
    draws: Draws
    tried: int

    @property
    def clipped(self) -> Array:
        return np.minimum(self.log_weights, np.sort(self.log_weights)[-CLIPPED:][0])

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
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._workers, self._spend = problem, workers, spend
        self._rng = rng
        self.first_round = max(FIRST_ROUND_PER_AXIS * len(problem.priors.coordinates.axes), 300)
        self._rounds: list[Round] = []
        self._polishes = 0
        self._log_typical: float | None = None
        self.explorations = 0
        self.cooled = False
        self.efficiency = 0.0  # Of the last round.

    def explore(self) -> None:
        """Each call starts afresh from the prior, with more chains, and adds to what is known."""
        self.explorations += 1
        self._tempering = Tempering(
            self._problem, self._workers, self._spend, self.explorations, self._rng
        )
        cloud, self.cooled = self._tempering.run()
        if self._rounds:
            self._tempering.refocus(
                Cloud.join([cloud, self._training().worth(cloud.weights.sum())])
            )
        self._restart(cloud)
        self._polishes = 0

    def recompress(self) -> None:
        """Sample anew, on a surrogate that knows of the problem's latest strays."""
        known, self._rounds = self._known(), []
        self._tempering.refocus(known)
        self._restart(known)
        self.sample(self.first_round)

    def _known(self) -> Cloud:
        """Thinned, since `_training` adds mirror images: it would double at each restart."""
        cube, weights, size = self._training().thinned(self._rng)
        return Cloud(cube, size * weights)

    def _restart(self, cloud: Cloud) -> None:
        """Carry on with a new surrogate. What came before now only trains, and counts for less."""
        if self._rounds:
            earlier = self._known()
            cloud = Cloud.join(
                [cloud, earlier.worth(min(earlier.weights.sum(), cloud.weights.sum()) / 2)]
            )
        self._explored, self._rounds, self._log_typical, self.efficiency = cloud, [], None, 0.0

    def _is_stuck(self) -> bool:
        """Whether the last round's weight lies in too few points to learn a proposal from."""
        if not self._rounds or self._polishes >= MAX_POLISHES or not self._spend(0):
            return False
        last = self._rounds[-1]
        size = effective_size(last.clipped)
        return 0 < size < POOR_EFFICIENCY * len(last.cube) and self.size < FEW_SAMPLES

    def _polish(self) -> None:
        known, last = self._training(), self._rounds[-1]
        surprises = Cloud(last.cube, normalized(0.7 * last.log_weights))
        share = known.weights.sum()
        self._polishes += 1
        self._restart(
            self._tempering.polish(
                Cloud.join([known.worth(0.7 * share), surprises.worth(0.3 * share)])
            )
        )

    def _training(self) -> Cloud:
        clouds, evidences = [], []
        for one in self._rounds:
            if np.isfinite(one.log_weights).sum() > CLIPPED:
                clipped = one.clipped
                weights = np.exp(clipped - logsumexp(clipped)) * effective_size(clipped)
                clouds.append(Cloud(one.cube, weights))
                evidences.append(logsumexp(clipped) - np.log(one.tried))
        # A round that found much less evidence than another has missed what that one found.
        shares = np.exp(np.array(evidences) - max(evidences, default=0))
        clouds = [Cloud(c.cube, c.weights * s) for c, s in zip(clouds, shares, strict=True)]
        cloud = Cloud.join([self._explored, *clouds])
        reflected = mirror(cloud.cube, self._problem.priors.coordinates.axes)
        return Cloud.join([cloud, Cloud(reflected, MIRRORED_SHARE * cloud.weights)])

    def _outskirts(self) -> list[Cloud]:
        """Where tempering went while it was warm, and where the proposals have been too thin."""
        clouds = [self._tempering.warm]
        if self._rounds:
            cube = np.vstack([one.cube for one in self._rounds])
            log_weights = np.concatenate([one.log_weights for one in self._rounds])
            rows = np.argsort(-log_weights)[:HEAVIEST]
            if np.isfinite(log_weights[rows]).all():
                clouds.append(
                    Cloud(cube[rows], normalized(0.7 * log_weights[rows])).worth(len(rows))
                )
        return clouds

    def sample(self, count: int) -> None:
        """Add a round of `count` waveforms."""
        if self._is_stuck():
            self._polish()
            count = min(count, self.first_round)
        priors, rng = self._problem.priors, self._rng
        atlas = Atlas(self._problem, self._training(), 3, rng, self._outskirts())
        cubes, ratios, tried, missing = [], [], 0, count
        while missing > 0 and tried < 200 * count:
            cube, log_density = atlas.draw(max(missing, 200), rng)
            log_ratios = priors.log_density(cube) - log_density
            cubes.append(cube[log_ratios > -np.inf])
            ratios.append(log_ratios[log_ratios > -np.inf])
            tried, missing = tried + len(cube), missing - len(cubes[-1])
        cube, log_ratios = np.vstack(cubes), np.concatenate(ratios)

        starts = range(0, len(cube), CHUNK)
        jobs = [
            (
                cube[i : i + CHUNK],
                log_ratios[i : i + CHUNK],
                self._log_typical,
                stream,
            )
            for i, stream in zip(starts, rng.spawn(len(starts)), strict=True)
        ]
        guesses, parts = zip(*self._workers.map(self._tempering.surrogate.weigh, jobs), strict=True)
        draws = Draws.join([part.shifted(i) for part, i in zip(parts, starts, strict=True)])
        self._rounds.append(Round(cube, log_sums(draws.rows, len(cube)), draws, tried))
        guessed = np.concatenate(guesses)
        self._log_typical = typical(np.minimum(guessed, np.sort(guessed)[-CLIPPED:][0]))
        self.efficiency = effective_size(self._rounds[-1].log_weights) / len(cube)
        self._spend(len(cube))
        logger.debug(
            f"{len(cube)} points in {len(atlas.charts)} charts: efficiency {self.efficiency:.4f}, "
            f"ln Z {logsumexp(self._rounds[-1].log_weights) - np.log(tried):.2f}"
        )

    def sky_draws(self, count: int) -> Array:
        """About `count` rows of extrinsic draws, made afresh at samples of the intrinsic points."""
        kept, rng = self.kept(), self._rng
        points = int(np.clip(2 * self.size, 50, SKY_POINTS))
        cube = kept.cube[resample(normalized(kept.log_weights), points, rng)]
        chunks = np.array_split(cube, points // 16)
        jobs = [
            (c, count // points, r) for c, r in zip(chunks, rng.spawn(len(chunks)), strict=True)
        ]
        rows = np.vstack(self._workers.map(self._tempering.surrogate.conditional, jobs))
        rows[:, LOG_WEIGHT] += logsumexp(kept.log_weights) - np.log(points)
        return rows

    def _best_rounds(self) -> tuple[float, list[Round]]:
        """The latest rounds, as far back as they add to the effective size, and that size."""
        sizes = [
            effective_size(np.concatenate([one.log_weights for one in self._rounds[first:]]))
            for first in range(len(self._rounds))
        ]
        return max(sizes), self._rounds[int(np.argmax(sizes)) :]

    @property
    def size(self) -> float:
        return self._best_rounds()[0]

    def kept(self) -> Round:
        """Those rounds as one, with weights that sum to the evidence."""
        rounds = self._best_rounds()[1]
        return Round.join(rounds, [-np.log(sum(one.tried for one in rounds))] * len(rounds))
