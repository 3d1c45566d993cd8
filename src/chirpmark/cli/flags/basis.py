"""Of `chirpmark basis`."""

from pathlib import Path

from chirpmark.cli.flags.kinds import RANGE, Command, positive
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.sources.partitions import MEMORY_GB


def declare(command: Command) -> None:
    add = command("basis", "basis:main", "Build ROQ bases into one file that bilby reads.")
    add("--family", choices=list(FAMILIES), default=PHENOMD_LOWSPIN.name)
    add("--duration", type=int, required=True, metavar="S", help="segment length, a power of two")
    add("--chirp-mass", required=True, help="in M☉, detector frame", **RANGE)
    add("--f-low", type=positive, default=20.0, metavar="HZ", help="(default: 20)")
    add("--f-high", type=positive, metavar="HZ", help="(default: the family's)")
    add("--validation-draws", type=int, metavar="N", help="limit (default: the family's)")
    add("--threads", type=int, default=1, metavar="N", help="cores to use (default: 1)")
    add(
        "--memory-gb",
        type=positive,
        default=MEMORY_GB,
        metavar="GB",
        help=f"limit on the builder's arrays (default: {MEMORY_GB:g})",
    )
    add("--output", type=Path, required=True, metavar="FILE.hdf5")
