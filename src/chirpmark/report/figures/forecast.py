"""A year's alerts, by how far they are and how well they are localized."""

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.statistics.forecast import (
    AREAS_DEG2,
    UNIT_RATE,
    Forecast,
    by_class,
    each_per_year,
    rates_of,
)
from chirpmark.statistics.names import CLASSES
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "Alerts a year with a smaller 90% area, 90% comoving volume or true distance. Bands hold 90% "
    "of the merger rate's uncertainty. Without a rate, the counts are for one merger per Gpc³ and "
    "year."
)
PANELS = {
    "area90_deg2": "90% area (deg²)",
    "volume90_mpc3": "90% comoving volume (Mpc³)",
    "luminosity_distance": "Luminosity distance (Mpc)",
}
COLORS = dict(zip(CLASSES, (style.BLUE, style.ORANGE, style.GREEN), strict=True))


def plot(tables: Tables, summary: Summary) -> Figure:
    return overlay({"": (tables, summary)})


def overlay(forecasts: dict[str, Forecast]) -> Figure:
    """By what the legend adds for each. The last has solid lines and bands, and others dashes."""
    figure, row = style.panels(1, len(PANELS))
    rates, curves = rates_of(*forecasts.values()), []
    for (words, (tables, _)), rate in zip(forecasts.items(), rates, strict=True):
        for name, drawn in by_class(tables).items():
            line = {"color": COLORS[name], "label": f"{CLASSES[name]}{words}"}
            line["ls"] = "-" if words == list(forecasts)[-1] else "--"
            curves.append((drawn[drawn["status"] == "found"], each_per_year(drawn, rate), line))
    spread = np.exp(1.645 * rates[-1].log_sigma)
    for axes, (column, label) in zip(row, PANELS.items(), strict=True):
        limits = style.log_limits(*(found[column] for found, *_ in curves))
        for found, each, line in (curve for curve in curves if len(curve[0])):
            steps = np.r_[np.sort(found[column]), limits[1]]
            counts = each * np.r_[1 : len(steps), len(found)]
            axes.step(steps, counts, where="post", **line)
            if line["ls"] == "-":
                band = counts / spread, counts * spread
                axes.fill_between(steps, *band, step="post", color=line["color"], alpha=0.2, lw=0)
        axes.set(xlabel=label, xscale="log", xlim=limits, yscale="log")
        axes.sharey(row[0])
    for area in AREAS_DEG2:
        row[0].axvline(area, color=style.GREY, lw=0.6, ls=":")
    unit = "Gpc³ times the class's share" if rates[0] is UNIT_RATE else "Alerts a year"
    row[0].set_ylabel(f"{unit}, cumulative")
    style.legend(row[0], loc="upper left")
    return figure
