"""The look that all figures share, and the pieces that several of them draw."""

import textwrap
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from chirpmark.report import wording
from chirpmark.runtime.files import atomic
from chirpmark.statistics.estimates import pp_band
from chirpmark.statistics.names import NETWORKS
from chirpmark.statistics.summary import Summary, shown_groups

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GREY = "#777777"
SKY = "#56b4e9"
COLORS = {"quick": GREEN, "bayestar": BLUE, "bilby": ORANGE}
NETWORK_COLORS = dict(zip(NETWORKS, (ORANGE, BLUE, GREEN, PINK, SKY), strict=True))
_SETTINGS: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
}


def applied() -> AbstractContextManager[None]:
    """Our settings over matplotlib's defaults, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _SETTINGS])


def panels(rows: int, columns: int, height: float = 3.6, width: float = 9) -> tuple[Figure, Any]:
    """A page-wide figure and its axes. `height` is that of a row, in inches."""
    figure = Figure(figsize=(width, rows * height))
    return figure, figure.subplots(rows, columns)


def network_panels(
    summary: Summary, rows: int = 1, height: float = 3.6
) -> tuple[Figure, Any, list[str]]:
    """Axes by row, of which there are one or two, and by network that has events.

    On the page they are two abreast: two networks are its columns, and any other number its rows.
    """
    networks = [name for name in shown_groups(summary) if name != "all"] or ["all"]
    count = rows * len(networks)
    columns = min(count, 2)
    lines = -(-count // columns)
    figure = Figure(figsize=(9 if columns == 2 else 6, lines * height))
    axes = np.array([figure.add_subplot(lines, columns, place + 1) for place in range(count)])
    return figure, axes.reshape(rows, -1, order="C" if len(networks) == 2 else "F"), networks


def title(axes: Axes, network: str, summary: Summary) -> None:
    counts = summary["counts"]
    names = {"all": "All", "five_or_more": "Five or more detectors"}
    name = names.get(network, f"{network.capitalize()}-detector")
    excluded = counts["excluded"][network]
    text = f"{name}: {wording.events(counts['found'][network] - excluded)}"
    axes.set_title(text + (f", {excluded} more excluded" if excluded else ""))


def legend(axes: Axes, empty: str = "No events", **options: Any) -> None:
    """Add a legend of literal text, or say that the panel has nothing to show."""
    if axes.get_legend_handles_labels()[0]:
        box = axes.legend(**options)
        for text in box.get_texts():
            text.set_parse_math(False)
    else:
        axes.text(0.5, 0.5, empty, ha="center", color=GREY, transform=axes.transAxes)
        axes.tick_params(which="both", left=False, bottom=False, labelleft=False, labelbottom=False)


def log_limits(*columns: ArrayLike) -> tuple[float, float]:
    """A range, over a decade wide, around all the values that a log axis can show."""
    values = np.concatenate([np.asarray(column, float) for column in columns])
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (1, 1)
    margin = max(1.5, np.sqrt(12 * low / high))
    return low / margin, high * margin


def log_x(axes: Axes, limits: tuple[float, float]) -> None:
    axes.set(xscale="log", xlim=limits)
    log_ticks(axes.xaxis)


def log_ticks(axis: Axis) -> None:
    """Label the decades, and over a short range their doubles and halves too."""
    low, high = axis.get_view_interval()
    short = high / low < 300
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if short else (1,), numticks=9))
    axis.set_minor_formatter(NullFormatter())
    if short and high < 1e5:
        axis.set_major_formatter("{x:g}")


def cumulative(axes: Axes, values: pd.Series, **line: Any) -> None:
    """The empirical distribution, from edge to edge. Values off the axis still count."""
    if n := values.count():
        left, right = axes.get_xlim()
        steps = np.sort(values.dropna().clip(left, right))
        axes.step([left, *steps, right], [*np.arange(n + 1) / n, 1], where="post", **line)


def mark_doubtful(axes: Axes, values: pd.Series, doubtful: list[int]) -> None:
    """Cross the steps of `cumulative` that events of these ids make. `values` is indexed by id."""
    heights = values.rank(method="first") / values.count()
    if len(ids := values.dropna().index.intersection(doubtful)):
        label = (
            "Not converged" if "Not converged" not in axes.get_legend_handles_labels()[1] else ""
        )
        axes.plot(values[ids], heights[ids], "kx", ms=4, mew=0.8, zorder=3, label=label)


def pp_frame(axes: Axes, n: int) -> None:
    """The diagonal, and the 1, 2 and 3σ bands for `n` events."""
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set(xlabel="Credible level", ylabel="Fraction of events within it")
    if n:
        levels = np.linspace(0, 1, 501)
        for sigma in (1, 2, 3):
            axes.fill_between(levels, *pp_band(n, sigma, levels), color="k", alpha=0.08, lw=0)
        axes.plot([0, 1], [0, 1], color=GREY, lw=0.6, ls="--")


def sign(figure: Figure, summary: Summary) -> None:
    """Write the labels and samplers under the figure, so that they travel with it."""
    footnote(figure, [summary["name"], *summary["labels"], wording.samplers(summary)])


def footnote(figure: Figure, parts: list[str]) -> None:
    lines = textwrap.wrap(" · ".join(parts), width=round(14.5 * figure.get_figwidth()))
    figure.set_figheight(figure.get_figheight() + 0.14 * len(lines))
    figure.supxlabel("\n".join(lines), fontsize=8, color="0.25", parse_math=False)


def save(figure: Figure, path: Path, dpi: int) -> None:
    undated = {"CreationDate": None} if path.suffix == ".pdf" else None
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=dpi, metadata=undated)


def save_both(figure: Figure, folder: Path, name: str, dpi: int) -> None:
    save(figure, folder / f"figures/{name}.pdf", dpi)
    figure.set_layout_engine("none")  # Both files keep one layout, which is slow to find.
    save(figure, folder / f"figures/{name}.png", dpi)
