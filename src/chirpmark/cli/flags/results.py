"""Of the commands that read results."""

import argparse
from pathlib import Path

from chirpmark.cli.flags.kinds import Command


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not a whole number, 0 or more")
    return int(text)


def declare(command: Command) -> None:
    add = command("redraw", "results:redraw", "Redraw figures and report from a folder's tables.")
    add("folder", type=Path, metavar="DIR", help="a campaign's results, or a published copy")

    add = command("join", "results:join", "Join the tables of a campaign's slices, and draw them.")
    add("folders", nargs="+", type=Path, metavar="DIR", help="the results of each slice")
    add("--output", type=Path, required=True, metavar="DIR")

    add = command("publish", "results:publish", "Copy a run's tables, summary and PNG figures.")
    add("folder", type=Path, metavar="DIR", help="a finished run, made by committed code")
    add("--output", type=Path, metavar="DIR", help="default: results/reference/NAME")

    add = command("compare", "results:compare", "Compare two campaigns, or two forecasts.")
    add("first", type=Path, metavar="A", help="a folder of results, or a run's name")
    add("second", type=Path, metavar="B", help="the one to set against it")
    add("--output", type=Path, metavar="DIR", help="default: results/B-vs-A")

    add = command("verify", "verify:main", "Recompute summaries, and run some events again.")
    add("folders", nargs="*", type=Path, metavar="FOLDER", help="default: all that are published")
    add("--events", type=_whole, metavar="N", help="found events to run again (default: 5)")
    add("--ids", type=_whole, nargs="+", metavar="ID", help="or these, in place of random ones")
    add("--cores", type=_whole, metavar="N", help="default: all")
