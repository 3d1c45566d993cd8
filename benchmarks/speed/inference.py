"""From frames and a trigger to a posterior and its map, beside dynesty and cogwheel.

A dynesty run takes ten minutes or more, so it is made only with --full. For --cogwheel, give the
Python of an environment with cogwheel-pe and nautilus-sampler.
"""

import argparse
import shutil
import statistics
import subprocess

import bilby
import numpy as np

from benchmarks.common import measure
from benchmarks.common.events import AGREEMENT, CACHE, DISTANCE, Event
from benchmarks.common.measure import COGWHEEL
from benchmarks.validation.reference_runs import PAPER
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


def cogwheel(event: Event, python: str) -> None:
    problem, saved = event.problem(), event.folder / "cogwheel.npz"
    network = direct.interferometers(problem)
    np.savez(
        saved,
        frequencies=network.frequency_array,
        strain=[ifo.frequency_domain_strain for ifo in network],
        whitening=[ifo.frequency_mask / ifo.amplitude_spectral_density_array for ifo in network],
        detectors="".join(ifo.name[0] for ifo in network),
        time=problem.trigger.time,
        since_start=problem.trigger.time - problem.start_time,
        chirp_mass=problem.prior.chirp_mass,
    )
    subprocess.run([python, COGWHEEL, saved], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--cogwheel", metavar="PYTHON")
    arguments = parser.parse_args()
    bilby.core.utils.logger.setLevel("ERROR")
    print(f"start-up: {measure.cpu_seconds():.1f} CPU-s")
    print(f"first event, with what it imports and loads: {fast(EVENTS[-1]):.1f} CPU-s")
    seconds = {event.name: fast(event) for event in EVENTS}
    print(", ".join(f"{name} {value:.1f}" for name, value in seconds.items()))
    print(
        f"median {statistics.median(seconds.values()):.1f} CPU-s (target 15), "
        f"{measure.peak_gb():.2f} GB (target 2)"
    )
    if arguments.cogwheel:
        cogwheel(AGREEMENT[1], arguments.cogwheel)
    if arguments.full:
        stock(AGREEMENT[1])
