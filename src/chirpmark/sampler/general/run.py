"""Two independent passes on a compressed likelihood, weighted at the end by the user's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.utils import logger
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler import convergence
from chirpmark.sampler.general import scan
from chirpmark.sampler.general.exact import Exact
from chirpmark.sampler.general.extrinsic import DISTANCE, LOG_LIKELIHOOD, LOG_WEIGHT, POINT
from chirpmark.sampler.general.importance import Pass, Round
from chirpmark.sampler.general.problem import Problem, rows_of
from chirpmark.sampler.general.surrogate import Draws
from chirpmark.sampler.general.tempering import MAX_SCOUTS, SCOUTS_PER_RADIAN
from chirpmark.sampler.outcome import Outcome, Request, SkyDraws
from chirpmark.sampler.weights import effective_size, normalized, resample, tail_index

LARGEST_ROUND = 20_000
MAX_EXPLORATIONS = 3
TELLING_GAP = 3.0  # In ln Z, between passes that have few effective samples as yet.
PATIENCE = 0.2  # The share of the waveforms that is spent even where there seems to be no signal.
SKY_DRAWS_PER_SAMPLE, MAX_SKY_DRAWS = 60, 120_000
PILOT_SAMPLES = 64
FAITHFUL = 0.8  # Above this efficiency of reweighting, a map may use draws that were not.
MAX_RECOMPRESSIONS, STRAYS = 2, 24  # Below it, the compression learns from so many worst points.


@dataclass(frozen=True)
class Reweighted:
    """Draws of equal weight under the surrogate, and what the user's likelihood makes of them."""

    draws: Draws
    parameters: dict[str, Array]
    log_factors: Array

    @property
    def efficiency(self) -> float:
        return effective_size(self.log_factors) / len(self.log_factors)


