"""One event's analysis: data, basis and prior. It holds nothing of the true parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import tau
from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.detectors.spans import SEGMENT_END_STEP_S
from chirpmark.formats.records import Alert, Trigger
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.families import POST_MERGER_S
from chirpmark.sources.precession import Binaries

TUKEY_ROLL_OFF_S = 0.4
PERIODIC = ", boundary='periodic'"


def segment_end(trigger: Trigger | Alert) -> float:
    return round(trigger.time / SEGMENT_END_STEP_S) * SEGMENT_END_STEP_S + POST_MERGER_S


def _entry(kind: str, name: str, lo: float, hi: float, extra: str = "") -> dict[str, str]:
    return {name: f"{kind}(minimum={float(lo)!r}, maximum={float(hi)!r}, name='{name}'{extra})"}


def _uniform_in_masses(chirp_mass: Interval, lowest_ratio: float) -> dict[str, str]:
    return {
        **_entry("bilby.gw.prior.UniformInComponentsChirpMass", "chirp_mass", *chirp_mass),
        **_entry("bilby.gw.prior.UniformInComponentsMassRatio", "mass_ratio", lowest_ratio, 1),
    }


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

    @property
    def max_spin(self) -> float:
        return max(map(abs, self.spin))

    def strings(self) -> dict[str, str]:
        return {
            **_uniform_in_masses(self.chirp_mass, self.lowest_mass_ratio),
            **_entry("Constraint", "mass_1", *self.mass),
            **_entry("Constraint", "mass_2", *self.mass),
            **_entry("Uniform", "chi_1", *self.spin),
            **_entry("Uniform", "chi_2", *self.spin),
            **_entry("PowerLaw", "luminosity_distance", *self.distance_mpc, ", alpha=2"),
        }


@dataclass(frozen=True)
class PrecessingPrior:
    """Uniform in masses, spin magnitudes, comoving volume and source-frame time; isotropic."""

    binaries: Binaries
    distance_mpc: Interval

    @property
    def chirp_mass(self) -> Interval:
        return self.binaries.chirp_mass

    @property
    def lowest_mass_ratio(self) -> float:
        return self.binaries.min_mass_ratio

    @property
    def max_spin(self) -> float:
        return self.binaries.max_spin

    def strings(self) -> dict[str, str]:
        strings = _uniform_in_masses(self.chirp_mass, self.lowest_mass_ratio)
        for body in "12":
            strings |= _entry("Uniform", f"a_{body}", 0, self.max_spin)
            strings[f"tilt_{body}"] = f"Sine(name='tilt_{body}')"
            if self.binaries.max_lambda:
                strings |= _entry("Uniform", f"lambda_{body}", 0, self.binaries.max_lambda)
        for name in ("phi_12", "phi_jl"):
            strings |= _entry("Uniform", name, 0, tau, PERIODIC)
        if self.binaries.cusps_below_hz:
            strings |= _entry("Constraint", "cusp_margin", 0, 10)
        distance = "bilby.gw.prior.UniformSourceFrame", "luminosity_distance", *self.distance_mpc
        return strings | _entry(*distance)


@dataclass(frozen=True)
class Problem:
    trigger: Trigger | Alert
    prior: Prior | PrecessingPrior
    frames: Path
    basis: Path
    approximant: str
    duration: int
    f_low: float
    f_high: float
    sample_rate: int
    envelopes: Mapping[str, Path] = field(default_factory=dict)  # Of calibration errors.
    calibration_nodes: int = 0

    @property
    def detectors(self) -> list[str]:
        return sorted(self.trigger.ranked)

    @property
    def start_time(self) -> float:
        return segment_end(self.trigger) - self.duration

    @property
    def time_reference(self) -> str:
        """The arrival time at the loudest detector is nearly independent of the sky position."""
        return self.trigger.ranked[0]

    def prior_strings(self) -> dict[str, str]:
        """The prior as bilby reads it from a file."""
        return {
            **self.prior.strings(),
            "dec": "Cosine(name='dec')",
            **_entry("Uniform", "ra", 0, tau, PERIODIC),
            "theta_jn": "Sine(name='theta_jn')",
            **_entry("Uniform", "psi", 0, tau / 2, PERIODIC),
            **_entry("Uniform", "phase", 0, tau, PERIODIC),
            **_entry("Uniform", f"{self.time_reference}_time", *self.trigger.time_prior),
        }
