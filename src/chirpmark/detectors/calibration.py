"""Detector calibration errors: bilby's cubic-spline model, and envelopes of their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from chirpmark.aliases import Array, Interval

PARTS = ("amplitude", "phase")
TRAINED_LIMITS = (0.2, np.radians(15))  # Of both parts, in the errors that bases are made for.
COLUMNS = "frequency_hz magnitude phase magnitude_low phase_low magnitude_high phase_high"


def parameter_names(detector: str, nodes: int) -> list[str]:
    return [f"recalib_{detector}_{part}_{node}" for part in PARTS for node in range(nodes)]


class Spline:
    """Calibration factors at `frequencies`, from errors at log-uniform nodes across `band`."""

    def __init__(self, frequencies: Array, band: Interval, nodes: int) -> None:
        knots = np.log(np.geomspace(*band, nodes))
        self._nodes = nodes
        self._matrix = CubicSpline(knots, np.eye(nodes))(np.log(frequencies)).T.copy()

    def __call__(self, errors: Array) -> Array:
        """`errors` are in the order of `parameter_names`."""
        amplitude, phase = errors.reshape(2, self._nodes) @ self._matrix
        # (1 + δA)(2 + iδφ)/(2 - iδφ), without a complex division.
        half = phase / 2
        scale = (1 + amplitude) / (1 + half * half)
        factor = np.empty(len(half), complex)
        factor.real, factor.imag = scale * (1 - half * half), 2 * scale * half
        return factor

    def of(self, detector: str, source: Mapping[str, float]) -> Array:
        return self(np.array([source[name] for name in parameter_names(detector, self._nodes)]))


@dataclass(frozen=True)
class Envelope:
    """Rows of `COLUMNS`: the median and the ±1σ bounds of the factor that multiplies a signal."""

    rows: Array

    @property
    def band(self) -> Interval:
        return float(self.rows[0, 0]), float(self.rows[-1, 0])

    def of_signal(self, detector: str) -> "Envelope":
        """From a detector's published envelope. Virgo's multiplies the signal, the others' data."""
        if detector == "V1":
            return self
        rows = self.rows[:, [0, 1, 2, 5, 6, 3, 4]]  # The inverse of a bound is the other bound.
        rows[:, 1::2], rows[:, 2::2] = 1 / rows[:, 1::2], -rows[:, 2::2]
        return Envelope(rows)

    def at_nodes(self, band: Interval, nodes: int) -> "Envelope":
        """Linear in log frequency, and held at its end values beyond its own band."""
        frequencies = np.geomspace(*band, nodes)
        known = np.log(self.rows[:, 0])
        columns = [np.interp(np.log(frequencies), known, column) for column in self.rows.T[1:]]
        return Envelope(np.column_stack([frequencies, *columns]))

    def _gaussians(self) -> tuple[Array, Array]:
        return self.rows[:, 1:3] - [1, 0], (self.rows[:, 5:] - self.rows[:, 3:5]) / 2

    def within_training(self) -> bool:
        means, widths = self._gaussians()
        return bool(np.all(np.abs(means) + 2 * widths <= TRAINED_LIMITS))

    def draw(self, rng: np.random.Generator) -> Array:
        """Gaussian errors at the rows' frequencies, in the order of `parameter_names`."""
        means, widths = self._gaussians()
        return rng.normal(means.T, widths.T).ravel()
