"""One driver for every problem.

**Adapt** may use any heuristic, and none of its points count. **Freeze** fixes a proposal and a
size. **Draw** keeps every point. **Judge** looks at them once. If they fail, they join the
training. A retry is a selection too, so attempts are few, and the answer lists them all.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.driver import judge
from chirpmark.sampler.driver.exploration import Exploration
from chirpmark.sampler.driver.interface import (
    Correction,
    Cut,
    Draws,
    Kernel,
    Space,
    Work,
    along_ridge,
)
from chirpmark.sampler.driver.proposal import Proposal, Round
from chirpmark.sampler.driver.training import Training
from chirpmark.sampler.driver.weights import effective_size, log_sum, normalized, resample
from chirpmark.sampler.errors import UnsupportedError

MAX_ATTEMPTS = 3
ROUND_PER_AXIS, LEAST_ROUND = 200, 500  # Points in a round of training, at least.
GOOD_EFFICIENCY = 0.5
LONGEST_DRAW = 1.2  # Times the training so far. A longer one is worth more training.
# On the size of a draw, so that it is seldom too short: at efficiencies of 0 and 0.75, and for
# each attempt after the first.
MARGINS, MARGIN_PER_ATTEMPT = (1.8, 1.2), 1.3
SURPRISE, MAX_CLIMBS = 0.012, 10  # With a lower efficiency, a round has met something new.
PATIENCE = 0.2  # After this share of the waveforms, it gives up if twice the rest would not do.
CUT_POINTS = 128
CAUTION = 1.0  # In ln Z: a cut is undone so long before the judge would doubt it.
PILOT, LONG_PILOT = 64, 512  # Calls of the user's likelihood, to check the kernel.
FAITHFUL = 0.85  # Below this efficiency of reweighting, the kernel learns from
STRAYS, MAX_WARNINGS = 16, 2  # so many of its worst points, and so often.
HOPELESS_EFFICIENCY = 0.01


class Narrowing(Protocol):
    """What has cut the space's first axis before the run, from a rough look at the data."""

    def cut(self, one: Round) -> Cut | None:
        """What is left out, with a bound that heeds this round."""

    def widened(self, one: Round, log_limit: float) -> tuple[Kernel, Round] | None:
        """Take back any part that may hold more evidence than the limit.

        If there is one, return a kernel for the wider space, and the round as points of that.
        """


@dataclass(frozen=True)
class Corrected:
    """Draws of equal weight under the kernel, and what the user's likelihood makes of them."""

    draws: Draws
    log_factors: Array

    @property
    def efficiency(self) -> float:
        return effective_size(self.log_factors) / len(self.log_factors)

    @property
    def log_mean(self) -> float:
        return log_sum(self.log_factors) - np.log(len(self.log_factors))


@dataclass(frozen=True)
class Answer:
    """Evidences are integrals of the space's density, whether or not that is normalized."""

    kernel: Kernel
    corrected: Corrected
    size: float
    tail_index: float
    log_evidence: float
    variance: float  # Of `log_evidence`.
    log_evidences: list[float]  # Of the last round of training, and of each attempt.
    cuts: list[Cut]
    doubts: list[str]


