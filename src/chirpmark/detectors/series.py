"""An unbroken stretch of one detector's strain."""

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

from chirpmark.aliases import Array


@dataclass(frozen=True)
class Strain:
    """`values` in float64, of which the first is at GPS `start`; `sample_rate` in Hz."""

    detector: str
    start: float
    sample_rate: int
    values: Array

    def __post_init__(self) -> None:
        # The square of a strain underflows in single precision.
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64))

    @property
    def duration(self) -> float:
        return len(self.values) / self.sample_rate

    @property
    def end(self) -> float:
        return self.start + self.duration

    def checksum(self) -> str:
        digest = hashlib.sha256(f"{self.start:.6f} {self.sample_rate}".encode())
        digest.update(np.ascontiguousarray(self.values, "<f8").data)
        return digest.hexdigest()[:16]

    def crop(self, start: float, end: float) -> "Strain":
        """A view of [start, end), to the nearest sample. The span must lie inside the data."""
        first, last = (round((time - self.start) * self.sample_rate) for time in (start, end))
        if not 0 <= first <= last <= len(self.values):
            raise ValueError(f"[{start}, {end}) is not inside [{self.start}, {self.end})")
        return replace(
            self, start=self.start + first / self.sample_rate, values=self.values[first:last]
        )


def phase_ramp(first: int, count: int, turns: float) -> Array:
    """exp(2πi k `turns`) for `count` integers k from `first`, with few calls to exp."""
    width = math.isqrt(count) + 1
    steps = np.arange(width)
    rows, columns = (np.exp(2j * np.pi * turns * k) for k in (first + width * steps, steps))
    return np.outer(rows, columns).ravel()[:count]
