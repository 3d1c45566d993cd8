"""A campaign's figures. Each is a module with a `CAPTION` and a function `plot`.

Importing this package loads no plotting library, so a workflow can list figures while it plans.
"""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from chirpmark.errors import InputError
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.statistics.stored import was_searched

NAMES = ("sampling_time", "pp", "searched", "found_missed", "pp_parameters", "ratio")
OCCASIONAL = ("calibration", "gains")


def names_for(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The figures that a campaign with this resolved `config` has something to show in."""
    envelopes = config.get("calibration", {}).get("envelopes")
    family = config.get("roq", {}).get("family", PHENOMD_LOWSPIN.name)
    results: tuple[str, ...] = (
        NAMES if was_searched(config) else ("searched", "pp_parameters", "pp")
    )
    if not config.get("bayestar", {}).get("enabled", True):
        results = tuple(name for name in results if name != "ratio")
    elif "ratio" in results and "a_1" in FAMILIES[family].parameters:
        results += ("gains",)
    return ("calibration",) * bool(envelopes) + results


def draw(name: str, folder: Path, dpi: int) -> None:
    """Write ``figures/NAME.pdf`` and ``.png`` from the tables and summary in `folder`."""
    from chirpmark.report.figures import style
    from chirpmark.statistics.summary import read_summary
    from chirpmark.statistics.tables import Tables

    plot, summary = _module(name).plot, read_summary(folder)
    with style.applied():
        figure = plot(Tables.read(folder).finest(), summary)
        style.sign(figure, summary)
        style.save_both(figure, Path(folder), name, dpi)


def caption(name: str) -> str:
    return _module(name).CAPTION


def _module(name: str) -> ModuleType:
    if name not in (*NAMES, *OCCASIONAL):
        raise InputError(f"There is no figure {name!r}. Choose from {', '.join(NAMES)}.")
    return import_module(f"{__name__}.{name}")
