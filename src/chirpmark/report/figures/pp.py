"""The paper's Fig. 4."""

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.names import LEVELS, METHODS
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "P-P plots of sky position (2D, thin) and position with distance (3D, thick), as in the "
    "paper's Fig. 4. Calibrated maps follow the diagonal; a curve below it is overconfident. "
    "Grey bands are the pointwise 1, 2 and 3σ binomial ranges, and p is the KS p-value."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, (row,), networks = style.network_panels(summary, height=4.5)
    for axes, network in zip(row, networks, strict=True):
        results = summary["localization"]["without_excluded"][network]
        n = max(results[method]["events"] for method in METHODS)
        style.pp_frame(axes, n)
        for method in summary["methods"]:
            name = METHODS[method]
            for (space, column), width in zip(LEVELS.items(), (0.9, 2.2), strict=True):
                levels = tables.maps(method, network)[column]
                label = (
                    f"{name} {space.upper()}: p = {wording.number(results[method]['ks'][space])}"
                )
                if levels.count() != n:  # The bands are too narrow for this curve.
                    label += f" (only {wording.events(levels.count())})"
                style.cumulative(axes, levels, color=style.COLORS[method], lw=width, label=label)
                if method == "bilby":
                    style.mark_doubtful(axes, levels, summary["not_converged"])
        style.title(axes, network, summary)
        style.legend(axes, loc="upper left")
    return figure
