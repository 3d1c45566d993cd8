"""Write one event's ``report.html``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chirpmark.formats.records import Trigger
from chirpmark.report.page import inline, template
from chirpmark.runtime.files import write_text
from chirpmark.statistics.names import METHODS

FIGURES = ("skymaps", "closeup", "corner", "strain")
MEANINGS = {
    "HasNS": "a neutron star",
    "HasRemnant": "matter left outside",
    "HasMassGap": "a body of 3 to 5 M☉",
}
ROWS = {
    "chirp_mass_source": "Chirp mass, source frame (M☉)",
    "mass_1_source": "Heavier mass, source frame (M☉)",
    "mass_2_source": "Lighter mass, source frame (M☉)",
    "chirp_mass": "Chirp mass, detector frame (M☉)",
    "mass_ratio": "Mass ratio",
    "chi_eff": "Effective spin",
    "chi_p": "Effective precession spin",
    "luminosity_distance": "Luminosity distance (Mpc)",
    "theta_jn": "Inclination (rad)",
}


def _size(value: float) -> str:
    """An area or a distance, with no power of ten."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def write_event_report(folder: Path, title: str, summary: Mapping[str, Any]) -> None:
    """From the summary, and the figures in `folder`."""
    images = {name: folder / f"{name}.png" for name in FIGURES}
    page = template("event.html.jinja").render(
        title=title,
        summary=summary,
        time=Trigger.from_json(summary["trigger"]).time,
        rows=ROWS,
        methods=METHODS,
        meanings=MEANINGS,
        size=_size,
        images={name: inline(path) for name, path in images.items() if path.exists()},
    )
    write_text(folder / "report.html", page)
