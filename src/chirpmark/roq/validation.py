"""Enrich a basis until a trial shows it right, or a limit ends that. A killed build resumes."""

import json
import logging
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import Ending, Evidence
from chirpmark.roq.corners import Cube
from chirpmark.roq.growth import SCREEN_MARGIN, Growth, OutgrownError
from chirpmark.roq.recipes import OVERSHOOT, CornerRecipe, GridRecipe, Search
from chirpmark.roq.screen import Screen
from chirpmark.roq.training import Draw, Vectors, miscalibrated
from chirpmark.roq.trial import CONFIDENCE, GROSS, Trial, target_share
from chirpmark.roq.workers import Workers
from chirpmark.runtime import seeds
from chirpmark.runtime.files import atomic

log = logging.getLogger(__name__)

CHECKPOINT_S = 60
TRIAL_BATCH = 250
RETRIALS = 5  # Once the search has used up its draws.
QUIET = 10  # A trial is due once hard draws miss at most this many times as often as the prior may.
PATIENCE = 20  # A search can dwell on a tiny region, so one is also due after this over the share.


@dataclass(frozen=True)
class Goal:
    """What a basis must meet, and the limits on getting there."""

    name: str  # It seeds the draws.
    tolerance: float
    validation_draws: int
    memory_gb: float


@dataclass
class State:
    """All that a checkpoint holds, but for the basis."""

    search: Search = field(default_factory=Search)
    trial: Trial = field(default_factory=lambda: Trial(0))  # The latest.
    on_trial: bool = False
    tried_at: int = 0  # The draws that had been searched by then.
    retrials: int = 0
    cpu_s: float = 0.0


