"""The compressed likelihood of intrinsic points, with everything else summed out."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import i0e, logsumexp

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.general import extrinsic
from chirpmark.sampler.general.compression import Compression, Survey
from chirpmark.sampler.general.extrinsic import LOG_LIKELIHOOD, LOG_WEIGHT, PHASE, POINT
from chirpmark.sampler.general.problem import Problem
from chirpmark.sampler.series import baseline_axes, compiled

TRAINING_POINTS = 32
TOLERANCE = 0.15  # Of ln Λ. The user's likelihood has the last word, at a small cost.
ROUGHEST = 0.05  # The error allowed at high temperatures, as a share of SNR².
NOISE = 0.6  # What the Monte Carlo error of the tempered ln Λ should stay under.
LEAST_EFFORT, MOST_EFFORT = 8, 256
DRAWS_PER_SAMPLE = 8
SHORT_TIME_PRIOR_S = 1e-3


class Focus(NamedTuple):
    """What is known of the signal so far."""

    snr_squared: Array  # In each detector.
    arrival: Interval | None  # At the loudest, in seconds from the segment's start.


@dataclass(frozen=True)
class Draws:
    """Complete draws. `rows` has the columns of `extrinsic`, with calibration included."""

    rows: Array
    calibration: dict[str, Array]
    phase_averaged: Array  # ln Λ averaged over an overall phase, as bilby can compute it.

    @classmethod
    def join(cls, parts: "list[Draws]") -> "Draws":
        return cls(
            np.vstack([part.rows for part in parts]),
            {k: np.concatenate([p.calibration[k] for p in parts]) for k in parts[0].calibration},
            np.concatenate([part.phase_averaged for part in parts]),
        )

    def __getitem__(self, rows: Array) -> "Draws":
        calibration = {key: values[rows] for key, values in self.calibration.items()}
        return Draws(self.rows[rows], calibration, self.phase_averaged[rows])

    def shifted(self, points: int, log_factor: float = 0.0) -> "Draws":
        rows = self.rows.copy()
        rows[:, POINT] += points
        rows[:, LOG_WEIGHT] += log_factor
        return replace(self, rows=rows)


def log_sums(draws: Array, count: int) -> Array:
    """The log of each point's summed weights."""
    owners, top = draws[:, POINT].astype(int), np.full(count, -1e300)
    np.maximum.at(top, owners, draws[:, LOG_WEIGHT])
    with np.errstate(divide="ignore"):
        return top + np.log(np.bincount(owners, np.exp(draws[:, LOG_WEIGHT] - top[owners]), count))


