"""The paper's Fig. 5."""

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics import paper
from chirpmark.statistics.names import METHODS, SIZES
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "Cumulative distributions of searched area and volume (the paper's Fig. 5); further left is "
    "better. Legends give medians with 90% bootstrap intervals."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, grid, networks = style.network_panels(summary, rows=2, height=3.4)
    published = paper.published(summary).get("medians", {})
    for row, (size, (quantity, unit)) in zip(grid, SIZES.items(), strict=True):
        limits = style.log_limits(
            *(tables.maps(method)[size] for method in METHODS),
            [theirs[size] for network in published.values() for theirs in network.values()],
        )
        for axes, network in zip(row, networks, strict=True):
            style.log_x(axes, limits)
            for method, name in METHODS.items():
                estimate = summary["localization"]["without_excluded"][network][method][size]
                if not estimate["n"]:
                    continue
                color = style.COLORS[method]
                label = f"{name}: {wording.interval(estimate)}".replace(" [", "\n[")
                style.cumulative(axes, tables.maps(method, network)[size], color=color, label=label)
                if method in published.get(network, {}):
                    theirs = published[network][method][size]
                    label = f"Paper: {wording.number(theirs)}"
                    axes.plot(theirs, 0.5, "D", color=color, mec="k", ms=5, zorder=3, label=label)
            axes.set(xlabel=f"{quantity.capitalize()} ({unit})", ylim=(0, 1.02))
            axes.set_ylabel("Cumulative fraction of events")
            style.title(axes, network, summary)
            style.legend(axes, loc="upper left", fontsize=7.5, handlelength=1.2)
    return figure
