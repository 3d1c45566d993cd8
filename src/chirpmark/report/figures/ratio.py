"""Each method against each other on the same events."""

from itertools import product

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.names import SIZES, pairs
from chirpmark.statistics.stored import methods_of
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "One method's searched area and volume divided by a slower one's, event by event. Right of the "
    "dashed line, the slower reaches the source sooner. Legends give medians with 90% bootstrap "
    "intervals."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    shown = pairs({*summary["methods"], *methods_of(summary["config"])})
    figure, _ = style.panels(len(shown), len(SIZES))
    for axes, (pair, size) in zip(figure.axes, product(shown, SIZES), strict=True):
        every = tables.ratios(size, pair=pair)
        style.log_x(axes, style.log_limits(every, 1 / every))
        for network, color in style.NETWORK_COLORS.items():
            if len(ratios := tables.ratios(size, network, pair=pair)):
                results = summary["localization"]["without_excluded"][network]["pairs"][pair]
                label = f"{wording.network(network).capitalize()}, {wording.events(len(ratios))}"
                label += f"\nmedian {wording.interval(results['ratio'][size])}"
                style.cumulative(axes, ratios, color=color, label=label)
        if axes.lines:
            axes.axvline(1, color=style.GREY, lw=0.6, ls="--")
        axes.set(title=SIZES[size][0].capitalize(), xlabel=wording.pair(pair), ylim=(0, 1.02))
        axes.set_ylabel("Cumulative fraction of events")
        style.legend(axes, "No event has both maps", loc="upper left")
    return figure
