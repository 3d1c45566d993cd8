"""The paper's Fig. 6."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "The calibration envelopes that errors are drawn from, and that form their prior, like the "
    "paper's Fig. 6: medians and 1σ bands. Where hatched, an envelope is held at its end value."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, (amplitude, phase) = style.panels(2, 1, height=2.6)
    band = summary["config"]["f_low_hz"], summary["config"]["f_high_hz"]
    frequencies = np.geomspace(*band, 400)
    colors = cycle((style.RED, style.BLUE, style.PINK, style.GREEN, style.ORANGE, style.SKY))
    for (name, rows), color in zip(summary["calibration"].items(), colors, strict=False):
        known, *columns = np.transpose(rows)
        values = np.array([np.interp(np.log(frequencies), np.log(known), c) for c in columns])
        held = (frequencies < known[0]) | (frequencies > known[-1])
        for axes, (median, *bounds) in (
            (amplitude, 100 * (values[::2] - 1)),
            (phase, np.degrees(values[1::2])),
        ):
            axes.plot(frequencies, median, color=color, ls="--", label=name)
            axes.fill_between(frequencies, *bounds, color=color, alpha=0.2, lw=0)
            axes.fill_between(
                frequencies, *bounds, where=held, fc="none", ec=color, hatch="//", lw=0
            )
    for axes in (amplitude, phase):
        style.log_x(axes, band)
    amplitude.set(ylabel="Amplitude error (%)")
    phase.set(xlabel="Frequency (Hz)", ylabel="Phase error (degrees)")
    style.legend(phase, loc="upper left", ncols=4)
    return figure
