"""The likelihood of the intrinsic parameters, with the extrinsic draws that estimate it."""

from typing import Any

import numpy as np
from bilby.core.utils import speed_of_light
from scipy.ndimage import uniform_filter

from chirpmark.aliases import Array
from chirpmark.sampler.aligned import extrinsic
from chirpmark.sampler.aligned.model import RoqModel
from chirpmark.sampler.aligned.priors import SplitPriors
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.frame import reference_site
from chirpmark.sampler.series import baseline_axes, incoherent_log_likelihood

CHUNK = 128
ORIENTATION_BINS = 24
ORIENTATION_DRAWS = 8192
# Columns that follow those of `extrinsic`.
POINT, INCLINATION_QUANTILE, PSI_QUANTILE = 10, 11, 12


class MarginalLikelihood:
    def __init__(
        self, likelihood: Any, model: RoqModel, priors: SplitPriors, rng: np.random.Generator
    ) -> None:
        self.model, self._priors, self._rng = model, priors, rng
        network = likelihood.interferometers
        self.detectors = len(network)
        self._positions = np.array([ifo.vertex for ifo in network]) / speed_of_light
        self._responses = np.array([ifo.detector_tensor for ifo in network])
        self._reference = reference_site(likelihood)
        separations = np.linalg.norm(self._positions[:, None] - self._positions, axis=2)
        if np.any(separations[np.triu_indices(len(network), 1)] < 1e-4):
            raise UnsupportedError("two detectors at one site")
        self._light_travel = separations.max()
        first, last = (t - network.start_time for t in (priors.time.minimum, priors.time.maximum))
        self._time_prior = extrinsic.Table(float(first), float(last), priors.time_density)
        self._distance_prior = extrinsic.Table(
            float(priors.distance.minimum), float(priors.distance.maximum), priors.distance_density
        )
        self._step = float(self.model.times[1] - self.model.times[0])
        self._stride = max(1, round(1 / 2048 / self._step))
        self._orientation_shares = np.full(ORIENTATION_BINS**2, ORIENTATION_BINS**-2.0)

    def _guide(self, snr: Array) -> Array:
        reach = int(self._light_travel / (self._step * self._stride)) + 2
        return incoherent_log_likelihood(snr, reach)

    def guide(self, points: Array) -> Array:
        """A cheap stand-in for the log likelihood, without noise, to steer proposals."""
        chunks = np.split(points, range(CHUNK, len(points), CHUNK))
        return np.concatenate(
            [self._guide(self.model.snr_series(c, self._stride)[0]) for c in chunks]
        )

    def focus(self, point: Array) -> None:
        """Rank the detectors, and pick a time step that resolves the peak, at this best point."""
        power = np.abs(self.model.snr_series(point[None], 1)[0][0].astype(complex)) ** 2
        order = np.argsort(-power.max(axis=1))
        loudest = power[order[0]]
        peak = int(np.clip(loudest.argmax(), 2, len(loudest) - 3))
        bend = max(2 * loudest[peak] - loudest[peak - 2] - loudest[peak + 2], 1e-9) / 8
        self._stride = max(1, min(int(2.5 / np.sqrt(bend)), round(1 / 4096 / self._step)))
        positions = self._positions[order]
        self._network = extrinsic.Network(
            order, positions, self._responses[order], baseline_axes(positions), self._reference
        )

    def _draw_orientations(self) -> tuple[extrinsic.Orientations, Array]:
        shares, bins = self._orientation_shares, ORIENTATION_BINS
        cells = self._rng.choice(len(shares), ORIENTATION_DRAWS, p=shares)
        square = (np.c_[cells // bins, cells % bins] + self._rng.random((len(cells), 2))) / bins
        theta_jn, psi = self._priors.orientation(square)
        even, odd = (1 + np.cos(theta_jn) ** 2) / 2, 1j * np.cos(theta_jn)
        cosine, sine = np.cos(2 * psi), np.sin(2 * psi)
        weight = 1 / (shares[cells] * len(shares))
        plus, cross = even * cosine + odd * sine, even * sine - odd * cosine
        return extrinsic.Orientations(plus, cross, weight), square

    def adapt_orientations(self, draws: Array, weights: Array) -> None:
        quantiles = draws[:, INCLINATION_QUANTILE], draws[:, PSI_QUANTILE]
        counts = np.histogram2d(*quantiles, ORIENTATION_BINS, [(0, 1)] * 2, weights=weights)[0]
        smooth = np.maximum(counts + uniform_filter(counts, 3, mode="nearest"), 0).ravel()
        self._orientation_shares = 0.75 * smooth / smooth.sum() + 0.25 / smooth.size

    def __call__(self, points: Array, log_density: Array, effort: float) -> tuple[Array, Array]:
        """Unbiased estimates of Λ at `points`, as logarithms, and the draws behind them.

        Each point gets about `effort` draws: more if, given `log_density`, it will weigh much.
        """
        log_likelihood, kept = np.empty(len(points)), []
        for start in range(0, len(points), CHUNK):
            rows = slice(start, start + CHUNK)
            snr, sigma = self.model.snr_series(points[rows], self._stride)
            expected = self._guide(snr) - log_density[rows]
            expected = np.exp(expected - expected.max())
            counts = np.ceil(effort * np.clip(expected / expected.mean(), 0.05, 4)).astype(int)
            orientations, square = self._draw_orientations()
            draws = extrinsic.draw_extrinsic(
                snr,
                sigma,
                counts,
                float(self.model.times[0]),
                self._step * self._stride,
                self._network,
                orientations,
                self._time_prior,
                self._distance_prior,
                self._rng,
            )
            starts, log_weights = np.cumsum(counts) - counts, draws[:, extrinsic.LOG_WEIGHT]
            owner = np.repeat(np.arange(len(counts)), counts)
            top = np.maximum(np.maximum.reduceat(log_weights, starts), -1e300)
            weights = np.exp(log_weights - top[owner])
            sums = np.add.reduceat(weights, starts)
            with np.errstate(divide="ignore"):
                log_likelihood[rows] = top + np.log(sums)
            # Russian roulette on light draws bounds the memory and biases nothing.
            floor = (sums / np.minimum(4 * counts, 400))[owner]
            alive = np.flatnonzero(weights > floor * self._rng.random(len(weights)))
            draws, owner = draws[alive], owner[alive]
            draws[:, extrinsic.LOG_WEIGHT] = top[owner] + np.log(np.maximum(weights, floor)[alive])
            chosen = square[draws[:, extrinsic.ORIENTATION].astype(int)]
            kept.append(np.column_stack([draws, start + owner, chosen]))
        return log_likelihood, np.vstack(kept)
