"""From frames and a trigger to a posterior and its map, beside stock bilby with dynesty.

Usage: python benchmarks/inference.py [--full]. A dynesty run takes ten minutes or more,
so it is made only with --full.
"""

import measure  # isort: skip

import shutil
import statistics
import sys

import bilby
from events import AGREEMENT, CACHE, DISTANCE, Event
from reference_runs import PAPER

from chirpmark.inference import direct, pipe
from chirpmark.inference.distance import ensure_distance_table
from chirpmark.inference.ini import write_ini

EVENTS = [Event("512s", (1.15, 1.05), 14), Event("256s", (1.5, 1.3), 18), *AGREEMENT[:3]]


def fast(event: Event) -> float:
    problem, folder = event.problem(), event.folder
    return measure.cpu(direct.run, problem, folder / "timed.hdf5", folder / "timed.fits", seed=1)


def stock(event: Event) -> None:
    ini, output = event.folder / "timed.ini", event.folder / "timed-dynesty.hdf5"
    shutil.rmtree(event.folder / "timed", ignore_errors=True)
    table = ensure_distance_table(CACHE, DISTANCE)
    write_ini(ini, event.problem(), "dynesty", PAPER, seed=1, distance_table=table)
    seconds = measure.cpu(pipe.run, ini, "timed", 1, output)
    result = bilby.read_in_result(str(output))
    calls, sampling = result.num_likelihood_evaluations, result.sampling_time.total_seconds()
    print(
        f"dynesty on {event.name}: {seconds:.0f} CPU-s, "
        f"{calls} calls at {1e3 * sampling / calls:.2f} ms"
    )


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    print(f"start-up: {measure.cpu_seconds():.1f} CPU-s")
    print(f"first event, with what it imports and loads: {fast(EVENTS[-1]):.1f} CPU-s")
    seconds = {event.name: fast(event) for event in EVENTS}
    print(", ".join(f"{name} {value:.1f}" for name, value in seconds.items()))
    print(
        f"median {statistics.median(seconds.values()):.1f} CPU-s (target 15), "
        f"{measure.peak_gb():.2f} GB (target 2)"
    )
    if "--full" in sys.argv:
        stock(AGREEMENT[1])
