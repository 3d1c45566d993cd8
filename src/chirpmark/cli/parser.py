"""Commands and flags."""

import argparse
import math
from pathlib import Path
from typing import Any

from chirpmark import __version__
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.sources.partitions import MEMORY_GB


def positive(text: str) -> float:
    value = float(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return value


class _Range(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if values[0] >= values[1]:
            parser.error(f"{option}: LO must be below HI")
        setattr(namespace, self.dest, tuple(values))


RANGE: dict[str, Any] = {"nargs": 2, "type": positive, "metavar": ("LO", "HI"), "action": _Range}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chirpmark",
        description="Injection campaigns that compare BAYESTAR with bilby on ROQ bases.",
    )
    parser.add_argument("--version", action="version", version=f"chirpmark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, handler: str, summary: str, **options: Any) -> Any:
        added = commands.add_parser(name, help=summary, description=summary, **options)
        added.set_defaults(handler=handler)
        return added.add_argument

    config = {
        "nargs": "?",
        "default": "config",
        "metavar": "CONFIG",
        "help": "a YAML file, or the name of one in config/ (default: the demo)",
    }
    add = command("init", "campaigns:init", "Make a working folder with the configs and profiles.")
    add("folder", type=Path, metavar="DIR")

    add = command(
        "run",
        "campaigns:run",
        "Run or resume a campaign.",
        epilog="Other options and targets go to Snakemake, as in `chirpmark run paper download` "
        "or `chirpmark run paper --profile slurm`.",
    )
    add("config", **config)
    add("--retry-failed", action="store_true", help="run the events that failed again")
    add("--snakemake-output", action="store_true", help="show Snakemake's output, not progress")

    add = command("status", "campaigns:status", "Show counts by stage, failures and the time left.")
    add("config", **config | {"help": "as for run, or the name of a run in results/"})

    add = command("redraw", "campaigns:redraw", "Redraw figures and report from a folder's tables.")
    add("folder", type=Path, metavar="DIR", help="a campaign's results, or a published copy")

    add = command("join", "slices:main", "Join the tables of a campaign's slices, and draw them.")
    add("folders", nargs="+", type=Path, metavar="DIR", help="the results of each slice")
    add("--output", type=Path, required=True, metavar="DIR")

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

    add = command("localize", "localize:main", "Localize one real event with BAYESTAR and bilby.")
    add("event", nargs="?", metavar="EVENT", help="a name in GWOSC's catalogues, in place of --gps")
    add("--gps", metavar="T", help="the merger, to within 0.25 s: GPS seconds or a UTC date")
    add("--coinc", type=Path, metavar="FILE", help="start from this coinc.xml, and do not search")
    add(
        "--strain",
        nargs="+",
        default=[],
        metavar="[DET=]FILE[:CHANNEL]",
        help="files, folders, globs, lists of frames, or a campaign's kept frames",
    )
    add(
        "--gwosc",
        nargs="?",
        const="https://gwosc.org",
        metavar="SERVER",
        help="download the strain (the default with --gps and no --strain)",
    )
    add("--psd", nargs="+", default=[], metavar="DET=FILE", help="an ASD or PSD, else estimated")
    add("--chirp-mass", help="in M☉ (default: BNS, or what the strain is long enough for)", **RANGE)
    add("--distance", help="in Mpc (default: out to where the SNR is at most 4)", **RANGE)
    add("--f-low", type=positive, default=20.0, metavar="HZ", help="(default: 20)")
    add(
        "--f-high",
        type=positive,
        metavar="HZ",
        help="(default: 1024, or 480 for strain at 1024 Hz)",
    )
    add(
        "--family",
        choices=list(FAMILIES),
        help="(default: phenomd-lowspin for neutron stars, and else phenomxphm)",
    )
    add("--calibration", nargs="+", default=[], metavar="DET=FILE", help="envelopes of its errors")
    add("--prior", type=Path, metavar="FILE", help="entries in bilby's format, in place of ours")
    add("--flags", nargs="+", metavar="FLAG", help="data-quality flags that must pass")
    add("--min-snr", type=positive, default=8.0, help="stop below this network SNR (default: 8)")
    add("--seed", type=int, default=1, help="of the sampler (default: 1)")
    add("--output", type=Path, required=True, metavar="DIR")
    return parser
