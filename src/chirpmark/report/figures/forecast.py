"""A year's alerts, by how far they are and how well they are localized."""

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.statistics.forecast import AREAS_DEG2, Rate, by_class, each_per_year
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
    figure, row = style.panels(1, len(PANELS))
    rate, classes = Rate.of(summary["config"]), by_class(tables)
    unit = "Alerts a year" if rate.median > 0 else "Gpc³ times the class's share"
    rate = rate if rate.median > 0 else Rate(1.0, 0.0)
    spread = np.exp(1.645 * rate.log_sigma)
    for axes, (column, label) in zip(row, PANELS.items(), strict=True):
        found = {
            name: rows.loc[rows["status"] == "found", column] for name, rows in classes.items()
        }
        axes.set(xscale="log", xlim=(limits := style.log_limits(*found.values())))
        for name, values in found.items():
            if len(values):
                steps = np.r_[np.sort(values), limits[1]]
                counts = each_per_year(classes[name], rate) * np.r_[1 : len(steps), len(values)]
                axes.step(steps, counts, where="post", color=COLORS[name], label=CLASSES[name])
                band = counts / spread, counts * spread
                axes.fill_between(steps, *band, step="post", color=COLORS[name], alpha=0.2, lw=0)
        axes.set(xlabel=label, yscale="log")
        axes.sharey(row[0])
    for area in AREAS_DEG2:
        row[0].axvline(area, color=style.GREY, lw=0.6, ls=":")
    row[0].set_ylabel(f"{unit}, cumulative")
    style.legend(row[0], loc="upper left")
    return figure