class Run:
    def __init__(
        self, space: Space, kernel: Kernel, correction: Correction, wanted: int, work: Work
    ) -> None:
        self._space, self._kernel, self._correction = space, kernel, correction
        self._wanted, self._work, self._rng = wanted, work, work.rng
        self._least = max(ROUND_PER_AXIS * (len(space.axes) - 1), LEAST_ROUND)
        self._warnings = self._climbs = 0
        self._kept = 1.0  # The share of effective samples that reweighting is expected to leave.
        self._cut: Cut | None = None
        self._may_start_over = False

    def sample(self, narrowing: Narrowing | None = None) -> Answer:
        self._may_start_over = narrowing is not None  # Only so wide a prior can hide a signal.
        self._explore()
        self._adapt()
        while narrowing and (wider := self._widened(narrowing)):
            self._kernel, known = wider
            self._explore(known)
            self._adapt()
        evidences = [self._training.rounds[-1].log_evidence]
        for attempt in range(1, MAX_ATTEMPTS + 1):
            proposal, count = self._freeze(attempt)
            self._work.enter("sampling")
            final = self._draw(proposal, count)
            evidences.append(final.log_evidence)
            last = attempt == MAX_ATTEMPTS or self._work.left < count or self._is_hopeless()
            corrected, size, doubts = self._judge(final, proposal, last)
            if corrected and (last or not doubts):
                break
            logger.debug(f"Attempt {attempt} fails. {doubts}")
            self._training.add(final)
            self._adapt(corrected)
        assert corrected is not None

        cuts = [cut for cut in (narrowing.cut(final) if narrowing else None, self._cut) if cut]
        doubts += judge.of_cuts(cuts, final.log_evidence) + judge.of_exploration(self._found)
        factors, shift = normalized(corrected.log_factors), corrected.log_mean
        variance = final.variance + max(factors @ factors - 1 / len(factors), 0)
        return Answer(
            *(self._kernel, corrected, size, final.tail_index, final.log_evidence + shift),
            *(variance, [value + shift for value in evidences], cuts, doubts),
        )

    def _explore(self, known: Round | None = None, peak: Array | None = None) -> None:
        """Find the posterior. Whatever `known` has found is not lost again."""
        self._work.enter("exploring")
        self._found = found = Exploration(self._space, self._kernel, self._work, peak)
        self._kernel, self._training = found.kernel, Training(self._space, found, self._rng)
        if known:
            self._training.add(known)
        self._refocus()
        if known:
            self._training.add(self._draw(self._training.proposal(), self._least))

    def _widened(self, narrowing: Narrowing) -> tuple[Kernel, Round] | None:
        """Out of waveforms, it leaves the cut to the judge."""
        last = self._training.rounds[-1]
        if self._work.left < self._work.spent:
            return None
        return narrowing.widened(last, judge.negligible(last.log_evidence - CAUTION))

    def _adapt(self, pilot: Corrected | None = None) -> None:
        """Train a proposal, and check the kernel against the user's likelihood, and its cut."""
        self._work.enter("adapting")
        self._train()
        pilot = pilot or self._correct(self._training.rounds[-1], PILOT)
        while pilot.efficiency < FAITHFUL and self._warnings < MAX_WARNINGS:
            # A kernel is fitted to a few points, and can fail in a long tail.
            errors = np.nan_to_num(abs(pilot.log_factors - np.median(pilot.log_factors)))
            self._kernel = self._kernel.warned(pilot.draws.cube[np.argsort(-errors)[:STRAYS]])
            self._warnings += 1
            self._refocus()
            self._training.forget()
            self._train()
            pilot = self._correct(self._training.rounds[-1], PILOT)
        if pilot.efficiency < FAITHFUL:
            pilot = self._correct(self._training.rounds[-1], LONG_PILOT)
        if pilot.efficiency < HOPELESS_EFFICIENCY:
            raise UnsupportedError(
                "a likelihood so far from the one that its own data and waveform model give that "
                f"reweighting keeps under {HOPELESS_EFFICIENCY:.0%} of the samples"
            )
        self._kept = pilot.efficiency**1.5  # A short pilot tends to flatter.
        self._check_cut(self._training.rounds[-1])

    def _train(self) -> None:
        """Draw rounds, until a proposal is good enough to spend the whole draw on."""
        while self._should_train():
            training, work = self._training, self._work
            count = min(self._needed() / 8, training.points / 3) if training.rounds else 0
            count = int(max(min(max(count, self._least), work.left / 4), 100))
            training.add(last := self._draw(training.proposal(), count))
            may_climb = self._climbs < MAX_CLIMBS and work.left > 4 * count
            peak = training.overlooked() if self._may_start_over else None
            if peak is not None and work.left > work.spent:
                self._may_start_over, self._climbs = False, 0
                self._explore(last, peak)
                work.enter("adapting")
            elif may_climb and 0 < last.efficiency < SURPRISE:
                self._climbs += 1
                training.climb(self._kernel)
                self._refocus()

    def _should_train(self) -> bool:
        rounds = self._training.rounds
        if not rounds or self._work.left < 4 * self._least or self._is_hopeless():
            return not rounds
        is_long = min(self._needed(), self._work.left / 3) > LONGEST_DRAW * self._training.points
        return (is_long or len(rounds) == 1) and self._training.efficiency < GOOD_EFFICIENCY

    def _is_hopeless(self) -> bool:
        work = self._work
        return work.spent > PATIENCE * work.max_evaluations and self._needed() > 2 * work.left

    def _needed(self) -> float:
        """Points, at the efficiency so far."""
        return self._wanted / self._kept / self._training.efficiency

    def _refocus(self) -> None:
        self._kernel = self._kernel.focused(self._training.focus_points(), 1.0, self._rng)

    def _check_cut(self, last: Round) -> None:
        """Bound the evidence that the kernel leaves out, and take it back in if it could matter."""
        rows = self._rng.permutation(len(last.cube))[:CUT_POINTS]
        log_ratios = last.log_ratios[rows] + np.log(len(last.cube) / len(rows))
        self._cut = self._kernel.cut(last.cube[rows], log_ratios, self._rng)
        if self._cut and self._cut.log_bound > judge.negligible(last.log_evidence - CAUTION):
            logger.debug(f"Undoing {self._cut}")
            self._kernel = self._kernel.uncut(self._training.focus_points(), self._rng)
            self._cut = None
            self._training.add(self._draw(self._training.proposal(), self._least))

    def _freeze(self, attempt: int) -> tuple[Proposal, int]:
        margin = np.interp(self._training.efficiency, (0, 0.75), MARGINS)
        margin *= MARGIN_PER_ATTEMPT ** (attempt - 1)
        most = min(self._work.left, self._work.spent / 3 if self._is_hopeless() else np.inf)
        count = min(max(margin * self._needed(), self._least), max(most, 100))
        return self._training.proposal(), int(count)

    def _draw(self, proposal: Proposal, count: int) -> Round:
        guide = self._training.rounds[-1] if self._training.rounds else None
        one = proposal.draw(self._kernel, count, guide, self._work)
        if guide and not len(one.draws.cube):  # All were far lighter than it led one to expect.
            one = proposal.draw(self._kernel, count, None, self._work)
        logger.debug(
            f"{len(one.cube)} points, {proposal.passing:.2f} of the candidates: efficiency "
            f"{one.efficiency:.4f}, tail {one.tail_index:.2f}, ln Z {one.log_evidence:.3f}; "
            f"{self._kernel}"
        )
        return one

    def _judge(
        self, final: Round, proposal: Proposal, last: bool
    ) -> tuple[Corrected | None, float, list[str]]:
        """The user's likelihood is spared a draw that has failed already, unless it is the last."""
        self._work.size = min(final.size * self._kept, self._wanted)
        lacks = judge.of_memory(final, proposal, self._training.rounds)
        doubts = judge.of_weights(final.size, self._wanted, final.tail_index) + lacks
        if doubts and not last:
            return None, 0.0, doubts
        self._work.enter("reweighting")
        corrected = self._correct(final, int(min(1.03 * self._wanted / self._kept, final.size)) + 1)
        size = min(final.size, len(corrected.log_factors)) * corrected.efficiency
        self._work.size = min(size, self._wanted)
        self._work.enter("judging")
        doubts = judge.of_weights(size, self._wanted, final.tail_index) + lacks
        return corrected, size, doubts + judge.of_correction(corrected.log_factors)

    def _correct(self, one: Round, count: int) -> Corrected:
        draws = one.draws
        if not np.isfinite(draws.log_weights).any():
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        along = along_ridge(self._space, draws.cube)
        rows = resample(normalized(draws.log_weights), count, self._rng, along)
        draws = draws.take(rows, np.zeros(count))
        return Corrected(draws, self._correction(draws))
