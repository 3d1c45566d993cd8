"""Draw injections. Each depends on the seed, its id and earlier ids, so more can be added."""

import bisect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Envelope, parameter_names
from chirpmark.detectors.segments import merge
from chirpmark.errors import InputError
from chirpmark.runtime import seeds
from chirpmark.runtime.apart import apart
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import Source, SourceModel

MAX_TRIES = 100_000
TRIAL_SOURCES = 2
MEAN_LOCK_S = 8 * 3600  # About the mean length of a real observing segment.


def draw_times(
    count: int, windows: Sequence[Interval], min_separation_s: float, seed: int
) -> list[float]:
    """Uniform over the windows, whether or not detectors observe, and far enough apart."""
    windows = merge(windows)
    ends = np.cumsum([end - start for start, end in windows])
    times: list[float] = []
    ordered = [-np.inf, np.inf]
    for index in range(count):
        rng = seeds.stream(seed, index, "time")
        for _ in range(MAX_TRIES):
            position = rng.uniform(0, ends[-1])
            window = np.searchsorted(ends, position)
            time = float(windows[window][1] - (ends[window] - position))
            place = bisect.bisect(ordered, time)
            if min(time - ordered[place - 1], ordered[place] - time) >= min_separation_s:
                break
        else:
            raise InputError(
                f"population.window_gps has no room for injection {index}. Widen it, or lower "
                "population.count or population.min_separation_s."
            )
        ordered.insert(place, time)
        times.append(time)
    return times


def draw_calibration(envelopes: Mapping[str, Envelope], rng: np.random.Generator) -> Source:
    """Errors from `envelopes`, which are at the spline's nodes."""
    errors: Source = {}
    for name, envelope in envelopes.items():
        names = parameter_names(name, len(envelope.rows))
        errors.update(zip(names, envelope.draw(rng), strict=True))
    return errors


def draw_injections(
    population: Distribution,
    envelopes: Mapping[str, Envelope],
    times: Mapping[int, float],
    seed: int,
    passes: Callable[[Source], bool],
) -> pd.DataFrame:
    """For each id and its time, the first source that `passes` the cut on SNR."""
    rows = []
    for index, time in times.items():
        rng = seeds.stream(seed, index, "source")
        for drawn in islice(population.draws(rng), MAX_TRIES):
            source = drawn | draw_calibration(envelopes, rng)
            source["geocent_time"] = time
            if passes(source):
                break
        else:
            raise InputError(
                f"None of {MAX_TRIES:,} sources passed population.min_network_snr. Lower it, or "
                "bring population.distance_mpc closer."
            )
        rows.append(source)
    return pd.DataFrame(rows, index=list(times))


def _has_signal(model: SourceModel, source: Source, band: Interval) -> bool:
    waves = model.waveform(np.geomspace(*band, 16))(source).waves
    return bool(0 < np.abs(waves).sum() < np.inf)


def require_waveform(model: SourceModel, population: Distribution, band: Interval) -> None:
    """Refuse a model that fails on a few members of the population."""
    for source in islice(population.draws(seeds.stream("trial")), TRIAL_SOURCES):
        with suppress(RuntimeError):
            if apart(_has_signal, model, source, band):
                continue
        raise InputError(
            f"injection.approximant: lalsuite makes no {model.approximant} signal from {band[0]:g} "
            f"Hz for masses {source['mass_1']:.3g} and {source['mass_2']:.3g}, and may say why "
            "above. Narrow the population to the model's range, put its data file on "
            "LAL_DATA_PATH if it has one, or name another."
        )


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
