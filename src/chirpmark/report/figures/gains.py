"""Where precession and higher modes let bilby do better than a rapid map."""

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.names import SIZES, pairs
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "The rapid map's searched area and volume over bilby's, a dot for each event, against the true "
    "values that make precession and higher modes strong. The search's template has neither. Above "
    "the dashed line, bilby reaches the source sooner. Steps are the medians of each third."
)
FEWEST_FOR_STEPS = 15


def plot(tables: Tables, summary: Summary) -> Figure:
    truth = tables.injections.set_index("id")
    causes = {
        "Mass ratio": truth["mass_ratio"],
        "Heavier body's spin in the plane": truth["a_1"] * np.sin(truth["tilt_1"]),
        "sin θ_JN": np.sin(truth["theta_jn"]),
    }
    pair = pairs(tables.methods())[-1]
    figure, grid = style.panels(len(SIZES), len(causes), height=2.8)
    for row, (size, (quantity, _)) in zip(grid, SIZES.items(), strict=True):
        ratios = tables.ratios(size, pair=pair)
        limits = style.log_limits(ratios, [1])
        for axes, (label, values) in zip(row, causes.items(), strict=True):
            x = values[ratios.index].sort_values()
            axes.scatter(x, ratios[x.index].clip(*limits), s=10, color=style.BLUE, clip_on=False)
            for third in np.array_split(x.index, 3) if len(x) >= FEWEST_FOR_STEPS else ():
                axes.hlines(ratios[third].median(), *x[third[[0, -1]]], color=style.RED)
            axes.axhline(1, color=style.GREY, lw=0.6, ls="--")
            axes.set(xlim=(0, 1), yscale="log", ylim=limits, xlabel=label)
            style.log_ticks(axes.yaxis)
        row[0].set_ylabel(f"{quantity.capitalize()}, {wording.pair(pair)}")
    return figure
