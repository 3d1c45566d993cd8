"""One event's analysis: data, basis and prior. It holds nothing of the true parameters."""

from dataclasses import dataclass
from math import tau
from pathlib import Path

from chirpmark.chirp import component_masses
from chirpmark.families import POST_MERGER_S, TIME_PRIOR_S, Interval
from chirpmark.records import Trigger
from chirpmark.spans import SEGMENT_END_STEP_S

TUKEY_ROLL_OFF_S = 0.4


def segment_end(trigger: Trigger) -> float:
    return round(trigger.time / SEGMENT_END_STEP_S) * SEGMENT_END_STEP_S + POST_MERGER_S


@dataclass(frozen=True)
class Prior:
    """Uniform in component masses, aligned spins and volume; isotropic."""

    chirp_mass: Interval
    mass: Interval
    min_mass_ratio: float
    spin: Interval
    distance_mpc: Interval

    @property
    def lowest_mass_ratio(self) -> float:
        """Just below what the limits on the masses allow, so that few draws break them."""
        ratio = 1.0
        while ratio > self.min_mass_ratio:
            ratio -= 1e-3
            heavier, lighter = component_masses(1.0, max(ratio, self.min_mass_ratio))
            lowest = max(self.chirp_mass[0], self.mass[0] / lighter)
            if lowest > min(self.chirp_mass[1], self.mass[1] / heavier):
                break
        return max(round(ratio, 3), self.min_mass_ratio)


@dataclass(frozen=True)
class Problem:
    trigger: Trigger
    prior: Prior
    frames: Path
    basis: Path
    approximant: str
    duration: int
    f_low: float
    f_high: float
    sample_rate: int

    @property
    def detectors(self) -> list[str]:
        return sorted(self.trigger.singles)

    @property
    def start_time(self) -> float:
        return segment_end(self.trigger) - self.duration

    @property
    def time_reference(self) -> str:
        """The arrival time at the loudest detector is nearly independent of the sky position."""
        return self.trigger.ranked[0]

    def prior_strings(self) -> dict[str, str]:
        """The prior as bilby reads it from a file."""
        prior, time = self.prior, self.trigger.time

        def span(name: str, lo: float, hi: float, extra: str = "") -> str:
            return f"(minimum={float(lo)!r}, maximum={float(hi)!r}, name='{name}'{extra})"

        periodic = ", boundary='periodic'"
        arrival = f"{self.time_reference}_time"
        return {
            "chirp_mass": "bilby.gw.prior.UniformInComponentsChirpMass"
            + span("chirp_mass", *prior.chirp_mass),
            "mass_ratio": "bilby.gw.prior.UniformInComponentsMassRatio"
            + span("mass_ratio", prior.lowest_mass_ratio, 1),
            "mass_1": "Constraint" + span("mass_1", *prior.mass),
            "mass_2": "Constraint" + span("mass_2", *prior.mass),
            "chi_1": "Uniform" + span("chi_1", *prior.spin),
            "chi_2": "Uniform" + span("chi_2", *prior.spin),
            "luminosity_distance": "PowerLaw"
            + span("luminosity_distance", *prior.distance_mpc, ", alpha=2"),
            "dec": "Cosine(name='dec')",
            "ra": "Uniform" + span("ra", 0, tau, periodic),
            "theta_jn": "Sine(name='theta_jn')",
            "psi": "Uniform" + span("psi", 0, tau / 2, periodic),
            "phase": "Uniform" + span("phase", 0, tau, periodic),
            arrival: "Uniform" + span(arrival, time - TIME_PRIOR_S, time + TIME_PRIOR_S),
        }
