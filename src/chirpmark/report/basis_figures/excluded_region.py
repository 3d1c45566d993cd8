"""The paper's Fig. 1: the mass ratios and spins at which IMRPhenomPv2 has a cusp."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.cusps import least_orbital_momentum
from chirpmark.sources.families import FAMILIES
from chirpmark.statistics.paper import FIGURE_1_FAMILY

MAX_SPIN = FAMILIES[FIGURE_1_FAMILY].max_spin

CHIRP_MASS, F_HIGH = 1.0, 4096.0


def plot(folder: Path) -> Figure:
    figure, axes = style.panels(1, 1, height=4.2, width=6)
    ratio = np.linspace(0.05, 1, 500)
    limit = MAX_SPIN * (1 + ratio**2) / (1 + ratio) ** 2
    edge = -least_orbital_momentum(*component_masses(CHIRP_MASS, ratio), F_HIGH)
    allowed = f"Allowed by spins up to {MAX_SPIN}"
    axes.fill_between(ratio, -limit, limit, color=style.BLUE, alpha=0.35, lw=0, label=allowed)
    axes.fill_between(ratio, -1, edge, color="k", alpha=0.3, lw=0, label="Left out: has a cusp")
    axes.set(xlim=(0.05, 1), ylim=(-1, 1), xlabel="Mass ratio q")
    axes.set(ylabel="Projected spin (χ₁ + q²χ₂) / (1 + q)²")
    axes.set_title(f"IMRPhenomPv2 at chirp mass {CHIRP_MASS:g} M☉, up to {F_HIGH:g} Hz")
    style.legend(axes, loc="upper right")
    return figure