class Validation:
    def __init__(self, goal: Goal, vectors: Vectors, workers: Workers, checkpoint: Path) -> None:
        self._domain = vectors.domain
        self._goal, self._workers, self._checkpoint = goal, workers, checkpoint
        self._share, self._outgrown = target_share(goal.validation_draws), False
        self.growth, self.state = Growth(vectors, goal.memory_gb, workers), State()
        recipe = GridRecipe if self._domain.family.trained_on_grid else CornerRecipe
        self._recipe = recipe(goal.name, self.growth, goal.tolerance)
        self._restore()
        self._saved = workers.cpu_s()

    @property
    def cpu_s(self) -> float:
        """With that of earlier attempts."""
        return self.state.cpu_s + self._workers.cpu_s() - self._saved

    def run(self) -> Evidence:
        goal, state = self._goal, self.state
        with tqdm(desc=goal.name, unit=" draws", mininterval=2) as self._progress:
            if not state.search.trained_size:
                self._train()
            while True:
                if not state.on_trial:
                    self._search()
                    state.trial, state.on_trial = Trial(state.trial.number + 1), True
                    state.tried_at = state.search.draws
                self._try()
                if state.trial.passed(self._share):
                    break
                if not self._limit:
                    state.on_trial = False
                elif not self._retry():
                    break
        trial = state.trial
        return Evidence(
            ended_by="trial" if trial.passed(self._share) else self._limit or "draws",
            searched_draws=state.search.draws,
            trial_draws=trial.draws,
            trial_misses=trial.misses,
            trial_worst=trial.worst,
            miss_share_bound=trial.bound,
            miss_share_target=self._share,
            confidence=CONFIDENCE,
            memory_gb=goal.memory_gb,
        )

    @property
    def _room(self) -> int:
        return self._goal.validation_draws - self.state.search.draws

    @property
    def _limit(self) -> Ending | None:
        return "memory" if self._outgrown else None if self._room else "draws"

    def _train(self) -> None:
        try:
            self._recipe.train(self.state.search)
        except OutgrownError as error:
            raise InputError(
                f"The basis has outgrown the memory limit of {self._goal.memory_gb:g} GB. Raise "
                f"roq.memory_gb or --memory-gb to {1.5 * error.needed_gb:.1f} or more."
            ) from None
        self.state.search.trained_size = len(self.growth.basis)
        self._advance(0)

    def _search(self) -> None:
        search = self.state.search
        while not self._limit and not self._trial_is_due():
            basis, before = self.growth.basis, search.draws
            try:
                self._recipe.enrich(search, self._room)
            except OutgrownError:
                self._end_at(basis)
            self._advance(search.draws - before)

    def _trial_is_due(self) -> bool:
        search = self.state.search
        if self._domain.family.trained_on_grid or search.draws <= 1.25 * self.state.tried_at:
            return False
        quiet = search.missed_share <= QUIET * self._share and search.worst <= GROSS
        return quiet or search.draws >= PATIENCE / self._share

    def _retry(self) -> bool:
        """With the search spent, add what the failed trial missed, and call another one."""
        goal, state, growth = self._goal, self.state, self.growth
        following = Trial(state.trial.number + 1)
        if (
            self._outgrown
            or state.retrials == RETRIALS
            or not following.fits(goal.validation_draws)
        ):
            return False
        basis, rng = growth.basis, seeds.stream(goal.name, "retrial", state.retrials)
        screens = [Screen.of(basis, rng)]
        try:
            for start in range(0, state.trial.draws, TRIAL_BATCH):
                draws = self._trial_batch(start)[1]
                estimates = growth.estimates(draws, screens, goal.tolerance)
                for block in growth.blocks(draws, estimates > goal.tolerance / SCREEN_MARGIN):
                    growth.extend(block, goal.tolerance / OVERSHOOT)
        except OutgrownError:
            self._end_at(basis)
            return False
        state.trial, state.retrials = following, state.retrials + 1
        return True

    def _end_at(self, basis: Array) -> None:
        """The last basis that fitted the memory. A higher limit goes on from here."""
        self.growth.basis = basis
        self._save()
        self._outgrown = True

    def _trial_batch(self, start: int) -> tuple[list[Array], list[Draw]]:
        """The latest trial's points and binaries, from its draw number `start`."""
        goal, cube = self._goal, Cube(self._domain)
        rng = seeds.stream(goal.name, "trial", self.state.trial.number, start)
        count = min(TRIAL_BATCH, goal.validation_draws - start)
        points = [cube.from_prior(rng) for _ in range(count)]
        return points, miscalibrated([cube.source(point) for point in points], rng, 0)

    def _try(self) -> None:
        goal, trial, search = self._goal, self.state.trial, self.state.search
        rng = seeds.stream(goal.name, "trial", trial.number)
        screens = [*self._recipe.sieves(search, rng), Screen.of(self.growth.basis, rng)]
        while trial.draws < goal.validation_draws and not trial.passed(self._share):
            # A last trial goes on for long enough to say how good the basis is.
            if trial.hopeless(self._share) and (not self._limit or trial.draws >= 2 / self._share):
                break
            points, draws = self._trial_batch(trial.draws)
            errors = self.growth.errors(draws, screens, goal.tolerance).max(axis=1) / goal.tolerance
            trial.count(errors)
            search.misses[:0] = [points[n].tolist() for n in np.flatnonzero(errors > 1)]
            self._advance(len(draws))
        log.info("%s: %s", goal.name, trial)

    def _advance(self, draws: int) -> None:
        self._progress.set_postfix(elements=len(self.growth.basis), refresh=not draws)
        self._progress.update(draws)
        if not self._outgrown and self._workers.cpu_s() - self._saved >= CHECKPOINT_S:
            self._save()

    def _save(self) -> None:
        self.state.cpu_s, self._saved = self.cpu_s, self._workers.cpu_s()
        with atomic(self._checkpoint) as scratch:
            state = json.dumps(asdict(self.state))
            np.savez(scratch, allow_pickle=False, basis=self.growth.basis, state=state)

    def _restore(self) -> None:
        try:
            with np.load(self._checkpoint) as file:
                basis, state = file["basis"], json.loads(str(file["state"]))
            state |= {"search": Search(**state["search"]), "trial": Trial(**state["trial"])}
            self.growth.basis, self.state = basis, State(**state)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return  # Without a whole checkpoint, start from the beginning.
        log.info("%s: resuming after %d draws", self._goal.name, self.state.search.draws)
