"""The figures of a comparison. Each function gives None if it has nothing to show."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.agreement import ERRORS
from chirpmark.statistics.comparison import QUANTITIES, SIDES, Comparison
from chirpmark.statistics.names import METHODS

COLORS = dict(zip(SIDES, (style.BLUE, style.ORANGE), strict=True))
PP_COLUMNS = 5
LINEAR_WIDTHS = 3  # Beyond so many, the axis of shifts is logarithmic.


def _strip(axes: Axes, rows: pd.DataFrame, column: str, lift: float, **look: Any) -> None:
    """A dot for each event in its parameter's row, and a bar at their median."""
    if len(rows := rows.dropna(subset=column)):
        axes.scatter(rows[column], rows["row"] + lift, s=9, alpha=0.6, lw=0, **look)
        medians = rows.groupby("row")[column].median()
        axes.plot(medians, medians.index + lift, "|", color="k", ms=7)


def shifts(comparison: Comparison) -> Figure | None:
    rows = comparison.shifts.dropna(subset=["shift", "offset_a", "offset_b"], how="all")
    names = [name for name in comparison.parameters["parameter"] if name in set(rows["parameter"])]
    if not names:
        return None
    rows = rows.assign(row=rows["parameter"].map(names.index))
    figure, (truth, other) = style.panels(1, 2, height=1.2 + 0.3 * len(names))
    truth.axvspan(-2, 2, color="k", alpha=0.07, lw=0)
    for side, lift in zip(SIDES, (-0.19, 0.19), strict=True):
        _strip(truth, rows, f"offset_{side}", lift, color=COLORS[side], label=side.upper())
    _strip(other, rows, "shift", 0, color=style.GREEN)
    for axes, shown in ((truth, rows.filter(like="offset")), (other, rows[["shift"]])):
        reach = 1.2 * max(LINEAR_WIDTHS, shown.abs().fillna(0).max(axis=None))
        ticks = [x for x in (1, 2, 3, 10, 30, 100, 1000) if x < reach]
        axes.set_xscale("symlog", linthresh=LINEAR_WIDTHS, linscale=1.5)
        axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.5, -0.5))
        axes.set_xticks([0, *ticks, *np.negative(ticks)])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_yticks(range(len(names)), names if axes is truth else [], parse_math=False)
        axes.axvline(0, color=style.GREY, lw=0.6)
        axes.hlines(np.arange(len(names) - 1) + 0.5, -reach, reach, color="0.9", lw=0.5)
    for label in truth.get_yticklabels():
        if label.get_text() in comparison.summary["campaigns"]["b"]["biased"]:
            label.set(color=style.RED, weight="bold")
    truth.set_xlabel("(median − truth) / width")
    other.set_xlabel("(B's median − A's) / A's width")
    style.legend(truth, "No true values", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def pp(comparison: Comparison) -> Figure | None:
    rows = comparison.parameters.dropna(subset=["events_a", "events_b"], how="all")
    if rows.empty:
        return None
    lines = -(-len(rows) // PP_COLUMNS)
    figure = Figure(figsize=(9, 0.3 + 1.8 * lines))
    for place, row in enumerate(rows.to_dict("records"), 1):
        axes, name = figure.add_subplot(lines, PP_COLUMNS, place), row["parameter"]
        style.pp_frame(axes, int(np.nanmin([row["events_a"], row["events_b"]])))
        for side, levels in zip(SIDES, comparison.levels, strict=True):
            if name in levels:
                label = f"{side.upper()}: {row[f'adjusted_p_{side}']:.2g}"
                style.cumulative(axes, levels[name], color=COLORS[side], lw=1.2, label=label)
        biased = name in comparison.summary["campaigns"]["b"]["biased"]
        axes.set_title(name, color=style.RED if biased else "k", fontsize=9, parse_math=False)
        axes.set(xlabel="", ylabel="", xticks=[0, 1], yticks=[0, 1])
        style.legend(axes, loc="best", fontsize=7, handlelength=0.8, framealpha=0.6)
    figure.supylabel("Fraction of events against credible level", fontsize=9)
    return figure


def sizes(comparison: Comparison) -> Figure | None:
    if not (methods := comparison.methods):
        return None
    figure, grid = style.panels(len(methods), len(QUANTITIES), height=3)
    for line, method in zip(np.atleast_2d(grid), methods, strict=True):
        rows = comparison.localizations[comparison.localizations["method"] == method]
        for axes, (size, (quantity, unit)) in zip(line, QUANTITIES.items(), strict=True):
            limits = style.log_limits(*(values := [rows[f"{size}_{side}"] for side in SIDES]))
            x, y = (rows[f"{ERRORS[size]}_{side}"].fillna(0) for side in SIDES)
            points = (each.clip(*limits) for each in values)
            axes.errorbar(
                *points, yerr=y, xerr=x, fmt=".", ms=4, lw=0.5, color=style.COLORS[method]
            )
            axes.plot(limits, limits, color=style.GREY, lw=0.6, ls="--")
            axes.set(yscale="log", ylim=limits, xlabel=f"A ({unit})", ylabel=f"B ({unit})")
            axes.set_title(f"{METHODS[method]}: {quantity}")
            style.log_x(axes, limits)
            style.log_ticks(axes.yaxis)
    return figure


def bayes_factors(comparison: Comparison) -> Figure | None:
    rows = comparison.events.dropna(subset="log_bayes_factor_gain")
    if rows.empty:
        return None
    figure, axes = style.panels(1, 1, width=6)
    gains, errors = rows["log_bayes_factor_gain"], rows["log_bayes_factor_gain_error"].fillna(0)
    axes.errorbar(rows["optimal_snr_a"], gains, errors, fmt=".", lw=0.6, color=style.GREEN)
    axes.axhline(0, color=style.GREY, lw=0.6, ls="--")
    axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(min(-1, 1.5 * gains.min()), max(1, 1.5 * gains.max()))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Optimal network SNR in A", ylabel="Difference of log Bayes factors, B − A")
    axes.set_title(wording.events(len(rows)))
    style.log_x(axes, style.log_limits(rows["optimal_snr_a"]))
    return figure


# With their captions.
FIGURES: dict[Callable[[Comparison], Figure | None], str] = {
    shifts: (
        "Left: each median's distance from the true value, in its own posterior's standard "
        "deviations. For a sound analysis, about 19 in 20 lie within the grey band. Right: B's "
        "median less A's, in A's standard deviations. A dot is an event, and a bar their median. "
        "Parameters that B biases are in red. The axes are logarithmic beyond 3."
    ),
    pp: (
        "P-P plots of each parameter, with pointwise 1, 2 and 3σ bands. A curve above the "
        "diagonal overestimates, and one below it underestimates. One that is steep at both ends "
        "has posteriors that are too narrow for their errors. Legends give adjusted p-values."
    ),
    sizes: (
        "B's maps against A's, a dot for each event, with Monte Carlo errors where the tables "
        "have them. Below the dashed line, B's is smaller."
    ),
    bayes_factors: (
        "B's log Bayes factor against noise, less A's, with Monte Carlo errors. The axis is "
        "logarithmic beyond 1."
    ),
}
