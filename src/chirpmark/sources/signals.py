"""A binary's waves at 1 Mpc, and what a detector makes of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.chirp import SOLAR_MASS_S, chirp_mass, chirp_time, next_power_of_two
from chirpmark.sources.derived import along_orbit
from chirpmark.sources.waveforms import (
    AlignedWaveform,
    PrecessingWaveform,
    on_grid,
    orientation_factor,
)

Patterns = tuple[float, float]  # F₊ and F×.
# A model in time must be sampled past its ringdown: at most this, times the total mass, for each
# unit of a mode's order. Neutron stars have merged long before the highest of those frequencies.
RINGDOWN, HIGHEST_NYQUIST_HZ = 0.08, 16384


@dataclass(frozen=True)
class Signal(ABC):
    waves: Array  # Frequencies are on the last axis.

    @abstractmethod
    def response(self, patterns: Patterns) -> Array:
        """The strain in a detector."""

    def norm(self, patterns: Patterns, weights: Array) -> float:
        """(h|h), from quadrature `weights`."""
        return weights @ np.abs(self.response(patterns)) ** 2


@dataclass(frozen=True)
class Polarizations(Signal):
    """`waves` are h₊ and h×."""

    def response(self, patterns: Patterns) -> Array:
        return patterns @ self.waves


@dataclass(frozen=True)
class DominantMode(Signal):
    """`waves` is the face-on h₊, which the orientation only scales."""

    theta_jn: float
    phase: float

    def response(self, patterns: Patterns) -> Array:
        return orientation_factor(*patterns, self.theta_jn, self.phase) * self.waves

    def norm(self, patterns: Patterns, weights: Array) -> float:
        factor = orientation_factor(*patterns, self.theta_jn, 0)
        return abs(factor) ** 2 * (weights @ np.abs(self.waves) ** 2)


Waveform = Callable[[Mapping[str, Any]], Signal]


def dominant_mode(approximant: str, frequencies: Array) -> Waveform:
    face_on = AlignedWaveform(approximant, frequencies)

    def signal(source: Mapping[str, float]) -> DominantMode:
        binary = source["mass_1"], source["mass_2"], along_orbit(source, 1), along_orbit(source, 2)
        waves = face_on(*binary, reference_frequency=source.get("reference_frequency"))
        return DominantMode(waves, source["theta_jn"], source["phase"])

    return signal


def polarizations(approximant: str, arguments: Mapping[str, Any], frequencies: Array) -> Waveform:
    both = PrecessingWaveform(approximant, frequencies, arguments)
    return lambda source: Polarizations(np.array(both(source)))


def from_grid(
    approximant: str, arguments: Mapping[str, Any], highest_mode: int, frequencies: Array
) -> Waveform:
    """Exact at the frequencies of a segment that lasts a power of two. Others take the nearest."""
    start = 2 * frequencies[0] / highest_mode
    steps = np.diff(frequencies)
    segment = next_power_of_two(0.999 / steps[0]) if np.ptp(steps) < 1e-9 else 8

    def signal(source: Mapping[str, float]) -> Polarizations:
        masses = source["mass_1"], source["mass_2"]
        lasts = 1.3 * chirp_time(chirp_mass(*masses), start) + 2  # With lalsuite's own taper.
        duration = max(segment, next_power_of_two(lasts))
        ringdown = RINGDOWN * highest_mode / (SOLAR_MASS_S * sum(masses))
        nyquist = next_power_of_two(max(frequencies[-1], min(ringdown, HIGHEST_NYQUIST_HZ)))
        waves = on_grid(approximant, arguments, source, 1 / duration, (start, nyquist))
        return Polarizations(waves[:, np.rint(frequencies * duration).astype(int)])

    return signal
