"""One event's posterior, and its strain."""

from collections.abc import Mapping
from pathlib import Path

import corner
import numpy as np
import pandas as pd
import scipy.signal
from matplotlib import rc_context
from matplotlib.figure import Figure

from chirpmark.aliases import Interval
from chirpmark.detectors.series import Strain
from chirpmark.report.figures import style

LABELS = {
    "chirp_mass": "Chirp mass (M☉)",
    "mass_ratio": "Mass ratio",
    "chi_eff": "Effective spin",
    "chi_p": "Precession spin",
    "luminosity_distance": "Distance (Mpc)",
    "theta_jn": "Inclination (rad)",
}
SHOWN_SHARE = 0.99  # Of the signal's SNR². Noise at frequencies above that would only hide it.


def plot_corner(samples: pd.DataFrame, note: str, path: Path) -> None:
    """Parameters that are fixed are left out."""
    samples = samples.loc[:, samples.std() > 1e-9]
    with style.applied(), rc_context({"figure.constrained_layout.use": False}):
        side = 1.6 * samples.shape[1]
        figure = Figure(figsize=(side, side))
        corner.corner(
            samples.to_numpy(),
            fig=figure,
            labels=[LABELS[name] for name in samples],
            color=style.BLUE,
            levels=(0.5, 0.9),
            quantiles=(0.05, 0.95),
            smooth=0.9,
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            max_n_ticks=4,
            labelpad=0.1,
            quiet=True,
        )
        figure.text(0.95, 0.92, note, ha="right", fontsize=12)
        style.save(figure, path, 130)


def plot_strain(
    whitened: Mapping[str, tuple[Strain, Strain]], time: float, shown: Interval, path: Path
) -> None:
    """`whitened` has each detector's strain and signal. `shown` counts from `time`."""
    signal = max((pair[1] for pair in whitened.values()), key=lambda each: each.values.std())
    power = np.cumsum(np.abs(np.fft.rfft(signal.values * np.hanning(len(signal.values)))) ** 2)
    top = np.searchsorted(power, SHOWN_SHARE * power[-1]) / signal.duration
    top = float(np.clip(1.25 * top, 100, 0.45 * signal.sample_rate))
    sections = scipy.signal.butter(6, top, fs=signal.sample_rate, output="sos")
    with style.applied():
        figure, column = style.panels(len(whitened), 1, height=1.9)
        for axes, (name, pair) in zip(np.atleast_1d(column), whitened.items(), strict=True):
            times = pair[0].start - time + np.arange(len(pair[0].values)) / pair[0].sample_rate
            strain, fitted = (scipy.signal.sosfiltfilt(sections, each.values) for each in pair)
            unit = np.sqrt(2 * top / signal.sample_rate)  # White noise's σ behind that filter.
            axes.plot(times, strain / unit, color=style.GREY, lw=0.7, label=f"{name} strain")
            axes.plot(times, fitted / unit, color=style.RED, lw=1.2, label="Likeliest sample")
            axes.set(xlim=shown, ylabel="Whitened (σ)")
            style.legend(axes, loc="upper left", ncols=2)
        axes.set_xlabel(f"Time from GPS {time:.3f} (s); below {top:.0f} Hz")
        style.save(figure, path, 120)