class Run:
    def __init__(self, likelihood: Any, priors: Any, request: Request) -> None:
        self._request, self._rng = request, request.rng
        self._problem = Problem(likelihood, priors, request.rng)
        self._exact: Exact | None = None
        self._gave_up, self._recompressions = False, 0
        self._stage, self._spent, self._limit, self._size = "exploring", 0, 0.0, 0.0
        self._passes = [
            Pass(self._problem, request.workers, self._spend, stream)
            for stream in request.rng.spawn(2)
        ]

    def _spend(self, count: int) -> bool:
        self._spent += count
        self._request.report(self._stage, self._spent, self._size)
        return self._spent < self._limit

    @property
    def _left(self) -> int:
        return 0 if self._gave_up else self._request.max_evaluations - self._spent

    def _is_hopeless(self, pooled: Round) -> bool:
        """Whether the data favour noise, and the waveforms will run out at the rate so far."""
        used = self._spent / self._request.max_evaluations
        log_bayes_factor = logsumexp(pooled.log_weights) - self._problem.priors.log_allowed
        slow = self._size < used * self._request.n_effective
        return bool(PATIENCE < used < 1 and slow and log_bayes_factor < 0)

    def _explore(self, one: Pass, share: float) -> None:
        """With at most this share of the waveforms that are left."""
        self._stage, self._limit = "exploring", self._spent + share * self._left
        one.explore()
        self._stage, self._limit = "sampling", self._request.max_evaluations
        one.sample(int(np.clip(self._left // 4, 100, one.first_round)))

    def _parameters(self, kept: Round, draws: Draws) -> dict[str, Array]:
        priors = self._problem.priors
        values = priors.coordinates.values(kept.cube[draws.rows[:, POINT].astype(int)])
        return priors.complete(values, draws.rows) | draws.calibration

    def _disagreements(self, kept: list[Round]) -> list[str]:
        summaries = []
        for one in kept:
            parameters = self._parameters(one, one.draws) if len(one.draws.rows) else {}
            free = [key for key in self._problem.priors.keys if not key.startswith("recalib_")]
            compared = {key: parameters[key] for key in free if key in parameters}
            weights = normalized(one.draws.rows[:, LOG_WEIGHT])
            summaries.append(convergence.Pass(one.log_weights, compared, weights))
        return convergence.disagreements(*summaries)

    def _sample(self, wanted: float) -> tuple[list[Round], Round]:
        """Add rounds until the passes have `wanted` effective samples, light tails, and agree."""
        while True:
            kept = [one.kept() for one in self._passes]
            pooled = Round.join(kept, [-np.log(2)] * 2)
            sizes = [effective_size(one.log_weights) for one in kept]
            size = effective_size(pooled.log_weights)
            self._size = min(size, self._request.n_effective)
            self._gave_up = self._is_hopeless(pooled)
            if self._left <= 0:
                return kept, pooled
            evidences = [logsumexp(one.log_weights) for one in kept]
            telling = min(sizes) > min(wanted / 5, 100) or np.ptp(evidences) > TELLING_GAP
            if telling and self._disagreements(kept):
                poorer = self._passes[np.argmin(evidences)]
                if poorer.explorations < MAX_EXPLORATIONS and self._left > self._spent / 2:
                    logger.debug(f"Exploring again. {self._disagreements(kept)}")
                    self._explore(poorer, 0.5)
                    continue
            logger.debug(
                f"Effective sizes {np.round(sizes)}, tail {tail_index(pooled.log_weights):.2f}"
            )
            if convergence.has_enough(size, wanted, pooled.log_weights):
                return kept, pooled
            index = int(np.argmin(sizes))
            needed = max(0.53 * wanted - sizes[index], 0.1 * wanted)
            count = needed / max(self._passes[index].efficiency, 0.03)
            # Rounds grow slowly, so that each learns from the last.
            most = min(
                self._passes[index].first_round + len(kept[index].cube) // 2 + self._spent // 50,
                LARGEST_ROUND,
            )
            self._passes[index].sample(int(min(max(count, 200), most, self._left + 100)))

    def _reweight(self, pooled: Round, count: int) -> Reweighted:
        weights = normalized(pooled.draws.rows[:, LOG_WEIGHT])
        draws = pooled.draws[resample(weights, count, self._rng)]
        parameters = self._parameters(pooled, draws)
        if self._exact is None:
            best = rows_of(parameters)[draws.rows[:, LOG_LIKELIHOOD].argmax()]
            self._exact = Exact(self._problem.likelihood, self._request.workers, best)
        self._request.report("reweighting", self._spent, self._size)
        ours = draws.phase_averaged if self._exact.averages_phase else draws.rows[:, LOG_LIKELIHOOD]
        log_factors = self._exact(parameters) - ours
        if not np.isfinite(log_factors).any():
            raise RuntimeError(
                "The likelihood is zero wherever its own data and waveform put the signal. "
                "If it has ROQ weights, check that they cover the time prior."
            )
        return Reweighted(draws, parameters, log_factors)

    def _should_recompress(self, final: Reweighted) -> bool:
        affordable = self._recompressions < MAX_RECOMPRESSIONS and self._left > self._spent / 2
        return affordable and final.efficiency < FAITHFUL

    def _recompress(self, pooled: Round, final: Reweighted) -> None:
        """A compression is fitted to a few typical points, and can fail in a long tail."""
        finite = np.isfinite(final.log_factors)
        errors = abs(final.log_factors[finite] - np.median(final.log_factors[finite]))
        ranked = final.draws.rows[finite, POINT].astype(int)[np.argsort(-errors)]
        worst = list(dict.fromkeys(ranked))[:STRAYS]
        logger.debug(f"Compressing again: ln Λ errs by up to {errors.max():.2f}.")
        self._problem.strays = np.vstack([self._problem.strays, pooled.cube[worst]])
        self._recompressions += 1
        for one in self._passes:
            one.recompress()

    def sample(self) -> Outcome:
        scan.narrow(self._problem, self._request)
        self._explore(self._passes[0], 0.35)
        self._explore(self._passes[1], 0.55)
        while True:
            kept, pooled, final, size = self._sample_and_reweight()
            if not self._should_recompress(final):
                return self._outcome(kept, pooled, final, size)
            self._recompress(pooled, final)

    def _sample_and_reweight(self) -> tuple[list[Round], Round, Reweighted, float]:
        """Until the reweighted samples suffice, or show that the compression must be redone."""
        request = self._request
        kept, pooled = self._sample(0.3 * request.n_effective)
        if not len(pooled.draws.rows):
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        final, size = self._reweight(pooled, PILOT_SAMPLES), 0.0
        for _ in range(3):
            if self._should_recompress(final):
                break
            wanted = request.n_effective / max(final.efficiency, 0.1) ** 1.5 + 1
            kept, pooled = self._sample(wanted)
            size = effective_size(pooled.log_weights)
            final = self._reweight(pooled, int(np.ceil(min(size, 1.2 * wanted))))
            size = min(size, len(final.log_factors)) * final.efficiency
            if size >= request.n_effective or self._left <= 0 or final.efficiency < 0.1:
                break
        return kept, pooled, final, size

    def _doubts(self, kept: list[Round], final: Reweighted) -> list[str]:
        doubts = self._disagreements(kept)
        if self._gave_up:
            doubts.append(
                "The data favour noise alone, whose many small peaks are slow to sample, so it "
                "stopped early. Check that the priors hold the signal, or raise max_evaluations."
            )
        if not all(one.cooled for one in self._passes):
            doubts.append(
                "Tempering was cut short before it reached the posterior. Raise max_evaluations."
            )
        if SCOUTS_PER_RADIAN * scan.span(self._problem) > 2 * MAX_SCOUTS:
            doubts.append(
                "No signal stands out to narrow the chirp mass, and its prior is too wide to be "
                "searched thoroughly. Narrow it."
            )
        if final.efficiency < 0.5 and tail_index(final.log_factors) > convergence.MAX_TAIL_INDEX:
            doubts.append(
                "The likelihood departs from the one that its own data and waveform model give: "
                f"reweighting kept {final.efficiency:.0%} of the samples, with heavy tails. Check "
                "the range and accuracy of its basis, bands or bins."
            )
        return doubts

    def _sky(self, final: Reweighted, size: float) -> SkyDraws:
        rows, log_weights = final.draws.rows, final.log_factors
        if final.efficiency > FAITHFUL:
            self._request.report("mapping", self._spent, self._size)
            count = int(np.clip(SKY_DRAWS_PER_SAMPLE * size, 4000, MAX_SKY_DRAWS)) // 2
            rows = np.vstack([one.sky_draws(count) for one in self._passes if one.size])
            log_weights = rows[:, LOG_WEIGHT]
        ra, dec, _ = self._problem.priors.sky(rows)
        return SkyDraws(ra, dec, rows[:, DISTANCE], normalized(log_weights))

    def _outcome(self, kept: list[Round], pooled: Round, final: Reweighted, size: float) -> Outcome:
        priors, factors = self._problem.priors, normalized(final.log_factors)
        rows = resample(factors, int(np.ceil(size)), self._rng)
        draws = final.draws[rows]
        samples = {key: column[rows] for key, column in final.parameters.items()}
        sky = dict(zip(("ra", "dec", "geocent_time"), priors.sky(draws.rows), strict=True))
        tail = tail_index(pooled.log_weights)
        shift = logsumexp(final.log_factors) - np.log(len(factors)) - priors.log_allowed
        variance = max(1 / effective_size(pooled.log_weights) - 1 / pooled.tried, 0)
        variance += max(factors @ factors - 1 / len(factors), 0) + priors.allowed_variance
        return Outcome(
            priors=priors.full,
            keys=priors.keys,
            samples=sky | samples,
            log_ratios=draws.rows[:, LOG_LIKELIHOOD] + final.log_factors[rows],
            log_priors=priors.log_prior(samples),
            sky=self._sky(final, size) if self._request.skymap else None,
            log_evidence=float(logsumexp(pooled.log_weights) + shift),
            log_evidence_err=float(np.sqrt(variance)),
            evaluations=self._spent,
            effective_size=size,
            tail_index=tail,
            pass_log_evidences=[float(logsumexp(one.log_weights) + shift) for one in kept],
            reweighting_efficiency=final.efficiency,
            doubts=convergence.shortcomings(size, self._request.n_effective, tail)
            + self._doubts(kept, final),
        )
