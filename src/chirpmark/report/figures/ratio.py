"""BAYESTAR against bilby on the same events."""

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.names import NETWORKS, SIZES
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "BAYESTAR's searched area and volume divided by bilby's, event by event. Right of the dashed "
    "line, bilby reaches the source sooner. Legends give medians with 90% bootstrap intervals."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, row = style.panels(1, 2)
    for axes, (size, (quantity, _)) in zip(row, SIZES.items(), strict=True):
        style.log_x(axes, style.log_limits(tables.ratios(size), 1 / tables.ratios(size)))
        for network in NETWORKS:
            estimate = summary["localization"]["without_excluded"][network]["ratio"][size]
            label = f"{network.capitalize()}, {wording.events(estimate['n'])}"
            label += f"\nmedian {wording.interval(estimate)}"
            ratios = tables.ratios(size, network)
            style.cumulative(axes, ratios, color=style.NETWORK_COLORS[network], label=label)
        if axes.lines:
            axes.axvline(1, color=style.GREY, lw=0.6, ls="--")
        axes.set(title=quantity.capitalize(), xlabel="BAYESTAR / bilby", ylim=(0, 1.02))
        axes.set_ylabel("Cumulative fraction of events")
        style.legend(axes, "No event has both maps", loc="upper left")
    return figure
