"""`chirpmark join`."""

from argparse import Namespace

from chirpmark.campaign import slices
from chirpmark.campaign.retire import spans
from chirpmark.cli.campaigns import redraw
from chirpmark.errors import InputError


def main(arguments: Namespace) -> None:
    output = arguments.output
    if (output / "events").exists():
        raise InputError(
            f"--output: {output} holds a run, whose tables would be lost. Name another."
        )
    if output.resolve() not in [folder.resolve() for folder in arguments.folders] and (
        (output / "tables").exists()
    ):
        raise InputError(f"--output: {output} has tables. To add to them, give it as a slice too.")
    missing = slices.join(arguments.folders, output)
    redraw(Namespace(folder=output))
    if missing:
        print(f"Missing ids: {spans(missing)}")
