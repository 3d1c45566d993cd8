"""The paper's Fig. 9. The coefficients are lalsuite's, and the lower panel is the formula's."""

from math import comb
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.cusps import orbital_momentum
from chirpmark.sources.waveforms import TwistedWaveform

MASS_1, MASS_2, CHI, CHI_P = 8.0, 1.0, -0.5, 0.5


def plot(folder: Path) -> Figure:
    figure, (upper, lower) = style.panels(2, 1, height=2.6, width=6)
    frequencies, total = np.geomspace(20, 1024, 2000), MASS_1 + MASS_2
    source = {"mass_1": MASS_1, "a_1": np.hypot(CHI, CHI_P), "tilt_1": np.arctan2(CHI_P, CHI)}
    source |= {"mass_2": MASS_2, "a_2": abs(CHI), "tilt_2": np.pi}
    tangent = np.abs(TwistedWaveform("IMRPhenomPv2", frequencies)(source)[1])  # Of β/2.
    for k in range(5):
        coefficient = np.sqrt(comb(4, k)) * tangent**k / (1 + tangent**2) ** 2
        upper.plot(frequencies, coefficient, label=f"m = {2 - k}")
    velocity = np.cbrt(np.pi * total * SOLAR_MASS_S * frequencies)
    along = orbital_momentum(MASS_1 * MASS_2 / total**2, velocity)
    along += CHI * (MASS_1**2 + MASS_2**2) / total**2
    lower.plot(frequencies, along, color="k")
    lower.axhline(0, color=style.GREY, lw=0.6)
    for axes in (upper, lower):
        style.log_x(axes, (20, 1024))
        axes.axvline(frequencies[np.argmax(along < 0)], color=style.GREY, ls="--")
    upper.set_title(f"{MASS_1:g} + {MASS_2:g} M☉, χ₁ = χ₂ = {CHI}, χₚ = {CHI_P}")
    upper.set(ylabel="Wigner coefficient d²₂ₘ(−β)", ylim=(0, 1))
    lower.set(xlabel="Frequency (Hz)", ylabel="(L + S∥) / M²")
    style.legend(upper, ncols=5, loc="upper center", columnspacing=1)
    return figure