class Surrogate:
    """Valid near `cube` and the problem's strays, and accurate enough for Λ to the power `beta`.

    Calibration errors blur what a loud detector says. To allow for that, its noise is inflated in
    the extrinsic sums. Complete draws have errors of their own instead.
    """

    def __init__(
        self, problem: Problem, cube: Array, beta: float, focus: Focus, rng: np.random.Generator
    ) -> None:
        self._problem, self._focus = problem, focus
        sources = problem.sources(np.vstack([cube[:TRAINING_POINTS], problem.strays]))

        def model(frequencies: Array) -> Array:
            return problem.waveform(sources, frequencies)

        survey = Survey(problem.data, model)
        variances = problem.calibration.variances(survey.frequencies, survey.spectra)
        self._softness = 1 / (1 + focus.snr_squared * variances)
        tolerance = min(TOLERANCE / (beta * focus.snr_squared.sum()), ROUGHEST)
        top = survey.frequency_below(1 - tolerance / 100)
        data = problem.data.within((0, max(top, problem.data.frequencies[:32][-1])))
        data = replace(data, weight=data.weight * self._softness[:, None])
        times = self._times(survey, beta, tolerance)
        self._compression = Compression(data, model, survey, times, tolerance)
        self.error = self._compression.error * focus.snr_squared.sum()  # Of ln Λ, roughly.
        self._network = self._arrange(times)
        self._calibration = problem.calibration.prepare(self._compression.nodes)
        self.effort = self._least_effort(cube[:TRAINING_POINTS], beta, rng)

    def __str__(self) -> str:
        nodes, times = len(self._compression.nodes), len(self._compression.times)
        return f"{nodes} frequencies, {times} times, {self.effort} draws, error {self.error:.2f}"

    def _times(self, survey: Survey, beta: float, tolerance: float) -> Array:
        """A grid that covers the signal, resolves its peak, and can be interpolated."""
        problem, snr_squared = self._problem, self._focus.snr_squared
        loudest = int(snr_squared.argmax())
        mean, square, fourth = (survey.spectra[loudest] @ survey.frequencies**k for k in (1, 2, 4))
        sharpness = beta * snr_squared[loudest] * self._softness[loudest] * (square - mean**2)
        # The second is from the error of cubic interpolation, 0.023 (ω step)⁴.
        step = min(3 / np.sqrt(sharpness), (3 * tolerance / 0.023 / fourth) ** 0.25) / (2 * np.pi)
        priors = problem.priors.extrinsic
        travel = np.linalg.norm(problem.positions - priors.site, axis=1).max()
        first, last = priors.time.start - travel, priors.time.stop + travel
        if arrival := self._focus.arrival:
            margin = problem.separations[loudest].max() + (arrival[1] - arrival[0]) / 3 + 0.005
            first, last = max(first, arrival[0] - margin), min(last, arrival[1] + margin)
        return first + step * np.arange(-3, (last - first) / step + 5)

    def _arrange(self, times: Array) -> extrinsic.Network:
        """Time the signal at the loudest detectors that stand apart."""
        problem, priors = self._problem, self._problem.priors.extrinsic
        ranked = np.argsort(-self._focus.snr_squared).tolist()
        if priors.time.stop - priors.time.start < SHORT_TIME_PRIOR_S:
            ranked.insert(0, -1)
        places, timed = np.vstack([problem.positions, priors.site]), ranked[:1]
        for index in ranked[1:]:
            if np.linalg.norm(places[timed] - places[index], axis=1).min() > 1e-4:
                timed.append(index)
        sites, step = places[timed[:3]], float(times[1] - times[0])
        axes = baseline_axes(sites)
        return extrinsic.Network(
            *(problem.positions, problem.responses, np.array(timed[:3]), sites[0], axes),
            *((sites - sites[0]) @ axes.T / step, float(times[0]), step),
        )

    def _filter(self, cube: Array) -> tuple[Array, Array, Array]:
        strain = self._problem.waveform(self._problem.sources(cube), self._compression.nodes)
        return strain, self._compression.overlaps(strain), self._compression.gram(strain)

    def _draw(
        self, overlaps: Array, gram: Array, counts: Array | int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        orders, priors = self._problem.waveform.orders, self._problem.priors.extrinsic
        counts = np.full(len(gram), counts, int)
        return extrinsic.draw_extrinsic(overlaps, gram, orders, counts, self._network, priors, rng)

    def _least_effort(self, cube: Array, beta: float, rng: np.random.Generator) -> int:
        """Extrinsic draws per point, from the scatter of repeated estimates."""
        (_, overlaps, gram), effort = self._filter(cube), LEAST_EFFORT
        while effort < MOST_EFFORT * beta / (1 if beta == 1 else 2):
            repeats = [
                log_sums(self._draw(overlaps, gram, effort, rng)[0], len(cube)) for _ in "abcd"
            ]
            scatter = np.maximum(repeats, -1e6).std(axis=0, ddof=1)
            if beta * np.quantile(scatter, 0.7) < NOISE:
                break
            effort *= 2
        return effort

    def log_likelihood(self, cube: Array, rng: np.random.Generator) -> Array:
        """The log of an unbiased estimate."""
        _, overlaps, gram = self._filter(cube)
        return log_sums(self._draw(overlaps, gram, self.effort, rng)[0], len(cube))

    def look(self, cube: Array, rng: np.random.Generator) -> Focus:
        """How loud the signal is at these points, and when it arrives."""
        _, overlaps, gram = self._filter(cube)
        draws, peaks = self._draw(overlaps, gram, self.effort, rng)
        snr_squared = np.maximum(peaks.max(axis=0) / self._softness, 10)
        chances = draws[:, LOG_WEIGHT] + rng.gumbel(size=len(draws))
        chosen = draws[
            np.arange(len(cube)) * self.effort + chances.reshape(len(cube), -1).argmax(1)
        ]
        chosen = chosen[chosen[:, LOG_WEIGHT] > -np.inf]
        if len(chosen) == 0:
            return Focus(snr_squared, None)
        site = self._problem.priors.extrinsic.site
        arrivals = extrinsic.project_draws(chosen, self._network, site)[1][:, snr_squared.argmax()]
        return Focus(snr_squared, (float(arrivals.min()), float(arrivals.max())))

    def weigh(
        self, cube: Array, log_ratios: Array, log_typical: float | None, rng: np.random.Generator
    ) -> tuple[Array, Draws]:
        """A first guess at each point's weight, and draws weighted by prior × Λ / proposal.

        `log_ratios` are the points' prior over proposal. A point whose guess is `log_typical` gets
        `DRAWS_PER_SAMPLE`; the others get more or fewer, down to a small chance of one.
        """
        strain, overlaps, gram = self._filter(cube)
        guesses = log_ratios + log_sums(self._draw(overlaps, gram, self.effort, rng)[0], len(cube))
        if log_typical is None:
            log_typical = typical(guesses)
        heft = np.exp(np.minimum(guesses - log_typical, 2))
        # Fresh draws, since the first would be biased by the choice of their number.
        counts = self.effort * np.clip(8 * heft, 0.25, 4) + 2 * DRAWS_PER_SAMPLE * heft
        rows = self._draw(overlaps, gram, counts.astype(int), rng)[0]
        rows[:, LOG_WEIGHT] += log_ratios[rows[:, POINT].astype(int)]
        heft = np.exp(np.minimum(log_sums(rows, len(cube)) - log_typical, 2))
        rows = _thin(rows, DRAWS_PER_SAMPLE * heft + np.sqrt(heft), rng)
        return guesses, self._calibrate(cube, strain, rows, rng)

    def conditional(self, cube: Array, count: int, rng: np.random.Generator) -> Array:
        """About `count` rows of extrinsic draws for each point, whose weights sum to one."""
        strain, overlaps, gram = self._filter(cube)
        rows = self._draw(overlaps, gram, max(4 * count, 2 * self.effort), rng)[0]
        rows = self._calibrate(cube, strain, _thin(rows, np.full(len(cube), count), rng), rng).rows
        rows[:, LOG_WEIGHT] -= log_sums(rows, len(cube))[rows[:, POINT].astype(int)]
        return rows

    def _calibrate(
        self, cube: Array, strain: Array, rows: Array, rng: np.random.Generator
    ) -> Draws:
        """Complete the draws, and reweight them for all that `_draw` leaves out."""
        problem, compression = self._problem, self._compression
        rows[:, LOG_WEIGHT] += problem.priors.log_coupling(cube[rows[:, POINT].astype(int)], rows)
        rows = rows[rows[:, LOG_WEIGHT] > -np.inf]
        factors, arrivals = extrinsic.project_draws(
            rows, self._network, problem.priors.extrinsic.site
        )
        overlaps, norms = _terms_at_nodes(
            strain,
            rows[:, POINT].astype(int),
            factors,
            np.exp(1j * np.outer(rows[:, PHASE], problem.waveform.orders)),
            (arrivals - self._network.start) / self._network.step,
            compression.linear,
            np.array(list(compression.quadratic.values())),
            2 * np.pi * compression.nodes * self._network.step,
            1 / self._softness,
        )
        drawn = problem.calibration.draw(self._calibration, overlaps, norms, rng)
        log_likelihood = drawn.overlap.real - drawn.norm / 2
        rows[:, LOG_WEIGHT] += log_likelihood - rows[:, LOG_LIKELIHOOD] + drawn.log_ratio
        rows[:, LOG_LIKELIHOOD] = log_likelihood
        size = abs(drawn.overlap)
        return Draws(rows, drawn.parameters, np.log(i0e(size)) + size - drawn.norm / 2)


def _thin(rows: Array, counts: Array, rng: np.random.Generator) -> Array:
    """Russian roulette, which leaves about `counts` draws of each point and biases nothing."""
    rows = rows[rows[:, LOG_WEIGHT] > -np.inf]
    owners = rows[:, POINT].astype(int)
    shares = np.exp(rows[:, LOG_WEIGHT] - log_sums(rows, len(counts))[owners])
    chances = np.minimum(shares * counts[owners], 1)
    # One comb for all, in place of a coin each, so that no point is left short by chance.
    alive = np.diff(np.floor(np.r_[0, np.cumsum(chances)] + rng.random())) > 0
    rows = rows[alive]
    rows[:, LOG_WEIGHT] -= np.log(chances[alive])
    return rows


def typical(log_weights: Array) -> float:
    """The log of the weight of one effective sample."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(logsumexp(2 * log_weights) - logsumexp(log_weights))


@compiled
def _terms_at_nodes(
    strain: Array,
    owners: Array,
    factors: Array,
    turns: Array,
    positions: Array,
    linear: Array,
    quadratic: Array,
    advance: Array,
    scales: Array,
) -> tuple[Array, Array]:
    """The terms of <h|d> and <h|h>, as (detectors, draws, nodes).

    A node's linear weight turns by nearly `advance` from one time to the next. With that taken
    out, it is interpolated almost without error.
    """
    orders, nodes, detectors, length = linear.shape
    overlaps = np.empty((detectors, len(owners), nodes), np.complex128)
    norms, signal = np.empty(overlaps.shape), np.empty(orders, np.complex128)
    ahead = np.exp(1j * advance)
    for d in range(detectors):
        for row, owner in enumerate(owners):
            index = min(max(int(positions[row, d]), 1), length - 3)
            u, plus, cross = positions[row, d] - index, factors[row, d, 0], factors[row, d, 1]
            w0, w1 = -u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2
            w2, w3 = -(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6
            for k in range(nodes):
                back, overlap, norm, pair = ahead[k].conjugate(), 0j, 0.0, 0
                for m in range(orders):
                    both = plus * strain[m, owner, 0, k] + cross * strain[m, owner, 1, k]
                    signal[m] = turns[row, m] * both
                    later = w2 * linear[m, k, d, index + 1] + w3 * back * linear[m, k, d, index + 2]
                    earlier = (
                        w0 * ahead[k] * linear[m, k, d, index - 1] + w1 * linear[m, k, d, index]
                    )
                    overlap += signal[m].conjugate() * (earlier + back * later)
                for a in range(orders):
                    for b in range(a, orders):
                        term = (signal[a].conjugate() * signal[b] * quadratic[pair, k, d]).real
                        norm, pair = norm + (term if a == b else 2 * term), pair + 1
                turn = complex(math.cos(u * advance[k]), math.sin(u * advance[k]))
                overlaps[d, row, k], norms[d, row, k] = scales[d] * turn * overlap, scales[d] * norm
    return overlaps, norms
