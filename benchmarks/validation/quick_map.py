"""The quick map beside BAYESTAR, and its P-P test, on simulated triggers.

    python -m benchmarks.validation.quick_map bayestar [COUNT]
    python -m benchmarks.validation.quick_map bayestar-2048 [COUNT]
    python -m benchmarks.validation.quick_map pp [COUNT]

BAYESTAR sums over time at the series' own samples. So the first form gives both methods series that
resolve the likelihood's peak, and the second gives them the same sources at the usual 2048 Hz.
BAYESTAR's maps are kept under results/benchmarks/quick-map/, so that these resume. Both maps
start from the same parsed coinc.xml, on one core, and neither time includes writing a file.
"""

import sys
import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import healpy
import numpy as np
import pandas as pd
from ligo.skymap import bayestar as reference
from ligo.skymap import moc
from ligo.skymap.io import read_sky_map, write_sky_map
from scipy.stats import kstest

from chirpmark.detectors.geometry import light_travel_time
from chirpmark.detectors.listening import Listener
from chirpmark.detectors.noise import Psd
from chirpmark.event import quick
from chirpmark.formats.records import Single, SnrSeries, Trigger
from chirpmark.localization.bayestar import read_event
from chirpmark.runtime.files import atomic
from chirpmark.runtime.seeds import stream
from chirpmark.search.coinc import write_coinc
from chirpmark.search.simulated import SimulatedSearch
from chirpmark.sources.chirp import next_power_of_two, template_approximant

OUTPUT = Path("results/benchmarks/quick-map")
LIGO = "aLIGODesignSensitivityP1200087"
CURVES = {
    "H1": LIGO,
    "L1": LIGO,
    "V1": "AdVDesignSensitivityP1200087",
    "K1": "KAGRADesignSensitivityT1600593",
}
MASSES = [(1.5, 1.3), (9.0, 1.5), (40.0, 30.0)]
F_LOW, F_HIGH, RATE, ORDER = 25.0, 1024.0, 2048, 11
PP_REACH = 5.0  # The P-P test's sources end where the best of them has this network SNR.


@cache
def psds() -> dict[str, Psd]:
    return {name: Psd.from_lalsuite(curve) for name, curve in CURVES.items()}


@cache
def powers(kind: int) -> np.ndarray:
    approximant = template_approximant(sum(MASSES[kind]))
    return Listener(psds(), F_LOW, F_HIGH).powers(approximant, *MASSES[kind], 0, 0)


def source(kind: int, distance_mpc: float, rng: np.random.Generator) -> dict[str, float]:
    ra, psi, phase = rng.uniform(0, 2 * np.pi, 3)
    dec, tilt = np.arcsin(rng.uniform(-1, 1, 2))
    angles = {"ra": ra, "dec": dec, "psi": psi, "phase": phase, "theta_jn": np.pi / 2 - tilt}
    masses = dict(zip(("mass_1", "mass_2"), MASSES[kind], strict=True))
    place = {"luminosity_distance": distance_mpc, "geocent_time": 1.4e9 + rng.uniform(0, 1e5)}
    return {**angles, **masses, **place, "chi_1": 0.0, "chi_2": 0.0}


def search(
    truth: dict[str, float], kind: int, size: int, rng: Any, rate: int = RATE
) -> SimulatedSearch:
    return SimulatedSearch(truth, list(CURVES)[:size], powers(kind)[:size], rate, rng)


