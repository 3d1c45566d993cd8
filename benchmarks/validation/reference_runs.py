"""Run dynesty at the paper's settings, twice, on the events that `agreement.py` compares.

    python -m benchmarks.validation.reference_runs [EVENT ...]

It resumes where it stopped.
"""

import sys
import time

from benchmarks.common import quick_likelihood
from benchmarks.common.events import AGREEMENT, CACHE, DISTANCE, Event
from chirpmark.inference import pipe, results
from chirpmark.inference.distance import ensure_distance_table
from chirpmark.inference.ini import write_ini
from chirpmark.localization.samples import from_samples
from chirpmark.runtime.files import write_json

PAPER = {"nlive": 500, "naccept": 10, "check_point_plot": False, "check_point_delta_t": 120}


def run_dynesty(event: Event, label: str, seed: int) -> None:
    ini = event.folder / "bilby.ini"
    table = ensure_distance_table(CACHE, DISTANCE)
    write_ini(ini, event.problem(), "dynesty", PAPER, seed=seed, runs=2, distance_table=table)
    started = time.process_time()
    pipe.run(ini, label, seed, event.folder / f"{label}.hdf5")
    write_json(event.folder / f"{label}.json", {"cpu_s": time.process_time() - started})


def main(names: list[str]) -> None:
    for event in (event for event in AGREEMENT if event.name in names or not names):
        runs = [event.folder / f"dynesty-{seed}.hdf5" for seed in (1, 2)]
        for seed, path in enumerate(runs, 1):
            if not path.exists():
                run_dynesty(event, path.stem, seed)
        if not (skymap := event.folder / "dynesty.fits").exists():
            merged = results.merge(runs, event.folder / "dynesty.hdf5", seed=1)
            from_samples(merged.posterior, event.detectors, skymap, 1, 1, "--disable-distance-map")


if __name__ == "__main__":
    quick_likelihood.install()
    main(sys.argv[1:])
