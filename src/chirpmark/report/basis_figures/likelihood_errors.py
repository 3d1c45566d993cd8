"""The paper's Fig. 2: the relative error of ln Λ for each family."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chirpmark.errors import InputError
from chirpmark.report.figures import style
from chirpmark.sources.families import FAMILIES

COLORS = dict(
    zip(FAMILIES, (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.PINK), strict=True)
)
EDGES = np.logspace(-10, -2, 33)


def plot(folder: Path) -> Figure:
    try:
        bases, errors = (
            pd.read_csv(folder / f"tables/{name}.tsv", sep="\t")
            for name in ("bases", "likelihood_errors")
        )
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the tables in {folder}: {error}.") from error
    figure, (density, tail) = style.panels(1, 2, height=4)
    notes = []
    for name, rows in bases.groupby("family", sort=False):
        draws = errors[errors["id"].isin(rows["id"])]
        curves = [("error", "-", f"{name} ({len(rows)} of its sub-domains)")]
        if FAMILIES[name].max_lambda:
            curves.append(("exact_time_error", "-.", "the same, with exact time weights"))
        for column, dashes, label in curves:
            values = np.sort(draws[column].clip(EDGES[0], EDGES[-1]))
            look = {"color": COLORS[name], "ls": dashes}
            density.stairs(np.histogram(values, EDGES)[0] / len(values), EDGES, label=label, **look)
            tail.step(values, np.linspace(1, 0, len(values), endpoint=False), **look)
        if (fewest := rows["validation_draws"].min()) < rows["default_validation_draws"].max():
            notes.append(f"{name} validated on {fewest:,} draws")
    for axes in (density, tail):
        style.log_x(axes, (EDGES[0], EDGES[-1]))
        axes.set(xlabel="Relative error of ln Λ")
    density.set(ylabel="Fraction of draws", ylim=(0, 1.5 * density.get_ylim()[1]))
    tail.set(ylabel="Fraction of draws with a larger error", yscale="log")
    tail.axhline(0.01, color=style.GREY, lw=0.6, ls="--")
    style.legend(density, loc="upper left")
    style.footnote(figure, ["zero noise, one LIGO detector at design sensitivity", *notes])
    return figure
