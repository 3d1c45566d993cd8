"""`chirpmark basis`."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from chirpmark.config.schema import DEFAULT_CACHE, expand
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.roq.builder import specs_for
from chirpmark.runtime.memory import keep_freed_memory
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.partitions import (
    HEAVIEST_CHIRP_MASS,
    LONGEST_SEGMENT_S,
    SHORTEST_SEGMENT_S,
    shortest_segment,
)

MAX_THREADS = 256
FLAGS = {"draws": "--validation-draws", "memory": "--memory-gb"}


def main(arguments: Namespace) -> None:
    family, duration, span = FAMILIES[arguments.family], arguments.duration, arguments.chirp_mass
    draws = arguments.validation_draws
    if duration & (duration - 1) or not SHORTEST_SEGMENT_S <= duration <= LONGEST_SEGMENT_S:
        raise InputError(
            f"--duration must be a power of two from {SHORTEST_SEGMENT_S} to {LONGEST_SEGMENT_S}."
        )
    if draws is not None and draws < 100:
        raise InputError("--validation-draws must be at least 100.")
    if not 1 <= arguments.threads <= MAX_THREADS:
        raise InputError(f"--threads must be from 1 to {MAX_THREADS}.")
    if span[1] > HEAVIEST_CHIRP_MASS:
        raise InputError(f"--chirp-mass is in solar masses, up to {HEAVIEST_CHIRP_MASS:g}.")
    if arguments.output.suffix != ".hdf5":
        raise InputError("--output must end in .hdf5, or bilby will not read it.")
    partition = family.partition(duration, arguments.f_low, arguments.f_high)
    if not 2 * partition.f_low <= partition.f_high <= 8192:
        raise InputError("--f-high must be at least twice --f-low, and at most 8192 Hz.")
    lasts = chirp_time(span[0], family.start_frequency(arguments.f_low))
    if span[0] < partition.chirp_mass[0] and shortest_segment(lasts) > duration:
        raise InputError(
            f"Chirp mass {span[0]:g} lasts {lasts:.0f} s from {arguments.f_low:g} Hz. Use "
            f"--duration {shortest_segment(lasts)}, or raise --f-low or --chirp-mass."
        )
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    # Each sub-domain goes through the cache, so an interrupted build resumes.
    limits = draws or family.validation_draws, arguments.memory_gb
    specs = specs_for(family, replace(partition, chirp_mass=span), span, *limits)
    keep_freed_memory()
    with threadpool_limits(arguments.threads):
        parts = [spec.ensure(Path(expand(DEFAULT_CACHE)), arguments.threads) for spec in specs]
    basisfile.join(parts, arguments.output)
    linear = sum(spec.kind == "linear" for spec in specs)
    print(f"Wrote {arguments.output}: {linear} linear and {len(specs) - linear} quadratic bases")
    entries = basisfile.entries(arguments.output)
    for entry in entries:
        print(f"  The {entry.name} has {entry.size} elements: {entry.evidence}.")
    for caveat in basisfile.caveats(arguments.output):
        print(f"Warning: {caveat}", file=sys.stderr)
    endings = {entry.evidence.ended_by for entry in entries if entry.evidence}
    if flags := [flag for limit, flag in FLAGS.items() if limit in endings]:
        print(f"Raise {' and '.join(flags)} to go on.", file=sys.stderr)
