"""`redraw`, `join`, `publish` and `compare`."""

from argparse import Namespace
from pathlib import Path

from chirpmark.campaign import slices
from chirpmark.campaign.job import stay_offline
from chirpmark.campaign.publish import publish as publish_run
from chirpmark.campaign.retire import spans
from chirpmark.campaign.workspace import RESULTS
from chirpmark.errors import InputError
from chirpmark.report import basis_figures, figures
from chirpmark.report.comparison_page import findings, write_page
from chirpmark.report.forecasts_page import compare_forecasts
from chirpmark.report.page import write_report
from chirpmark.runtime.files import read_json
from chirpmark.statistics.comparison import RECORD, Comparison
from chirpmark.statistics.summary import read_summary


def _draw(folder: Path) -> None:
    stay_offline()
    if (provenance := folder / "provenance.json").is_file():
        dpi = read_json(provenance)["config"]["figures"]["dpi"]
        for name in basis_figures.NAMES:
            basis_figures.draw(name, folder, dpi)
        print(f"Wrote {folder / 'figures'}")
        return
    figures.draw_all(folder)
    write_report(folder)
    print(f"Wrote {folder / 'report.html'}")


def redraw(arguments: Namespace) -> None:
    _draw(arguments.folder)


def join(arguments: Namespace) -> None:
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
    _draw(output)
    if missing:
        print(f"Missing ids: {spans(missing)}")


def publish(arguments: Namespace) -> None:
    output = arguments.output or Path("results/reference", arguments.folder.resolve().name)
    publish_run(arguments.folder, output)
    print(f"Wrote {output}")


def compare(arguments: Namespace) -> None:
    first, second = (
        RESULTS / given if not given.is_dir() and (RESULTS / given).is_dir() else given
        for given in (arguments.first, arguments.second)
    )
    output = arguments.output or RESULTS / f"{second.resolve().name}-vs-{first.resolve().name}"
    ours = (output / RECORD).exists()
    if not ours and any((output / name).exists() for name in ("tables", "figures", "report.html")):
        raise InputError(
            f"--output: {output} has other results, which would be lost. Name another."
        )
    if all("forecast" in read_summary(folder) for folder in (first, second)):
        lines = compare_forecasts(first, second, output)
    else:
        comparison = Comparison.read(first, second)
        comparison.write(output)
        write_page(comparison, output)
        lines = findings(comparison)
    print(f"A is {first}, and B is {second}.", *lines, sep="\n")
    print(f"Wrote {output / 'report.html'}")