def coincident(trigger: Trigger, series: dict[str, SnrSeries]) -> tuple[Trigger, dict]:
    """Centre each series where the loudest detector's time allows, as BAYESTAR needs."""
    rate = series[trigger.ranked[0]].sample_rate
    singles, cut, half = {}, {}, int(0.04 * RATE) if rate == RATE else 60
    for name, single in trigger.singles.items():
        values = np.pad(series[name].values, half)
        times = single.time + (np.arange(len(values)) - len(values) // 2) / rate
        allowed = np.abs(times - trigger.time) <= light_travel_time(name, trigger.ranked[0])
        index = int(np.argmax(np.abs(values) * allowed))
        singles[name] = Single(times[index], abs(values[index]), np.angle(values[index]))
        cut[name] = SnrSeries(rate, values[index - half : index + half + 1])
    return replace(trigger, singles=singles), cut


def simulate(number: int, resolved: bool) -> SimulatedSearch:
    """Optimal SNRs are even in their logarithm, and the first eight are at the two ends."""
    rng, kind, size = stream("quick-map", number), number % 3, 1 + number % 4
    snr = [8, 100][number // 4] if number < 8 else 8 * 12.5 ** (number * 0.618034 % 1)
    while True:  # Orientations are as a search finds them, in proportion to SNR³.
        truth = source(kind, 1.0, rng)
        unit = search(truth, kind, size, rng).optimal_snr()
        if rng.random() < (unit / np.sqrt(powers(kind)[:size].sum())) ** 3:
            break
    rate = next_power_of_two(400 * snr) if resolved else RATE
    return search(truth | {"luminosity_distance": unit / snr}, kind, size, rng, rate)


def steps(table: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where each pixel starts among the finest, rising, and its density."""
    order, index = moc.uniq2nest(np.asarray(table["UNIQ"]))
    starts = index << 2 * (ORDER - order.astype(int))
    return np.sort(starts), np.asarray(table["PROBDENSITY"])[np.argsort(starts)]


def shared(*tables: Any) -> float:
    maps = [steps(table) for table in tables]
    edges = np.union1d(*(starts for starts, _ in maps))
    areas = np.diff(edges, append=12 * 4**ORDER) * np.pi / 3 / 4**ORDER
    return areas @ np.minimum(*(d[np.searchsorted(s, edges, "right") - 1] for s, d in maps))


def area90(table: Any) -> float:
    order = np.argsort(-np.asarray(table["PROBDENSITY"]))
    areas = moc.uniq2pixarea(table["UNIQ"])[order]
    return np.interp(0.9, np.cumsum(areas * table["PROBDENSITY"][order]), np.cumsum(areas))


def compare(number: int, resolved: bool) -> dict[str, float]:
    name = f"{number:03}{'-resolved' * resolved}"
    coinc, kept = OUTPUT / f"{name}.xml", OUTPUT / f"{name}.fits"
    if not coinc.exists():
        found = simulate(number, resolved).trigger()
        write_coinc(coinc, *coincident(*found), {n: psds()[n] for n in found[1]}, F_HIGH)
    event, cosmology = read_event(coinc), number % 5 == 0
    approximant = template_approximant(sum(MASSES[number % 3]))
    if not kept.exists():
        start = time.process_time()
        theirs = reference.localize(event, approximant, F_LOW, cosmology=cosmology)
        theirs.meta["runtime"] = time.process_time() - start
        with atomic(kept) as scratch:
            write_sky_map(str(scratch), theirs, nest=True)
    theirs, options = read_sky_map(kept, moc=True), quick.Options(cosmology=cosmology)
    finer = quick.map_event(event, approximant, F_LOW, options, side=30).table()
    start = time.process_time()
    ours = quick.map_event(event, approximant, F_LOW, options).table()
    cpu_s = time.process_time() - start
    return {
        "detectors": len(event.singles),
        "snr": np.linalg.norm([single.snr for single in event.singles]),
        "shared": shared(ours, theirs),
        "shared_with_finer": shared(ours, finer),
        "area_ratio": area90(ours) / area90(theirs),
        "distance_ratio": ours.meta["distmean"] / theirs.meta["distmean"],
        "cpu_s": cpu_s,
        "bayestar_cpu_s": theirs.meta["runtime"],
        "times_faster": theirs.meta["runtime"] / cpu_s,
    }


def rank(number: int) -> dict[str, float]:
    """Sources are uniform in volume, as the prior is, and kept by their measured SNR alone."""
    rng, kind, size = stream("quick-pp", number), number % 3, 1 + number % 4
    far = np.sqrt(powers(kind)[:size].sum()) / PP_REACH
    while True:
        truth = source(kind, far * rng.random() ** (1 / 3), rng)
        simulated = search(truth, kind, size, rng)
        trigger, series = simulated.trigger()
        if trigger.network_snr >= 8:
            break
    options = quick.Options((0.0, far), snr_scale=1.0)
    pixels = quick.map_records(trigger, series, simulated.horizons_mpc(), options)
    finest = healpy.ang2pix(2**ORDER, np.pi / 2 - truth["dec"], truth["ra"], nest=True)
    home = np.flatnonzero(finest >> 2 * (ORDER - pixels.order) == pixels.nested)[0]
    density = pixels.probability / pixels.area_sr
    level = pixels.probability[density > density[home]].sum()
    return {
        "detectors": size,
        "level": level + rng.random() * pixels.probability[home],
        "pull": (truth["luminosity_distance"] - pixels.mean_mpc[home]) / pixels.std_mpc[home],
    }


def report_ranks(name: str, rows: pd.DataFrame) -> None:
    print(
        f"{name}: {len(rows)} triggers, KS p = {kstest(rows['level'], 'uniform').pvalue:.3f}, "
        f"{(rows['level'] < 0.9).mean():.1%} inside 90%, "
        f"distance's pull {rows['pull'].mean():+.3f} ± {rows['pull'].std():.3f}"
    )


if __name__ == "__main__":
    work, default = {
        "bayestar": (partial(compare, resolved=True), 200),
        "bayestar-2048": (partial(compare, resolved=False), 200),
        "pp": (rank, 2000),
    }[sys.argv[1]]
    table = pd.DataFrame(map(work, range(int(sys.argv[2]) if sys.argv[2:] else default)))
    if work is not rank:
        print(table.round(3).to_string())
        print(table.describe().loc[["min", "50%", "max"]].round(3).to_string())
    else:
        report_ranks("All", table)
        for size, rows in table.groupby("detectors"):
            report_ranks(f"{size} detectors", rows)
