"""The dominant-mode kernel. Orientation only scales such a waveform, so it sums out θ_JN too."""

import numpy as np
from scipy.special import i0e

from chirpmark.aliases import Array
from chirpmark.sampler.driver.interface import spread_over
from chirpmark.sampler.driver.weights import resample
from chirpmark.sampler.kernels.base import TUNING_POINTS, Sum
from chirpmark.sampler.kernels.dominant.roq import RoqSeries
from chirpmark.sampler.kernels.dominant.sums import (
    NORM,
    ORIENTATION,
    OVERLAP,
    Orientations,
    draw_extrinsic,
)
from chirpmark.sampler.kernels.geometry import smoothed
from chirpmark.sampler.problem.extrinsic import COLUMNS, COS_THETA_JN, LOG_LIKELIHOOD, PHASE, PSI
from chirpmark.sampler.problem.space import Problem
from chirpmark.sampler.series import peak

SLOWEST_RATE_HZ, ROUGH_RATE_HZ = 4096, 2048
STEP_IN_WIDTHS = 2.5  # Of the likelihood's peak in time, at most.
CELLS = 24  # Along each of cos θ_JN and ψ.
ANY_CELL = 0.15  # The share of orientations that ignore what was learned.
# The points of one call share a pool of orientations, and so its error. A loud signal can use few.
POOL_PER_EFFORT = 64

Filtered = tuple[Array, Array]  # As from `RoqSeries`.


class Dominant(Sum):
    EFFORTS, MAP_POINTS, MAP_EFFORT, LEARNED_SHARE = (16, 2048), 320, 8, 0.75

    def __init__(self, problem: Problem, series: RoqSeries, rng: np.random.Generator) -> None:
        self._series, self._shares = series, np.full((CELLS, CELLS), CELLS**-2.0)
        self._step = float(series.times[1] - series.times[0])
        self._grid = range(0, len(series.times), self._stride(ROUGH_RATE_HZ))  # Of `series.times`.
        super().__init__(problem, spread_over(problem, TUNING_POINTS, rng)[0], rng)

    def __str__(self) -> str:
        return f"{len(self._grid)} times, {self._effort} draws"

    def _stride(self, rate: float) -> int:
        return max(1, round(1 / rate / self._step))

    def _prepare(self, cube: Array, beta: float) -> None:
        times, stride = self._series.times, self._stride(ROUGH_RATE_HZ)
        if beta == 1:
            power = self._power(self._series(cube[-TUNING_POINTS:], self._grid))
            point, detector, index = np.unravel_index(power.argmax(), power.shape)
            width = self._grid.step / np.sqrt(peak(power[point, detector], index)[1] + 1e-9)
            stride = int(np.clip(STEP_IN_WIDTHS * width, 1, self._stride(SLOWEST_RATE_HZ)))
        first, last = np.searchsorted(times[::stride], self._span())
        self._grid = range(0, len(times), stride)[max(first - 4, 0) : last + 4]
        self._network = self._arrange(times[self._grid])

    def _filter(self, cube: Array, rng: np.random.Generator) -> Filtered:
        return self._series(cube, self._grid)

    def _power(self, filtered: Filtered) -> Array:
        return filtered[0].real ** 2 + filtered[0].imag ** 2

    def _alone(self, filtered: Filtered, detector: int) -> Filtered:
        return filtered[0].take([detector], 1), filtered[1].take([detector], 1)

    def _adapt(self, rows: Array, weights: Array, rng: np.random.Generator) -> None:
        super()._adapt(rows, weights, rng)
        side, finer = len(self._shares), max(CELLS * self._fineness // len(self._shares), 1)
        counts = np.bincount(rows[:, ORIENTATION].astype(int), weights, side**2).reshape(side, side)
        shares = smoothed(np.kron(counts, np.ones((finer, finer))))
        self._shares = (1 - ANY_CELL) * shares + ANY_CELL / shares.size

    def _draw(
        self, filtered: Filtered, counts: Array, keep: Array, rng: np.random.Generator
    ) -> Array:
        """The rows' `ORIENTATION` is their cell."""
        size = POOL_PER_EFFORT * self._effort * (4 if counts.mean() > 10 * self._effort else 1)
        side, shares = len(self._shares), self._shares.ravel()
        cells = resample(shares, size, rng)
        cosine = self._priors.inclination.quantile((cells // side + rng.random(size)) / side)
        psi = self._priors.psi.quantile((cells % side + rng.random(size)) / side)
        pool = Orientations.of(cosine, psi, 1 / (shares[cells] * side**2))
        rows = draw_extrinsic(*filtered, counts, keep, self._network, pool, self._priors, rng)
        chosen = rows[:, ORIENTATION].astype(int)
        rows[:, COS_THETA_JN], rows[:, PSI] = cosine[chosen], psi[chosen]
        rows[:, ORIENTATION] = cells[chosen]
        # The weights have the phase integrated out, so it is drawn from its exact conditional.
        error, prior = rng.vonmises(0, rows[:, OVERLAP]), self._priors.phase
        halves = round((prior.stop - prior.start) / np.pi)
        turn = ((rows[:, PHASE] + error) / 2 - prior.start) % np.pi
        rows[:, PHASE] = prior.start + turn + np.pi * rng.integers(halves, size=len(rows))
        rows[:, LOG_LIKELIHOOD] = rows[:, OVERLAP] * np.cos(error) - rows[:, NORM] / 2
        return rows

    def _complete(
        self, filtered: Filtered, rows: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        averaged = np.log(i0e(rows[:, OVERLAP])) + rows[:, OVERLAP] - rows[:, NORM] / 2
        return {"extrinsic": rows[:, :COLUMNS], "phase_averaged": averaged}
