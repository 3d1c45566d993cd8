"""A campaign's figures. Each is a module with a `CAPTION` and a function `plot`.

Importing this package loads no plotting library, so a workflow can list figures while it plans.
"""

import math
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from chirpmark.errors import InputError
from chirpmark.statistics.stored import methods_of, setting, was_searched

if TYPE_CHECKING:
    from chirpmark.statistics.summary import Summary
    from chirpmark.statistics.tables import Tables

NAMES = ("sampling_time", "pp", "searched", "found_missed", "pp_parameters", "ratio")
OCCASIONAL = ("calibration", "gains", "forecast", "early_warning")


def names_for(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The figures that every campaign with this resolved `config` gets."""
    if setting(config, "search.simulated"):
        early = setting(config, "forecast.cutoffs_hz") or setting(config, "forecast.cutoffs_s")
        return ("forecast", *["early_warning"] * bool(early), "pp")
    methods, searched = methods_of(config), was_searched(config)
    wanted = {
        "calibration": setting(config, "calibration.envelopes"),
        "sampling_time": searched and "bilby" in methods,
        "found_missed": searched,
        "pp_parameters": "bilby" in methods,
        "ratio": len(methods) > 1,
    }
    return tuple(name for name in ("calibration", *NAMES) if wanted.get(name, True))


def names_of(tables: "Tables", summary: "Summary") -> tuple[str, ...]:
    """Those, and `gains` if the sources turned out to precess and bilby has a rival."""
    methods, tilts = tables.methods(), tables.injections.get("tilt_1", ())
    gains = (
        any(abs(math.sin(tilt)) > 1e-6 for tilt in tilts)
        and "bilby" in methods
        and len(methods) > 1
    )
    return names_for(summary["config"]) + ("gains",) * gains


def draw_all(folder: Path, names: Sequence[str] = (), dpi: int | None = None) -> None:
    """Write ``figures/NAME.pdf`` and ``.png`` from the tables and summary in `folder`.

    By default, all of the campaign's figures, at its `figures.dpi`.
    """
    from chirpmark.report.figures import style
    from chirpmark.statistics.summary import read_campaign

    tables, summary = read_campaign(folder)
    for name in names or names_of(tables, summary):
        with style.applied():
            figure = _module(name).plot(tables, summary)
            style.sign(figure, summary)
            style.save_both(figure, Path(folder), name, dpi or summary["config"]["figures"]["dpi"])


def caption(name: str) -> str:
    return _module(name).CAPTION


def _module(name: str) -> ModuleType:
    if name not in (*NAMES, *OCCASIONAL):
        raise InputError(f"There is no figure {name!r}. Choose from {', '.join(NAMES)}.")
    return import_module(f"{__name__}.{name}")
