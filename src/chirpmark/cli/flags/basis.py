"""Of `chirpmark basis`."""

import argparse
import ast
from pathlib import Path
from typing import Any

from chirpmark.cli.flags.kinds import RANGE, Command, positive
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.partitions import MEMORY_GB


def _argument(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text[:60]} is not KEY=VALUE")
    try:
        return key.strip(), ast.literal_eval(value.strip())
    except (ValueError, SyntaxError):
        return key.strip(), value


def declare(command: Command) -> None:
    add = command("basis", "basis:main", "Build ROQ bases into one file that bilby reads.")
    add(
        "--family",
        choices=list(FAMILIES),
        help="a preset that other flags override (default: phenomd-lowspin, if no --approximant)",
    )
    add(
        "--approximant", metavar="NAME", help="any that lalsuite makes on a sequence of frequencies"
    )
    add(
        "--arguments",
        type=_argument,
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="the waveform's, as bilby takes them, such as PhenomXPrecVersion=102",
    )
    add("--duration", type=int, required=True, metavar="S", help="segment length, a power of two")
    add("--chirp-mass", required=True, help="in M☉, detector frame", **RANGE)
    add("--min-mass-ratio", type=float, metavar="Q", help="(default: the family's, or 0.125)")
    add(
        "--max-spin",
        type=float,
        metavar="A",
        help="(default: the family's, or 0.99, or 0.05 with tides)",
    )
    add("--aligned-spins", action="store_true", help="leave out a model's precession")
    add("--max-lambda", type=float, metavar="Λ", help="(default: 5000 for a tidal model)")
    add("--f-low", type=positive, default=20.0, metavar="HZ", help="from 5 (default: 20)")
    add("--f-high", type=positive, metavar="HZ", help="(default: by the family or the model)")
    add("--tolerance", type=positive, help="on the squared error (default: by the model)")
    add("--validation-draws", type=int, metavar="N", help="limit (default: by the model)")
    add(
        "--error-draws",
        type=int,
        metavar="N",
        help="signals that bilby judges each sub-domain on (default: 2000; 0 for a plain family)",
    )
    add("--threads", type=int, default=1, metavar="N", help="cores to use (default: 1)")
    add(
        "--memory-gb",
        type=positive,
        default=MEMORY_GB,
        metavar="GB",
        help=f"limit on the builder's arrays (default: {MEMORY_GB:g})",
    )
    add("--output", type=Path, required=True, metavar="FILE.hdf5")
