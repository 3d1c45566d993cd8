"""The command line."""

import argparse
from typing import Any

from chirpmark import __version__
from chirpmark.cli.flags import basis, campaigns, localize, results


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

    for group in (campaigns, results, basis, localize):
        group.declare(command)
    return parser
