"""How often `chirpmark localize` names a glitch, and how often it calls a merger one.

    python -m benchmarks.validation.false_events [--seed 3] [--glitches N] [--mergers N] [--late N]

Each trial adds one thing to a stretch of real O3 strain from CHIRPMARK_TEST_DATA, away from the
stretch's own merger, and runs the default search on the files, up to the first map.
Where a merger gets a warning, the search is run without it too.
The checks were developed on seeds 1 and 2.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from benchmarks import DATA
from chirpmark.aliases import Array
from chirpmark.detectors.geometry import antenna_pattern
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.errors import InputError
from chirpmark.event import candidate
from chirpmark.event.request import Request
from chirpmark.runtime import seeds
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.families import PHENOMXPHM
from chirpmark.strain import simulate
from chirpmark.strain.spectra import estimate_psd

OUTPUT = Path("results/benchmarks")
RATE, BAND = 1024, (20, 480)
TIMES_S = ((38, 50), (62, 88))  # Into a stretch. Its own merger is near 56 s.
SHAPES = ("sine-Gaussian blip", "Gaussian blip", "ringing blip", "tone")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def snr(values: Array, psd: Psd) -> float:
    frequencies = np.fft.rfftfreq(len(values), 1 / RATE)
    terms = np.abs(np.fft.rfft(values)) ** 2 / psd(frequencies)
    inside = (BAND[0] <= frequencies) & (frequencies < BAND[1])
    return float(np.sqrt(4 * terms[inside].sum() / (RATE * len(values))))


def glitch(
    noise: Mapping[str, Strain], gps: float, rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Any]]:
    """None of these shapes is that of the pulses that the checks fit."""
    name, shape = str(rng.choice(list(noise))), str(rng.choice(SHAPES, p=[0.3, 0.15, 0.15, 0.4]))
    times = np.arange(len(noise[name].values)) / RATE - (gps - noise[name].start)
    frequency = log_uniform(rng, 30, 300)
    quality = log_uniform(rng, *((15, 200) if shape == "tone" else (2, 8)))
    lasts = quality / (np.sqrt(2) * np.pi * frequency)
    values = np.sin(2 * np.pi * frequency * times + rng.uniform(0, 2 * np.pi))
    if shape == "Gaussian blip":
        values = np.exp(-((np.pi * frequency * times) ** 2))
    elif shape == "ringing blip":
        values = np.sin(2 * np.pi * frequency * times) * np.exp(-abs(times) / lasts) * (times > 0)
    else:
        values *= np.exp(-((times / lasts) ** 2))
    return {name: values}, {"shape": shape, "in": name, "frequency": frequency, "quality": quality}


def merger(
    noise: Mapping[str, Strain], gps: float, rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Any]]:
    """IMRPhenomXPHM, placed and tilted as detected sources are: by the cube of their reach."""
    while True:
        sky = rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, np.pi)
        cosine = rng.uniform(-1, 1)
        patterns = np.array([antenna_pattern(name, *sky, gps) for name in noise])
        reach = np.mean(patterns**2 @ [(1 + cosine**2) ** 2 / 4, cosine**2])
        if rng.random() < reach**1.5:
            break
    chirp, ratio = log_uniform(rng, 5, 100), rng.uniform(0.2, 1)
    source = {
        **dict(zip(("mass_1", "mass_2"), component_masses(chirp, ratio), strict=True)),
        **dict(zip(("ra", "dec", "psi"), sky, strict=True)),
        **{name: rng.uniform(0, 0.8) for name in ("a_1", "a_2")},
        **{name: np.arccos(rng.uniform(-1, 1)) for name in ("tilt_1", "tilt_2")},
        **{name: rng.uniform(0, 2 * np.pi) for name in ("phi_12", "phi_jl", "phase")},
        "theta_jn": np.arccos(cosine),
        "geocent_time": gps,
        "luminosity_distance": 1000,
    }
    signals = simulate.signals(source, PHENOMXPHM, noise, BAND[0], RATE)
    added = {
        name: simulate.add(Strain(name, each.start, RATE, 0 * each.values), signals[name]).values
        for name, each in noise.items()
    }
    return added, {"chirp_mass": chirp, "mass_ratio": ratio}


def read(path: Path) -> Strain:
    with h5py.File(path) as file:
        [values] = file.values()
        return Strain(path.name[2:4], float(values.attrs["x0"]), RATE, values[()])


def outcome(files: list[str], gps: float, true_time: float) -> dict[str, Any]:
    request = Request(gps, None, files, None, ["DATA"], {}, None, None, BAND[0], 8, 1, OUTPUT)
    try:
        found = candidate.find(request)
    except InputError as error:
        if "below --min-snr" not in str(error):
            raise
        return {"outcome": "under the threshold", "doubts": str(error)}
    doubts, checks = " ".join(found.doubts()), found.checks
    clear = "clear above a tone" if found.event.band[0] > BAND[0] else "no glitch warning"
    return {
        "outcome": "glitch warning" if "glitch" in doubts else clear,
        "found_snr": found.trigger.network_snr,
        "second_snr": found.trigger.second_snr,
        "found_chirp_mass": found.trigger.chirp_mass,
        "time_error_s": found.trigger.time - true_time,
        "log_odds": checks.log_odds,
        "agreement": checks.agreement,
        "residual_snr": max(pulse.snr for pulse in checks.left.values()),
        "lent_snr": max(checks.lent.values()),
        "doubts": doubts,
    }


def trial(kind: str, rng: np.random.Generator, folder: Path) -> dict[str, Any]:
    stretches = DATA / "strain/O3-stretches"
    name = rng.choice(sorted({path.name[5:20] for path in stretches.iterdir()}))
    paths = {path.name[2:4]: path for path in sorted(stretches.glob(f"*{name}*"))}
    noise = {detector: read(path) for detector, path in paths.items()}
    gps = min(each.start for each in noise.values()) + rng.uniform(*TIMES_S[rng.integers(2)])
    offset = rng.uniform(-0.2, 0.2)
    if kind == "late":
        offset = rng.choice([-1, 1]) * rng.uniform(0.28, 1.4)
    added, row = (glitch if kind == "glitches" else merger)(noise, gps + offset, rng)
    wanted = log_uniform(rng, 9, 60 if kind == "glitches" else 40)
    snrs = [snr(values, estimate_psd(noise[each], 2, BAND[0])) for each, values in added.items()]
    files = [shutil.copyfile(path, folder / path.name) for path in paths.values()]
    for detector, values in added.items():
        with h5py.File(folder / paths[detector].name, "r+") as file:
            [stored] = file.values()
            stored[:] = noise[detector].values + values * wanted / np.linalg.norm(snrs)
    row |= {"stretch": name, "detectors": "".join(noise), "gps": gps, "offset_s": offset}
    row |= outcome([*map(str, files)], gps, gps + offset)
    if kind == "mergers" and row["outcome"] != "no glitch warning":  # Is it the noise's own?
        row["without_it"] = outcome([*map(str, paths.values())], gps, gps + offset)["doubts"]
    return {"kind": kind, "snr": wanted, **row}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    counts = {"glitches": 100, "mergers": 100, "late": 10}
    for flag, default in {"seed": 3, **counts}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    arguments, rows = parser.parse_args(), []
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for index in range(max(getattr(arguments, kind) for kind in counts)):
        for kind in (kind for kind in counts if index < getattr(arguments, kind)):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(trial(kind, seeds.stream(arguments.seed, kind, index), Path(folder)))
            table = pd.DataFrame(rows)
            table.to_csv(OUTPUT / f"false-events-{arguments.seed}.tsv", sep="\t", index=False)
    table["at_its_time"] = table["time_error_s"].abs() < 0.15
    print(table.groupby(["kind", "outcome"])["at_its_time"].agg(trials="size", at_its_time="sum"))
    print(f"{time.process_time() / len(table):.1f} CPU-s a trial")
