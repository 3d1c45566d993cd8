"""Write one event's ``report.html``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chirpmark.report.page import inline, template
from chirpmark.runtime.files import write_text

FIGURES = {
    "skymaps": "The 50% and 90% credible regions.",
    "corner": "The posterior, with 50% and 90% regions. The chirp mass is in the detector frame.",
    "strain": "The whitened strain, and the signal of the sample with the highest likelihood.",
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


def write_event_report(folder: Path, title: str, summary: Mapping[str, Any]) -> None:
    images = {text: folder / f"{name}.png" for name, text in FIGURES.items()}
    page = template("event.html.jinja").render(
        title=title,
        summary=summary,
        rows=ROWS,
        figures={text: inline(path) for text, path in images.items() if path.exists()},
    )
    write_text(folder / "report.html", page)
