"""The paper's Fig. 3."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics import paper
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = "Wall time of one bilby sampler run, as in the paper's Fig. 3."


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, (row,), networks = style.network_panels(summary)
    published = paper.published(summary).get("sampling_minutes", {})
    limits = style.log_limits(tables.maps("bilby")["sampling_s"] / 60, [*published.values()])
    bins = np.geomspace(*limits, 41)
    for axes, network in zip(row, networks, strict=True):
        medians = summary["localization"]["without_excluded"][network]["sampling_s"]
        timed = tables.maps("bilby", network).dropna(subset="sampling_s")
        for sampler, rows in timed.groupby("sampler"):
            median = wording.interval(medians[sampler], unit=60)
            axes.hist(
                (rows["sampling_s"] / 60).clip(*limits),
                bins,
                color=style.ORANGE if sampler == "dynesty" else style.GREEN,
                alpha=0.7,
                label=f"{sampler}, {wording.events(len(rows))}: median {median} min",
            )
        if len(timed) and network in published:
            label = f"Paper (dynesty, 24 processes): median {published[network]} min"
            axes.axvline(published[network], color=style.GREY, ls=":", label=label)
        axes.set(xlabel="Sampling time (min)", ylabel="Events", ylim=(0, 1.3 * axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        style.log_x(axes, limits)
        style.title(axes, network, summary)
        style.legend(axes, "No sampler runs", loc="upper left", framealpha=1)
    return figure
