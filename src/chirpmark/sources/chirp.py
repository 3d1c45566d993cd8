"""Leading-order relations of a chirp. Masses are in solar masses, in the detector frame."""

import math
from typing import Any

SOLAR_MASS_S = 4.925490947641267e-06  # lal.MTSUN_SI, here so that planning need not import lal.
# Above this total mass the merger is in band, and TaylorF2, which has none, loses over 1% of SNR.
TAYLORF2_MAX_TOTAL_MASS = 6.5
# As a signal it ends sooner, as in the observing scenarios: its amplitude is 4% too large there.
TAYLORF2_SIGNAL_MAX_TOTAL_MASS = 4.0
PIVOT_HZ = 60.0  # About where a long signal's phase is best measured.


def chirp_mass(mass_1: Any, mass_2: Any) -> Any:
    return (mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2


def component_masses(chirp_mass: Any, mass_ratio: Any) -> tuple[Any, Any]:
    mass_1 = chirp_mass * (1 + mass_ratio) ** 0.2 / mass_ratio**0.6
    return mass_1, mass_1 * mass_ratio


def chirp_time(chirp_mass: Any, frequency: Any) -> Any:
    """Seconds from `frequency` to the merger."""
    mass_s = chirp_mass * SOLAR_MASS_S
    return 5 / 256 * mass_s * (math.pi * mass_s * frequency) ** (-8 / 3)


def chirp_mass_lasting(seconds: float, frequency: float) -> float:
    """The inverse of `chirp_time`."""
    return (chirp_time(1.0, frequency) / seconds) ** 0.6


def radians_between(lightest: float, heaviest: float, f_low: float) -> float:
    """Of phase, where it is best measured. It tells how many templates these chirp masses span."""
    frequency = max(PIVOT_HZ, 2 * f_low)
    first, last = (
        3 / 128 * (math.pi * SOLAR_MASS_S * mass * frequency) ** (-5 / 3)
        for mass in (lightest, heaviest)
    )
    return float(first - last)


def isco_frequency(total_mass: Any) -> Any:
    """The wave frequency at Schwarzschild's innermost stable orbit, where TaylorF2 ends."""
    return 1 / (6**1.5 * math.pi * total_mass * SOLAR_MASS_S)


def template_approximant(total_mass: float) -> str:
    return "TaylorF2" if total_mass <= TAYLORF2_MAX_TOTAL_MASS else "IMRPhenomD"


def signal_approximant(total_mass: float) -> str:
    """Of a simulated trigger, whose template is its signal."""
    return "TaylorF2" if total_mass <= TAYLORF2_SIGNAL_MAX_TOTAL_MASS else "IMRPhenomD"


def next_power_of_two(value: float) -> int:
    return 2 ** max(0, math.ceil(math.log2(value)))
