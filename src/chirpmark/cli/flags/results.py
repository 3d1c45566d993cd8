"""Of the commands that read results."""

from pathlib import Path

from chirpmark.cli.flags.kinds import Command


def declare(command: Command) -> None:
    add = command("redraw", "campaigns:redraw", "Redraw figures and report from a folder's tables.")
    add("folder", type=Path, metavar="DIR", help="a campaign's results, or a published copy")

    add = command("join", "slices:main", "Join the tables of a campaign's slices, and draw them.")
    add("folders", nargs="+", type=Path, metavar="DIR", help="the results of each slice")
    add("--output", type=Path, required=True, metavar="DIR")
