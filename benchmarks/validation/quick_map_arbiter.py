"""Where the quick map and BAYESTAR disagree, which is right? A plain sum decides.

    python -m benchmarks.validation.quick_map_arbiter NUMBER ...

The numbers are rows of `quick_map bayestar`, which must have been run. The sum takes the trigger's
whole SNR series, lalsuite's geometry and a dense grid of orientations. It is made again on a grid
like BAYESTAR's. Shares come from directions drawn from both maps, and err by about 0.03.
"""

import sys
from typing import Any

import healpy
import numpy as np
import pandas as pd
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map
from scipy.special import i0e, logsumexp

from benchmarks.validation.quick_map import F_LOW, MASSES, ORDER, OUTPUT, shared, simulate, steps
from chirpmark.aliases import Array
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.event import quick
from chirpmark.localization.bayestar import read_event
from chirpmark.sources.chirp import template_approximant

DIRECTIONS, MOST_TIMES, DISTANCES = 150, 200, 24  # The first is for each map.
BAYESTAR_GRID = 10, 5  # In cos ι, and in ψ from 0 to π/2.


class PlainSum:
    def __init__(self, number: int, options: quick.Options) -> None:
        search, self._options = simulate(number, resolved=True), options
        self.trigger, self._series = search.trigger()
        self._horizons, loudest = search.horizons_mpc(), self.trigger.ranked[0]
        self._far = max(self._horizons.values()) / quick.FAINTEST_SNR
        times = np.arange(-0.05, 0.05, 0.5 / self._series[loudest].sample_rate)
        power = abs(self._snr(loudest, times)) ** 2
        times = times[power > power.max() - 25]
        self._times = times[:: len(times) // MOST_TIMES + 1]

    def _snr(self, name: str, times: Array) -> Array:
        values, rate = self._series[name].values, self._series[name].sample_rate
        middle = self.trigger.singles[name].time - self.trigger.time
        return np.interp(times, middle + (np.arange(len(values)) - len(values) // 2) / rate, values)

    def log_density(self, ra: float, dec: float, grid: tuple[int, int]) -> float:
        cosine, weight = (each[:, None, None] for each in np.polynomial.legendre.leggauss(grid[0]))
        turn = np.exp(-1j * np.pi * np.arange(grid[1]) / grid[1])[:, None]
        gps, scale, overlap, norm = self.trigger.time, self._options.snr_scale, 0j, 0.0
        start = delay_from_geocenter(self.trigger.ranked[0], ra, dec, gps)
        for name, horizon in self._horizons.items():
            pattern = scale * horizon * complex(*antenna_pattern(name, ra, dec, 0, gps)) * turn
            seen = pattern.real * (1 + cosine**2) / 2 + 1j * pattern.imag * cosine
            delay = delay_from_geocenter(name, ra, dec, gps) - start
            overlap = overlap + seen * scale * self._snr(name, self._times + delay)
            norm = norm + abs(seen) ** 2
        snr = abs(overlap) / np.sqrt(norm)
        kept = snr**2 > snr.max() ** 2 - 25
        sigma, weight = (np.broadcast_to(a, snr.shape)[kept, None] for a in (np.sqrt(norm), weight))
        snr = snr[kept, None]
        # Over the optimal SNR x = σ / distance, from the prior's far end or well below its peak.
        low = np.maximum(sigma / self._far, snr - 6)
        step = np.maximum(snr + 6 - low, 1) / DISTANCES
        x = low + step * (np.arange(DISTANCES) + 0.5)
        factors = i0e(snr * x) * self._options.prior(sigma / x) * sigma / x**2 * step * weight
        return float(logsumexp(snr * x - x**2 / 2, b=factors))


def draw(table: Any, rng: np.random.Generator) -> Array:
    """Pixels of the finest order."""
    order, index = moc.uniq2nest(np.asarray(table["UNIQ"]))
    shares = np.asarray(table["PROBDENSITY"] * moc.uniq2pixarea(table["UNIQ"]))
    rows = rng.choice(len(table), DIRECTIONS, p=shares / shares.sum())
    finer = 4 ** (ORDER - order[rows].astype(int))
    return index[rows] * finer + rng.integers(finer)


def judge(number: int) -> dict[str, float]:
    stem, options = f"{number:03}-resolved", quick.Options(cosmology=number % 5 == 0)
    approximant = template_approximant(sum(MASSES[number % 3]))
    ours = quick.map_event(read_event(OUTPUT / f"{stem}.xml"), approximant, F_LOW, options).table()
    maps = ours, read_sky_map(OUTPUT / f"{stem}.fits", moc=True)
    plain, rng = PlainSum(number, options), np.random.default_rng(number)
    pixels = np.concatenate([draw(table, rng) for table in maps])
    polar, ra = healpy.pix2ang(2**ORDER, pixels, nest=True)
    densities = [d[np.searchsorted(s, pixels, "right") - 1] for s, d in map(steps, maps)]

    def weights(density: Array) -> Array:
        return (ratios := density / sum(densities)) / ratios.sum()

    def shares(grid: tuple[int, int]) -> list[float]:
        logs = np.array(
            [plain.log_density(*each, grid) for each in zip(ra, np.pi / 2 - polar, strict=True)]
        )
        summed = weights(np.exp(logs - logs.max()))
        return [np.minimum(summed, weights(density)).sum() for density in densities]

    side = int(np.clip(5 * plain.trigger.network_snr, 16, 160))
    quicks, bayestars = shares((side, side // 2))
    return {
        "snr": plain.trigger.network_snr,
        "least_snr": min(single.snr for single in plain.trigger.singles.values()),
        "each_other": shared(*maps),
        "quick_and_sum": quicks,
        "bayestar_and_sum": bayestars,
        "bayestar_and_coarse_sum": shares(BAYESTAR_GRID)[1],
    }


if __name__ == "__main__":
    print(pd.DataFrame({n: judge(int(n)) for n in sys.argv[1:]}).T.round(2).to_string())
