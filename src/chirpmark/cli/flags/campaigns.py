"""Of the commands that run a campaign."""

from pathlib import Path

from chirpmark.cli.flags.kinds import Command


def declare(command: Command) -> None:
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
