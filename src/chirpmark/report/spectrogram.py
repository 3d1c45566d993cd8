"""An event's data in time and frequency, with the track of its signal."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import scipy.signal
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from chirpmark.aliases import Interval
from chirpmark.detectors.series import Strain
from chirpmark.report.figures import style
from chirpmark.sources.chirp import chirp_time

SHOWN = LogNorm(4, 64)  # Power over its mean. Gaussian noise leaves 98% of the cells blank.
MERGER_S = (-2.0, 1.0)


def _shade(axes: Axes, white: Strain, merger: float, span: Interval, window_s: float) -> None:
    rate, size = white.sample_rate, int(window_s * white.sample_rate)
    part = white.crop(
        max(white.start, merger + span[0] - window_s), min(white.end, merger + span[1] + window_s)
    )
    frequencies, times, power = scipy.signal.spectrogram(
        part.values, rate, "hann", size, 3 * size // 4, detrend=False
    )
    power = np.ma.masked_less(power[1:] * rate / 2, 4)
    axes.pcolormesh(part.start - merger + times, frequencies[1:], power, norm=SHOWN, cmap="magma_r")


def plot_spectrograms(
    whitened: Mapping[str, Strain],
    gates: Mapping[str, Sequence[Interval]],
    merger: float,
    chirp_mass: float,
    band: Interval,
    path: Path,
) -> None:
    """A row for each detector: the whole inspiral, and its last seconds."""
    frequencies = np.geomspace(*band, 200)
    track = -chirp_time(chirp_mass, frequencies)
    views = ((min(track[0], -3) - 1, 2.0), 0.5), (MERGER_S, 1 / 16)
    with style.applied():
        figure, grid = style.panels(len(whitened), 2, height=1.9)
        for row, (name, white) in zip(np.atleast_2d(grid), whitened.items(), strict=True):
            for axes, (span, window_s) in zip(row, views, strict=True):
                _shade(axes, white, merger, span, window_s)
                axes.plot(track, frequencies, color=style.BLUE, lw=0.7, ls="--")
                for start, end in gates[name]:
                    axes.axvspan(start - merger, end - merger, color=style.GREEN, alpha=0.3, lw=0)
                axes.set(xlim=span, yscale="log", ylim=band)
                style.log_ticks(axes.yaxis)
            row[0].set_ylabel(f"{name} (Hz)")
        figure.supxlabel("Time from the merger (s)", fontsize=9)
        figure.colorbar(row[0].collections[0], ax=grid, label="Power over its mean", aspect=40)
        style.save(figure, path, 100)
