"""What the two kernels share: the times that they keep, their effort, and how they weigh."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.driver.interface import Cut, Draws
from chirpmark.sampler.driver.weights import log_sum, log_sums
from chirpmark.sampler.kernels.geometry import Network
from chirpmark.sampler.problem.extrinsic import LOG_WEIGHT, POINT, X, Z
from chirpmark.sampler.problem.space import Problem

FIRST_BETA, FIRST_SNR_SQUARED = 0.02, 50.0  # What the first kernel is made for.
LEARNING = 40.0  # The least β SNR². Hotter points have too little in common to learn draws from.
FINE_SNR = 25.0  # Above it, the histograms that are learned get finer.
TUNING_POINTS, TUNING_KEEP = 32, 128
NOISE = 0.85  # What the Monte Carlo error of a tempered ln Λ should stay under.
WEIGHING_DRAWS, LEAST_WEIGHING_DRAWS = 14, 1  # Effective ones: for a whole sample, and any point.
DRAWS_PER_SAMPLE = 5
TIME_MARGIN_S = 0.005
EVIDENCE_DRAWS = 4000


class Focus(NamedTuple):
    """What is known of the signal so far."""

    snr_squared: Array  # In each detector.
    arrival: Interval | None  # At the loudest, in seconds from the segment's start.


def owners_of(rows: Array) -> Array:
    return rows[:, POINT].astype(int)


def _log_shares(owners: Array, log_weights: Array) -> Array:
    """Each draw's part of its own point's sum."""
    return log_weights - log_sums(owners, log_weights, owners.max(initial=0) + 1)[owners]


class Sum(ABC):
    """The driver's `Kernel`. Rows are draws, with the columns of `extrinsic`.

    A subclass filters the data with each point's waveform, and draws from the result.
    """

    EFFORTS: ClassVar[tuple[int, int]]  # The least and the most draws in an estimate.
    MAP_POINTS: ClassVar[int]  # At most so many intrinsic points make a map,
    MAP_EFFORT: ClassVar[int]  # with at most so many draws for each that is kept.
    LEARNED_SHARE: ClassVar[float]  # Of directions: high if the sky varies little with the point.
    _network: Network

    def __init__(self, problem: Problem, cube: Array, rng: np.random.Generator) -> None:
        """A rough kernel, for all of the prior that `cube` is spread over."""
        self._problem, self._priors, self._crops = problem, problem.priors.extrinsic, True
        self._focus = Focus(np.full(len(problem.positions), FIRST_SNR_SQUARED), None)
        self._strays = np.empty((0, cube.shape[1]))
        self._log_offset = 0.0  # Of complete draws' weights over an estimate.
        self._prepare(cube, FIRST_BETA)
        self._tune(cube, FIRST_BETA, rng)
        self._first = copy.copy(self)

    @abstractmethod
    def _prepare(self, cube: Array, beta: float) -> None:
        """Set all that depends on the focus, `_network` included."""

    @abstractmethod
    def _filter(self, cube: Array, rng: np.random.Generator) -> Any:
        """The waveforms' overlaps with the data and with themselves."""

    @abstractmethod
    def _power(self, filtered: Any) -> Array:
        """SNR² as (points, detectors, times)."""

    @abstractmethod
    def _draw(self, filtered: Any, counts: Array, keep: Array, rng: np.random.Generator) -> Array:
        """So many draws of each point, thinned. Their weights' sum is an unbiased estimate of Λ."""

    @abstractmethod
    def _complete(self, filtered: Any, rows: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The columns of `Draws`. It may mend the rows' weights, for what `_draw` leaves out."""

    @abstractmethod
    def _alone(self, filtered: Any, detector: int) -> Any:
        """As if there were no other detector."""

    @property
    def _fineness(self) -> int:
        snr = np.sqrt(self._focus.snr_squared.sum())
        return 2 ** int(np.clip(np.log2(snr / FINE_SNR) + 0.5, 0, 2))

    def _adapt(self, rows: Array, weights: Array, rng: np.random.Generator) -> None:
        """Learn from these draws where to draw."""
        self._network = self._network.adapted(
            rows[:, X : Z + 1], weights, self.LEARNED_SHARE, self._fineness, rng
        )

    def _span(self) -> Interval:
        """The times that the SNR series must cover."""
        problem, time = self._problem, self._priors.time
        travel = np.linalg.norm(problem.positions - self._priors.site, axis=1).max()
        first, last = time.start - travel, time.stop + travel
        if arrival := self._focus.arrival:
            margin = problem.separations[self._focus.snr_squared.argmax()].max()
            first, last = max(first, arrival[0] - margin), min(last, arrival[1] + margin)
        return first, last

    def _arrange(self, times: Array) -> Network:
        sites = self._problem.positions, self._problem.responses
        return Network.of(*sites, self._focus.snr_squared, self._priors, times)

    def _rows(
        self, cube: Array, filtered: Any, counts: Any, keep: Any, rng: np.random.Generator
    ) -> Array:
        """Draws, with the part of the prior that ties them to their points."""
        if self._problem.priors.is_coupled:  # It may exclude most of them.
            keep = 8 + 2 * keep
        counts, keep = (np.full(len(cube), number).astype(int) for number in (counts, keep))
        rows = self._draw(filtered, counts, np.minimum(keep, counts), rng)
        rows[:, LOG_WEIGHT] += self._problem.priors.log_coupling(cube[owners_of(rows)], rows)
        return rows[rows[:, LOG_WEIGHT] > -np.inf]

    def _sums(self, cube: Array, filtered: Any, count: int, rng: np.random.Generator) -> Array:
        rows = self._rows(cube, filtered, count, 1, rng)
        return log_sums(owners_of(rows), rows[:, LOG_WEIGHT], len(cube))

    def _learn(self, cube: Array, filtered: Any, rng: np.random.Generator) -> None:
        if len(rows := self._rows(cube, filtered, 12 * self._effort, TUNING_KEEP, rng)):
            self._adapt(rows, np.exp(_log_shares(owners_of(rows), rows[:, LOG_WEIGHT])), rng)

    def _tune(self, cube: Array, beta: float, rng: np.random.Generator) -> None:
        """Double the draws per point, and adapt them, until repeated estimates agree."""
        cube, (self._effort, most) = cube[-TUNING_POINTS:], self.EFFORTS
        filtered = self._filter(cube, rng)
        can_learn = beta * self._focus.snr_squared.sum() > LEARNING or beta == 1
        while True:
            for _ in range(2 if can_learn else 0):
                self._learn(cube, filtered, rng)
            repeats = [self._sums(cube, filtered, self._effort, rng) for _ in range(4)]
            scatter = np.quantile(np.maximum(repeats, -1e6).std(axis=0, ddof=1), 0.7)
            # The draws that make one effective draw.
            self._cost = float(np.clip(self._effort * scatter**2, 2, self._effort))
            if beta * scatter < NOISE or self._effort >= most * beta:
                break
            self._effort *= 2
        if len(rows := self._rows(cube, filtered, self._effort, 1, rng)):
            before = rows[:, LOG_WEIGHT].copy()
            self._complete(filtered, rows, rng)
            self._log_offset = float(np.median(rows[:, LOG_WEIGHT] - before))

    def _look(self, cube: Array, rng: np.random.Generator) -> Focus:
        """How loud the signal is at these points, and when it arrives."""
        filtered = self._filter(cube, rng)
        snr_squared = np.maximum(self._power(filtered).max(axis=(0, 2)), 10.0)
        rows = self._rows(cube, filtered, 2 * self._effort, 2, rng)
        if not (len(rows) and self._crops):
            return Focus(snr_squared, None)
        times = self._priors.arrivals(rows, self._problem.positions)[:, snr_squared.argmax()]
        margin = np.ptp(times) / 3 + TIME_MARGIN_S
        return Focus(snr_squared, (times.min() - margin, times.max() + margin))

    def focused(self, cube: Array, beta: float, rng: np.random.Generator) -> Self:
        other = copy.copy(self)
        other._focus = self._look(cube, rng)
        other._prepare(cube, beta)
        other._tune(cube, beta, rng)
        return other

    def warned(self, strays: Array) -> Self:
        other = copy.copy(self)
        other._strays = np.vstack([self._strays, strays])
        return other

    def uncut(self, cube: Array, rng: np.random.Generator) -> Self:
        other = copy.copy(self)
        other._crops = False
        return other.focused(cube, 1.0, rng)

    def cut(self, cube: Array, log_ratios: Array, rng: np.random.Generator) -> Cut | None:
        """The bound takes each detector at its best amplitude, phase and nearby time."""
        first, network, kept = self._first, self._first._network, self._focus.arrival
        if kept is None or self._span() == first._span():
            return None
        power, loudest = first._power(first._filter(cube, rng)), self._focus.snr_squared.argmax()
        bound: Array = np.zeros_like(power[:, 0])
        for detector, apart in enumerate(self._problem.separations[loudest]):
            reach = 2 * int(np.ceil(apart / network.step)) + 1
            bound += maximum_filter1d(power[:, detector], reach) / 2
        times = network.start + network.step * np.arange(bound.shape[1])
        densest = self._priors.time.peak_density
        outside = np.where((times < kept[0]) | (times > kept[1]), bound, -np.inf)
        log_bounds = logsumexp(outside, axis=1) + np.log(min(network.step * densest, 1))
        ifos = self._problem.likelihood.interferometers
        gps = (float(ifos.start_time + kept[0]), float(ifos.start_time + kept[1]))
        return Cut(f"{ifos[loudest].name}_time", gps, log_sum(log_bounds + log_ratios))

    def estimate(self, cube: Array, rng: np.random.Generator) -> Array:
        return self._sums(cube, self._filter(cube, rng), self._effort, rng) + self._log_offset

    def _draws(self, cube: Array, filtered: Any, rows: Array, rng: Any) -> tuple[Array, Draws]:
        columns, owners = self._complete(filtered, rows, rng), owners_of(rows)
        return owners, Draws(cube[owners], rows[:, LOG_WEIGHT], columns)

    def weigh(
        self, cube: Array, log_pars: Array | None, rng: np.random.Generator
    ) -> tuple[Array, Draws]:
        filtered, heft = self._filter(cube, rng), np.full(len(cube), 0.6)
        if log_pars is not None:
            guesses = self._sums(cube, filtered, int(self._cost) + 2, rng) + self._log_offset
            heft = np.exp(np.minimum(guesses - log_pars, 1.5))
        # Fresh draws, since the first would be biased by the choice of their number.
        counts = self._cost * (LEAST_WEIGHING_DRAWS + WEIGHING_DRAWS * heft)
        rows = self._rows(cube, filtered, counts, 1 + DRAWS_PER_SAMPLE * heft, rng)
        return self._draws(cube, filtered, rows, rng)

    def conditional(self, count: int, cube: Array, rng: np.random.Generator) -> Draws:
        """About `count` draws for each point, whose weights sum to one."""
        filtered = self._filter(cube, rng)
        effort = max(count * min(self._cost, self.MAP_EFFORT), 4 * self._cost)
        rows = self._rows(cube, filtered, effort, count, rng)
        owners, draws = self._draws(cube, filtered, rows, rng)
        draws.log_weights[:] = _log_shares(owners, draws.log_weights)
        return draws

    def log_coherence(self, point: Array, rng: np.random.Generator) -> float:
        """ln Λ of the network at one intrinsic point, less that of each detector on its own."""
        cube, whole = point[None], copy.copy(self)
        whole._focus = self._focus._replace(arrival=None)
        whole._prepare(cube, 1.0)
        filtered, network = whole._filter(cube, rng), whole._network
        total = whole._sums(cube, filtered, EVIDENCE_DRAWS, rng)[0]
        for d in range(len(network.positions) if len(network.positions) > 1 else 0):
            site = network.positions[[d]], network.responses[[d]]
            times = network.start + network.step * np.arange(2)
            whole._network = Network.of(*site, np.ones(1), self._priors, times)
            total -= whole._sums(cube, whole._alone(filtered, d), EVIDENCE_DRAWS, rng)[0]
        return float(total) if len(network.positions) > 1 else 0.0
