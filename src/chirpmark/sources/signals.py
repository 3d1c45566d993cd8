"""A binary's waves at 1 Mpc, and what a detector makes of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.waveforms import orientation_factor

Patterns = tuple[float, float]  # F₊ and F×.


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
