"""The likelihood of the intrinsic parameters, with the extrinsic draws that estimate it."""

from typing import Any, Literal

import numpy as np
from bilby.core.utils import speed_of_light
from scipy.ndimage import maximum_filter1d, uniform_filter

from chirpmark.aliases import Array
from chirpmark.sampler.aligned import extrinsic
from chirpmark.sampler.aligned.model import RoqModel
from chirpmark.sampler.aligned.priors import SplitPriors
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.frame import reference_site
from chirpmark.sampler.series import baseline_axes, incoherent_log_likelihood
from chirpmark.sampler.weights import resample

CHUNK = 128
ORIENTATION_BINS, AZIMUTH_BINS = 24, 64
ORIENTATION_DRAWS, EFFORT_PER_POOL = 8192, 640
NEGLIGIBLE = 20.0  # In ln Λ, below a point's best.
TIME_MARGIN_S = 0.005
# Columns that follow those of `extrinsic`.
POINT, INCLINATION_QUANTILE, PSI_QUANTILE = 10, 11, 12


def _shares(counts: Array, edges: Literal["nearest", "wrap"]) -> Array:
    """A histogram, smoothed and mixed with an even one."""
    smooth = np.maximum(counts + uniform_filter(counts, 3, mode=edges), 0)
    return 0.75 * smooth / smooth.sum() + 0.25 / smooth.size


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
        self._longest_stride = max(1, round(1 / 4096 / self._step))
        self._grid = range(0, len(self.model.times), self._longest_stride)  # Of `model.times`.
        self._orientation_shares = np.full(ORIENTATION_BINS**2, ORIENTATION_BINS**-2.0)

    def _reach(self, grid: range) -> int:
        return int(self._light_travel / (self._step * grid.step)) + 2

    def guide(self, points: Array) -> Array:
        """A cheap stand-in for the log likelihood, without noise, to steer proposals."""
        chunks, grid = np.split(points, range(CHUNK, len(points), CHUNK)), self._grid[::2]
        series = (self.model.snr_series(chunk, grid)[0] for chunk in chunks)
        return np.concatenate([incoherent_log_likelihood(s, self._reach(grid)) for s in series])

    def focus(self, point: Array) -> None:
        """Rank the detectors, and pick a time step that resolves the peak, at this best point."""
        every = range(len(self.model.times))
        power = np.abs(self.model.snr_series(point[None], every)[0][0].astype(complex)) ** 2
        order = np.argsort(-power.max(axis=1))
        loudest = power[order[0]]
        peak = int(np.clip(loudest.argmax(), 2, len(loudest) - 3))
        bend = max(2 * loudest[peak] - loudest[peak - 2] - loudest[peak + 2], 1e-9) / 8
        self._grid = every[:: max(1, min(int(2.5 / np.sqrt(bend)), self._longest_stride))]
        positions = self._positions[order]
        axes, even = baseline_axes(positions), np.arange(AZIMUTH_BINS + 1.0)
        self._network = extrinsic.Network(
            order, positions, self._responses[order], axes, self._reference, even
        )

    def crop(self, points: Array) -> None:
        """Drop the times at which nothing like these points comes near to explaining the data."""
        reach = self._reach(self._grid)
        power = np.abs(self.model.snr_series(points, self._grid)[0]) ** 2
        loudest = self._network.order[0]
        nearby = maximum_filter1d(np.delete(power, loudest, axis=1), 2 * reach + 1)
        bound = (power[:, loudest] + nearby.sum(axis=1)) / 2
        possible = np.flatnonzero((bound >= bound.max(axis=1)[:, None] - NEGLIGIBLE).any(axis=0))
        margin = reach + np.ptp(possible) + int(TIME_MARGIN_S / (self._step * self._grid.step))
        self._grid = self._grid[max(possible[0] - margin, 0) : possible[-1] + margin]

    def _draw_orientations(self, effort: float) -> tuple[extrinsic.Orientations, Array]:
        shares, bins = self._orientation_shares, ORIENTATION_BINS
        # A chunk's points share these, and so their error. A loud signal can use few of them.
        count = ORIENTATION_DRAWS * int(np.clip(effort // EFFORT_PER_POOL, 1, 16))
        cells = resample(shares, count, self._rng)
        square = (np.c_[cells // bins, cells % bins] + self._rng.random((len(cells), 2))) / bins
        theta_jn, psi = self._priors.orientation(square)
        even, odd = (1 + np.cos(theta_jn) ** 2) / 2, 1j * np.cos(theta_jn)
        cosine, sine = np.cos(2 * psi), np.sin(2 * psi)
        weight = 1 / (shares[cells] * len(shares))
        plus, cross = even * cosine + odd * sine, even * sine - odd * cosine
        return extrinsic.Orientations.of(plus, cross, weight), square

    def adapt(self, draws: Array, weights: Array) -> None:
        """Draw more of the orientations, and of the parts of a ring, that have weight."""
        quantiles = draws[:, INCLINATION_QUANTILE], draws[:, PSI_QUANTILE]
        counts = np.histogram2d(*quantiles, ORIENTATION_BINS, [(0, 1)] * 2, weights=weights)[0]
        self._orientation_shares = _shares(counts, "nearest").ravel()
        _, across, normal = self._network.axes @ draws[:, extrinsic.X : extrinsic.Z + 1].T
        turns = np.arctan2(normal, across) / (2 * np.pi) % 1
        counts = np.histogram(turns, AZIMUTH_BINS, (0, 1), weights=weights)[0]
        self._network = self._network._replace(azimuths=np.r_[0, _shares(counts, "wrap").cumsum()])

    def __call__(self, points: Array, log_density: Array, effort: float) -> tuple[Array, Array]:
        """Unbiased estimates of Λ at `points`, as logarithms, and the draws behind them.

        Each point gets about `effort` draws: more if, given `log_density`, it will weigh much.
        """
        log_likelihood, kept = np.empty(len(points)), []
        for start in range(0, len(points), CHUNK):
            rows = slice(start, start + CHUNK)
            snr, sigma = self.model.snr_series(points[rows], self._grid, degree=3)
            expected = incoherent_log_likelihood(snr, self._reach(self._grid)) - log_density[rows]
            expected = np.exp(expected - expected.max())
            counts = np.ceil(effort * np.clip(expected / expected.mean(), 0.05, 4)).astype(int)
            orientations, square = self._draw_orientations(effort)
            log_likelihood[rows], draws, survivors = extrinsic.draw_extrinsic(
                snr,
                sigma,
                counts,
                float(self.model.times[self._grid.start]),
                self._step * self._grid.step,
                self._network,
                orientations,
                self._time_prior,
                self._distance_prior,
                self._rng,
            )
            owner = np.repeat(np.arange(len(counts)), survivors)
            chosen = square[draws[:, extrinsic.ORIENTATION].astype(int)]
            kept.append(np.column_stack([draws, start + owner, chosen]))
        return log_likelihood, np.vstack(kept)
