"""Draw injections. Each depends on the seed, its id and earlier ids, so more can be added."""

import bisect
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from chirpmark.aliases import Interval
from chirpmark.config.schema import Population
from chirpmark.detectors.calibration import Envelope, parameter_names
from chirpmark.detectors.segments import merge
from chirpmark.errors import InputError
from chirpmark.runtime import seeds
from chirpmark.sources.precession import Binaries

MAX_TRIES = 100_000
MEAN_LOCK_S = 8 * 3600  # About the mean length of an O3 observing segment.


def draw_times(population: Population, seed: int) -> list[float]:
    """Uniform over the windows, whether or not detectors observe, and far enough apart."""
    windows = merge(population.window_gps)
    ends = np.cumsum([end - start for start, end in windows])
    times: list[float] = []
    ordered = [-np.inf, np.inf]
    for index in range(population.count):
        rng = seeds.stream(seed, index, "time")
        for _ in range(MAX_TRIES):
            position = rng.uniform(0, ends[-1])
            window = np.searchsorted(ends, position)
            time = float(windows[window][1] - (ends[window] - position))
            place = bisect.bisect(ordered, time)
            if min(time - ordered[place - 1], ordered[place] - time) >= population.min_separation_s:
                break
        else:
            raise InputError(
                f"population.window_gps has no room for injection {index}. Widen it, or lower "
                "population.count or population.min_separation_s."
            )
        ordered.insert(place, time)
        times.append(time)
    return times


def draw_source(population: Population, rng: np.random.Generator) -> dict[str, float]:
    """Uniform in masses, aligned spins and volume; isotropic."""
    mass_2, mass_1 = sorted(rng.uniform(*population.mass_msun, 2))
    near, far = population.distance_mpc
    return {
        "mass_1": mass_1,
        "mass_2": mass_2,
        "chi_1": rng.uniform(*population.spin),
        "chi_2": rng.uniform(*population.spin),
        "luminosity_distance": np.cbrt(rng.uniform(near**3, far**3)),
        "ra": rng.uniform(0, 2 * np.pi),
        "dec": np.arcsin(rng.uniform(-1, 1)),
        "theta_jn": np.arccos(rng.uniform(-1, 1)),
        "psi": rng.uniform(0, np.pi),
        "phase": rng.uniform(0, 2 * np.pi),
    }


class PrecessingSources:
    """Uniform in masses, spin magnitudes, comoving volume and source-frame time; isotropic.

    Calibration errors are drawn from `envelopes`, which are at the spline's nodes.
    """

    def __init__(
        self, binaries: Binaries, distance_mpc: Interval, envelopes: Mapping[str, Envelope]
    ) -> None:
        from astropy.cosmology import Planck15  # bilby's default.

        self._binaries, self._envelopes, self._range = binaries, envelopes, distance_mpc
        redshifts = np.geomspace(1e-5, 12, 5000)
        self._distances = Planck15.luminosity_distance(redshifts).value
        rate = Planck15.differential_comoving_volume(redshifts).value / (1 + redshifts)
        self._counts = cumulative_trapezoid(rate, redshifts, initial=0)

    def __call__(self, rng: np.random.Generator) -> dict[str, float]:
        count = rng.uniform(*np.interp(self._range, self._distances, self._counts))
        source = {
            **self._binaries.draw(rng.random, uniform_masses=True),
            "luminosity_distance": float(np.interp(count, self._counts, self._distances)),
            "ra": rng.uniform(0, 2 * np.pi),
            "dec": np.arcsin(rng.uniform(-1, 1)),
            "psi": rng.uniform(0, np.pi),
        }
        for name, envelope in self._envelopes.items():
            names = parameter_names(name, len(envelope.rows))
            source.update(zip(names, envelope.draw(rng), strict=True))
        return source


def draw_injections(
    population: Population,
    seed: int,
    snr: Callable[[Mapping[str, float]], float],
    draw: Callable[[np.random.Generator], dict[str, float]] | None = None,
) -> pd.DataFrame:
    """For each time, the first source whose `snr` passes the cut. `draw_source` is the default."""
    draw = draw or partial(draw_source, population)
    rows = []
    for index, time in enumerate(draw_times(population, seed)):
        rng = seeds.stream(seed, index, "source")
        for _ in range(MAX_TRIES):
            source = {**draw(rng), "geocent_time": time}
            if snr(source) > population.min_network_snr:
                break
        else:
            raise InputError(
                f"None of {MAX_TRIES:,} sources passed population.min_network_snr. Lower it, or "
                "bring population.distance_mpc closer."
            )
        rows.append(source)
    return pd.DataFrame(rows)


def simulate_segments(
    detector: str, duty_factor: float, windows: Sequence[Interval], seed: int
) -> list[Interval]:
    """Locks and breaks of exponential length, independent between detectors."""
    rng = seeds.stream(seed, detector, "segments")
    time, end = min(windows)[0] - 10 * MEAN_LOCK_S, max(end for _, end in windows) + MEAN_LOCK_S
    locks = []
    while time < end:
        length = rng.exponential(MEAN_LOCK_S)
        locks.append((round(time), round(time + length) + 1))
        time += length + rng.exponential(MEAN_LOCK_S) * (1 / duty_factor - 1)
    return merge(locks)
