"""The paper's Fig. 2: the relative error of ln Λ for each family."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.sources.families import FAMILIES
from chirpmark.statistics.bases import UNTRIED, BasisTables

PALETTE = (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.PINK)
EDGES = np.logspace(-10, -2, 33)
LIMITS = {"draws": "validation draws", "memory": "memory"}


def plot(folder: Path) -> Figure:
    tables = BasisTables.read(folder)
    bases, errors = tables.bases, tables.errors
    colors = dict(zip(FAMILIES, cycle(PALETTE)))
    figure, (density, tail) = style.panels(1, 2, height=4.4)
    for (name, untried), rows in bases.groupby(["family", bases["ended_by"] == UNTRIED]):
        draws = errors[errors["id"].isin(rows["id"])]
        label = f"{name}{', earlier builder' * bool(untried)} ({len(rows)}): up to "
        curves = [("error", ":" if untried else "-", f"{label}{draws['error'].max():.1e}")]
        if name in FAMILIES and FAMILIES[name].max_lambda:
            curves.append(("exact_time_error", "-.", "the same, with exact time weights"))
        for column, dashes, label in curves:
            ranked = draws.sort_values(column, ascending=False)
            values = ranked[column].clip(EDGES[0], EDGES[-1])
            shares = ranked["signals"] / ranked["signals"].sum()
            look = {"color": colors.get(name, style.GREY), "ls": dashes}
            heights = np.histogram(values, EDGES, weights=shares)[0]
            density.stairs(heights, EDGES, label=label, **look)
            tail.step(values, shares.cumsum(), where="post", **look)
    for axes in (density, tail):
        style.log_x(axes, (EDGES[0], EDGES[-1]))
        axes.set(xlabel="Relative error of ln Λ")
    density.set(ylabel="Fraction of draws", ylim=(0, 1.9 * density.get_ylim()[1]))
    tail.set(ylabel="Fraction of draws with at least this error", yscale="log")
    tail.axhline(1e-3, color=style.GREY, lw=0.6, ls="--")
    style.legend(density, loc="upper left")
    setting = "zero noise, one LIGO detector at design sensitivity; sub-domains in brackets"
    style.footnote(figure, [setting, *notes(bases)])
    return figure


def notes(bases: pd.DataFrame) -> list[str]:
    found = []
    for name, rows in bases.groupby("family"):
        if (fewest := rows["validation_draws"].min()) < rows["default_validation_draws"].max():
            found.append(f"{name}: as few as {fewest:,} validation draws")
        for ending, limit in LIMITS.items():
            if count := (rows["ended_by"] == ending).sum():
                found.append(f"{name}: the limit on {limit} ended {count} too early")
    return found
