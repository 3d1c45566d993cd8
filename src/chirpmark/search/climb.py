"""Maximize the network's SNR over masses and spins, from a template that is near the peak."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize
from scipy.ndimage import maximum_filter1d

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd
from chirpmark.search.coincidence import loudest_coincidence, max_lags
from chirpmark.search.filter import MatchedFilter, power
from chirpmark.search.matching import END
from chirpmark.search.metric import Metric
from chirpmark.search.space import Space, binaries, point_of
from chirpmark.sources.chirp import SOLAR_MASS_S, chirp_mass, component_masses

RATE = 4096
HALF_WIDTH_S = 0.125  # Templates along a ridge of like SNR end at different times.
FIRST_STEP = 0.3  # As the root of a mismatch, or as a share of a coordinate's range.
EVALUATIONS = 150  # Of each of a climb's rounds.
ROUNDS = 4
ENOUGH = 0.3  # A round that gains less SNR² than this is the last.


@dataclass(frozen=True)
class Peak:
    """A `binary` of (mass_1, mass_2, chi_1, chi_2), its network SNR², and its loudest GPS time."""

    binary: Array
    power: float
    time: float


def loudest(
    matched: MatchedFilter, bank: Array, rate: int, reach: float, merging: bool = True
) -> list[Peak]:
    """Each template's loudest coincidence within `reach` seconds of the filter's centre."""
    inside, lags = np.abs(matched.times(rate)) <= reach, max_lags(matched.detectors, rate)
    times, powers = matched.times(rate)[inside], power(matched.snr(bank, rate, merging)[inside]).T
    # The exact search is slow on long stretches of noise. So first find where to make it, by the
    # lags from one detector alone.
    bounds = sum(
        maximum_filter1d(powers[:, row], 2 * lag + 1, mode="constant")
        for row, lag in enumerate(lags[0])
    )
    peaks, margin = [], lags.max() + rate // 256
    for binary, rows, middle in zip(bank, powers, np.argmax(bounds, axis=1), strict=True):
        near = slice(max(middle - margin, 0), middle + margin + 1)
        rows = rows[:, near].astype(float, order="C")
        total, indices = loudest_coincidence(rows, lags, -1.0, 0.0)
        first = indices[rows[np.arange(len(rows)), indices].argmax()]
        peaks.append(Peak(binary, total, matched.centre + float(times[near][first])))
    return peaks


def highest_frequency(lightest: float) -> float:
    """Of any template of this chirp mass or more."""
    return END / (sum(component_masses(lightest, 1.0)) * SOLAR_MASS_S)


def _axes(space: Space, metric: Metric, point: Array) -> Array:
    """Steps that each cost a like mismatch, and so lie along the ridge and across it."""
    inner = np.r_[point[0], min(point[1], 0.245), point[2:]]  # The slope is infinite at 1/4.
    steps = 1e-6 * np.diag(space.widths)
    coordinates = metric(binaries(inner + np.vstack([np.zeros(4), steps])))
    slopes = (coordinates[1:] - coordinates[0]) / 1e-6
    costs, directions = np.linalg.eigh(slopes @ slopes.T + np.eye(4))
    return FIRST_STEP * (directions / np.sqrt(costs)).T * space.widths


def climb(whole: MatchedFilter, psd: Psd, band: Interval, space: Space, start: Peak) -> Peak:
    """By the simplex method, begun afresh until it gains no more. `psd` is the network's."""
    chirp, (lo, hi) = chirp_mass(*start.binary[:2]), space.chirp_mass
    ratio = 1 + min(0.02 * max(chirp, 1) ** 1.5, 1.5)
    space = replace(space, chirp_mass=(max(lo, chirp / ratio), min(hi, chirp * ratio)))
    lightest = space.chirp_mass[0]
    centre = round(start.time * RATE) / RATE
    matched = whole.focused(centre, HALF_WIDTH_S, 0.9 * lightest, highest_frequency(lightest))
    metric, best = Metric(psd, band, chirp), replace(start, power=-1.0)

    def loss(shares: Array, origin: Array, axes: Array) -> float:
        nonlocal best
        point = origin + shares @ axes
        inside = space.clip(point[None])
        [peak] = loudest(matched, binaries(inside), RATE, HALF_WIDTH_S)
        best = max(best, peak, key=lambda each: each.power)
        # Beyond the edge the SNR is flat, and a simplex would stall there.
        return peak.power * (np.sum(((point - inside[0]) / space.widths) ** 2) - 1)

    for _ in range(ROUNDS):
        before, origin = best.power, point_of(best.binary)
        simplex = np.vstack([np.zeros(4), np.eye(4)])
        options = {"initial_simplex": simplex, "maxfev": EVALUATIONS, "xatol": 1, "fatol": 0.03}
        frame = origin, _axes(space, metric, origin)
        scipy.optimize.minimize(loss, simplex[0], frame, "Nelder-Mead", options=options)
        if best.power < before + ENOUGH:
            break
    return best
