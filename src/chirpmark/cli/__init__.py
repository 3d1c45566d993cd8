"""The `chirpmark` command: arguments, progress and messages. Heavy imports wait for the arguments.

May import: runtime, sources, detectors, formats, config, statistics,
roq, inference, report, event, campaign.
"""

import importlib
import sys
from collections.abc import Sequence

from chirpmark.cli.parser import make_parser
from chirpmark.errors import InputError

RUN_FLAGS = ("--retry-failed", "--snakemake-output")  # Any other goes to Snakemake.


def main(argv: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if argv is None else argv)
    for_snakemake: list[str] = []
    if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
        # Only a word right after `run` is the config: later ones may be an option's value.
        ours = 2 if len(words) > 1 and not words[1].startswith("-") else 1
        for_snakemake = [word for word in words[ours:] if word not in RUN_FLAGS]
        words = words[:ours] + [word for word in words[ours:] if word in RUN_FLAGS]
    arguments = make_parser().parse_args(words)
    arguments.for_snakemake = for_snakemake
    module, function = arguments.handler.split(":")
    try:
        getattr(importlib.import_module(f"chirpmark.cli.{module}"), function)(arguments)
    except (InputError, OSError) as error:
        sys.exit(f"chirpmark {arguments.command}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
