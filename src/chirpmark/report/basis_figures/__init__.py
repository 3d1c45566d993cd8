"""The figures that go with Table II. Each is a module with a function `plot`."""

from importlib import import_module
from pathlib import Path

NAMES = ("excluded_region", "likelihood_errors", "wigner_cusp")


def draw(name: str, folder: Path, dpi: int) -> None:
    """Write ``figures/NAME.pdf`` and ``.png`` from the tables in `folder`."""
    from chirpmark.report.figures import style

    with style.applied():
        style.save_both(import_module(f"{__name__}.{name}").plot(folder), folder, name, dpi)
