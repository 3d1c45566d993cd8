"""Of the commands that read results."""

from pathlib import Path

from chirpmark.cli.flags.kinds import Command


def declare(command: Command) -> None:
    add = command("redraw", "results:redraw", "Redraw figures and report from a folder's tables.")
    add("folder", type=Path, metavar="DIR", help="a campaign's results, or a published copy")

    add = command("join", "results:join", "Join the tables of a campaign's slices, and draw them.")
    add("folders", nargs="+", type=Path, metavar="DIR", help="the results of each slice")
    add("--output", type=Path, required=True, metavar="DIR")

    add = command("publish", "results:publish", "Copy a run's tables, summary and PNG figures.")
    add("folder", type=Path, metavar="DIR", help="a finished run, made by committed code")
    add("--output", type=Path, metavar="DIR", help="default: results/reference/NAME")
