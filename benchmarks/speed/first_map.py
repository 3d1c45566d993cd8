"""The CPU time from `chirpmark localize` to its first map, with an empty cache and no --chirp-mass.

    python -m benchmarks.speed.first_map [--first-ever] [--bank] [EVENT ...]

The events are the catalogue's in CHIRPMARK_TEST_DATA, and light binaries in simulated noise of
three detectors, which no real strain there is long enough for. Each command is stopped at its
first map. --first-ever also empties numba's cache. --bank adds the baseline: a stored bank of
the campaigns' kind, for chirp masses near the event's alone, with its cost and its SNR.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import pandas as pd

from benchmarks import DATA
from benchmarks.validation.catalogue_events import strain
from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.errors import InputError
from chirpmark.event import candidate, detect
from chirpmark.event.request import Request
from chirpmark.event.settings import BankSettings
from chirpmark.formats.records import Trigger
from chirpmark.formats.spectra import read_curve
from chirpmark.localization import bayestar
from chirpmark.runtime import seeds
from chirpmark.search.bank import read_bank
from chirpmark.search.pipeline import search
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.strain import simulate

FLAGS = ["DATA", "CBC_CAT1"]  # As the catalogues do, keep data that fail CBC_CAT2.
GPS, RATE, SNR = 1245000000.3, 4096, 13
SIMULATED = {"BNS": (1.45, 1.3, 0.02, -0.01), "NSBH": (7.0, 1.4, 0.6, 0.0)}


def simulated(name: str, folder: Path) -> list[str]:
    """540 s of Gaussian noise with the O3 curves, around a signal of network SNR `SNR`."""
    curves = zip(("H1", "L1", "V1"), sorted(DATA.glob("asd/*O3actual*")), strict=True)
    psds = {detector: Psd(*read_curve(path)) for detector, path in curves}
    source = dict(zip(("mass_1", "mass_2", "chi_1", "chi_2"), SIMULATED[name], strict=True))
    source |= {"ra": 1.0, "dec": 0.5, "theta_jn": 0.5, "psi": 0.3, "phase": 1.0}
    source |= {"geocent_time": GPS, "luminosity_distance": 1.0}
    source["luminosity_distance"] = OptimalSnr(PHENOMD_LOWSPIN, psds, 20, 1024)(source) / SNR
    for each, signal in simulate.signals(source, PHENOMD_LOWSPIN, psds, 20, RATE).items():
        span = int(GPS) - 520, int(GPS) + 20
        noise = simulate.gaussian_noise(each, psds[each], *span, RATE, seeds.stream(name, each))
        with h5py.File(folder / f"{each}.hdf5", "w") as file:
            stored = file.create_dataset(f"{each}:STRAIN", data=simulate.add(noise, signal).values)
            stored.attrs.update(
                x0=float(noise.start), dx=1 / RATE, name=f"{each}:STRAIN", xunit="s"
            )
    return [str(folder / f"{each}.hdf5") for each in psds]


def first_map(
    gps: float, files: list[str], folder: Path, first_ever: bool
) -> tuple[float, Trigger]:
    """The CPU seconds, and the trigger."""
    variables = {**os.environ, "CHIRPMARK_CACHE": str(folder / "cache")}
    variables |= {"NUMBA_CACHE_DIR": str(folder / "numba")} if first_ever else {}
    command = [sys.executable, "-m", "chirpmark", "localize", "--gps", str(gps), "--flags", *FLAGS]
    command += ["--strain", *files, "--output", str(folder / "out")]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=variables)
    for line in process.stderr or ():
        if line.startswith("Wrote"):
            break
        print(" ", line, end="")
    else:
        sys.exit("There is no map.")
    process.kill()
    spent = sum(os.wait4(process.pid, 0)[2][:2])
    return spent, bayestar.trigger_of(bayestar.read_event(folder / "out/coinc.xml"))


def with_bank(gps: float, files: list[str], chirp_mass: float, cache: Path) -> tuple[float, float]:
    """The CPU seconds to build and search the bank, and its network SNR on the same input."""
    request = Request(gps, None, files, None, FLAGS, {}, None, None, 20, 8, 1, cache)
    event, _ = candidate.load(request, window := candidate.window_at(gps), None)
    start, psds = time.process_time(), [each.psd for each in event.observations.values()]
    ratio = 1 + min(0.005 * chirp_mass, 0.22)
    span = chirp_mass / ratio, chirp_mass * ratio
    spin = 0.05 if span[1] < 2.6 else 0.3 if span[1] < 10 else 0.99
    settings = BankSettings(span, None, 0.125, (-spin, spin), event.band, 0.97)
    bank = read_bank(detect.ensure_bank(settings, psds, cache))
    limits = {"network_snr": 0, "second_snr": 0, "series_rate": 2048}
    trigger, _ = search(event.observations, bank, window, f_low=20, f_high=event.band[1], **limits)
    return time.process_time() - start, trigger.network_snr


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", nargs="*")
    parser.add_argument("--first-ever", action="store_true")
    parser.add_argument("--bank", action="store_true")
    arguments = parser.parse_args()
    table = pd.concat(pd.read_csv(path, sep="\t") for path in DATA.glob("catalog/medians*.tsv"))
    times = dict(sorted(zip(table["event"], table["gps"], strict=True)))
    for name in arguments.events or [*times, *SIMULATED]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, gps = Path(scratch), times.get(name, GPS)
            files = simulated(name, folder) if name in SIMULATED else strain(name)
            spent, found = first_map(gps, files, folder, arguments.first_ever)
            row = f"| {name} | {found.chirp_mass:.4g} | {spent:.1f} | {found.network_snr:.2f} |"
            if arguments.bank:
                try:
                    spent, snr = with_bank(gps, files, found.chirp_mass, folder)
                    row += f" {spent:.0f} | {snr:.2f} |"
                except InputError as error:
                    row += f" {error} | |"
            print(row, flush=True)
