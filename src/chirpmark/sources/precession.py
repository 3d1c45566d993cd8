"""Precessing binaries: random ones, and the cusps of IMRPhenomPv2 (the paper's Appendix B)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chirpmark.aliases import Interval
from chirpmark.sources.chirp import SOLAR_MASS_S, component_masses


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
    spin = sum(
        mass**2 * source[f"a_{n}"] * np.cos(source[f"tilt_{n}"]) for n, mass in enumerate(masses, 1)
    )
    return least_orbital_momentum(*masses, f_high) + spin / sum(masses) ** 2


@dataclass(frozen=True)
class Binaries:
    """Ranges of precessing binaries. With `cusps_below_hz`, those with a cusp are left out."""

    chirp_mass: Interval
    min_mass_ratio: float
    max_spin: float
    max_lambda: float = 0.0
    cusps_below_hz: float | None = None

    def draw(self, unit: Callable[[], float], uniform_masses: bool = False) -> dict[str, float]:
        """One binary, from numbers between 0 and 1. Uniform ones give isotropic directions.

        It is uniform in chirp mass and mass ratio or, with `uniform_masses`, in the two masses.
        """

        def between(lo: float, hi: float) -> float:
            return lo + (hi - lo) * unit()

        def jacobian(chirp_mass: float, ratio: float) -> float:
            return component_masses(chirp_mass, ratio)[0] ** 2 / chirp_mass

        largest = jacobian(self.chirp_mass[1], self.min_mass_ratio)
        while True:
            point = between(*self.chirp_mass), between(self.min_mass_ratio, 1)
            if uniform_masses and between(0, largest) > jacobian(*point):
                continue
            source = dict(zip(("mass_1", "mass_2"), component_masses(*point), strict=True))
            source |= {name: between(0, self.max_spin) for name in ("a_1", "a_2")}
            for name in ("tilt_1", "tilt_2", "theta_jn"):
                source[name] = float(np.arccos(between(-1, 1)))
            source |= {name: between(0, 2 * np.pi) for name in ("phi_12", "phi_jl", "phase")}
            if self.max_lambda:
                source |= {name: between(0, self.max_lambda) for name in ("lambda_1", "lambda_2")}
            if self.cusps_below_hz is None or cusp_margin(source, self.cusps_below_hz) > 0:
                return source
