"""The cusps of IMRPhenomPv2 (the paper's Appendix B)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.derived import along_orbit


def orbital_momentum(eta: Any, velocity: Any) -> Any:
    """L over the total mass squared, at 2PN with no spin, as IMRPhenomPv2 has it."""
    square = velocity**2
    series = 1 + (3 / 2 + eta / 6) * square + (27 / 8 - 19 * eta / 8 - eta**2 / 24) * square**2
    return eta / velocity * series


def least_orbital_momentum(mass_1: Any, mass_2: Any, f_high: float) -> Any:
    """The least `orbital_momentum` below `f_high`."""
    total = mass_1 + mass_2
    eta = mass_1 * mass_2 / total**2
    root = np.sqrt(1539 - 1008 * eta - 17 * eta**2)
    turning = np.sqrt(2 * (9 + eta - root) / (3 * (-81 + 57 * eta + eta**2)))
    last = np.cbrt(np.pi * total * SOLAR_MASS_S * f_high)
    return orbital_momentum(eta, np.minimum(turning, last))


def cusp_margin(source: Mapping[str, Any], f_high: float) -> Any:
    """The least of L + S∥, over the total mass squared. The waveform has a cusp if it is < 0."""
    masses = source["mass_1"], source["mass_2"]
    spin = sum(mass**2 * along_orbit(source, n) for n, mass in enumerate(masses, 1))
    return least_orbital_momentum(*masses, f_high) + spin / sum(masses) ** 2
