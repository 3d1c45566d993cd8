"""Training and validation waveforms."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from chirpmark.arrays import Array
from chirpmark.basisfile import Kind
from chirpmark.chirp import component_masses
from chirpmark.families import Family, Interval
from chirpmark.waveforms import AlignedWaveform

CALIBRATION_NODES = 10
AMPLITUDE_ERROR = 0.2
PHASE_ERROR = np.radians(15)
GRID_POINTS = 5
BLOCK_SIZE = 150  # A multiple of three: every third waveform has no calibration error.


class CalibrationErrors:
    """Random factors of the form that bilby's `CubicSpline` calibration model gives."""

    def __init__(self, frequencies: Array, frequency_range: Interval) -> None:
        nodes = np.log(np.geomspace(*frequency_range, CALIBRATION_NODES))
        self._spline = CubicSpline(nodes, np.eye(CALIBRATION_NODES))(np.log(frequencies)).T.copy()

    def draw(self, rng: np.random.Generator) -> Array:
        amplitude, phase = rng.uniform(-1, 1, (2, CALIBRATION_NODES)) @ self._spline
        # (1 + δA)(2 + iδφ)/(2 - iδφ), without a complex division.
        half = phase * (PHASE_ERROR / 2)
        scale = (1 + AMPLITUDE_ERROR * amplitude) / (1 + half * half)
        factor = np.empty(len(half), complex)
        factor.real, factor.imag = scale * (1 - half * half), 2 * scale * half
        return factor


class AlignedSpinSet:
    """h₊ or |h₊|² of an aligned-spin family, scaled so that a dot product is the integral."""

    def __init__(
        self,
        family: Family,
        kind: Kind,
        chirp_mass: Interval,
        frequencies: Array,
        scale: Array,
        frequency_range: Interval,
    ) -> None:
        unique, self._repeat = np.unique(frequencies, return_inverse=True)
        self._waveform = AlignedWaveform(family.approximant, unique)
        self._calibration = CalibrationErrors(frequencies, frequency_range)
        spin = (-family.max_spin, family.max_spin)
        self._bounds = np.array([chirp_mass, family.mass_ratio, spin, spin])
        self._kind, self._scale = kind, scale

    def training(self, rng: np.random.Generator) -> Array:
        """The paper's 3 × 5⁴ waveforms: a grid, once plain and twice with calibration errors."""
        axes = [np.linspace(lo, hi, GRID_POINTS) for lo, hi in self._bounds]
        return self._vectors(np.repeat(list(itertools.product(*axes)), 3, axis=0), rng)

    def validation(self, draws: int, rng: np.random.Generator) -> Iterator[Array]:
        lows, highs = self._bounds.T
        for start in range(0, draws, BLOCK_SIZE):
            count = min(BLOCK_SIZE, draws - start)
            yield self._vectors(rng.uniform(lows, highs, (count, 4)), rng)

    def _vectors(self, points: Array, rng: np.random.Generator) -> Array:
        linear = self._kind == "linear"
        vectors = np.empty((len(points), len(self._scale)), complex if linear else float)
        for row, (chirp_mass, mass_ratio, *spins) in enumerate(points):
            if row == 0 or not np.array_equal(points[row], points[row - 1]):
                plus = self._waveform(*component_masses(chirp_mass, mass_ratio), *spins)
            weighted = plus[self._repeat] * self._scale
            if row % 3:
                weighted *= self._calibration.draw(rng)
            weighted *= 1 / np.sqrt(np.vdot(weighted, weighted).real)
            # The paper's quadratic tolerances refer to |h|² with h, not |h|², of unit norm.
            vectors[row] = weighted if linear else np.abs(weighted) ** 2 / self._scale
        return vectors
