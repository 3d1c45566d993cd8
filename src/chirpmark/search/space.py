"""The binaries among which one event's search may choose."""

from dataclasses import dataclass

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sources.chirp import chirp_mass, component_masses

STAR_SPIN = 0.05
HEAVIEST_STAR = 3.0
SPIN_UP_MASS = 1.0  # Over so many M☉ below that, the lighter body's limit falls to a star's.
_RATIOS = np.geomspace(0.02, 1, 500)
_HEAVIER, _LIGHTER = component_masses(1.0, _RATIOS)
_ETAS = _RATIOS / (1 + _RATIOS) ** 2


@dataclass(frozen=True)
class Space:
    """`least_mass` is of the heavier and the lighter body, in M☉ in the detector frame.

    Its points are rows of ln(chirp mass), the symmetric mass ratio and the two aligned spins.
    """

    chirp_mass: Interval
    least_mass: tuple[float, float]
    min_mass_ratio: float
    max_spin: float

    @property
    def widths(self) -> Array:
        """Of each coordinate's range."""
        return np.array(
            [np.log(self.chirp_mass[1] / self.chirp_mass[0]), 0.15, *[self.max_spin] * 2]
        )

    def _etas(self, chirp: Array) -> tuple[Array, Array]:
        least = self.min_mass_ratio / (1 + self.min_mass_ratio) ** 2
        lowest = np.maximum(np.interp(self.least_mass[1] / chirp, _LIGHTER, _ETAS), least)
        highest = np.interp(-self.least_mass[0] / chirp, -_HEAVIER, _ETAS)
        return np.minimum(lowest, highest), highest

    def _spins(self, chirp: Array, eta: Array) -> Array:
        """The largest, of each body."""
        lighter = _masses(chirp, eta)[1]
        ends = HEAVIEST_STAR - SPIN_UP_MASS, HEAVIEST_STAR
        second = np.interp(lighter, ends, (min(STAR_SPIN, self.max_spin), self.max_spin))
        return np.column_stack([np.full(len(chirp), self.max_spin), second])

    def clip(self, points: Array) -> Array:
        """The nearest points inside."""
        chirp = np.clip(np.exp(points[:, 0]), *self.chirp_mass)
        eta = np.clip(points[:, 1], *self._etas(chirp))
        limits = self._spins(chirp, eta)
        return np.column_stack([np.log(chirp), eta, np.clip(points[:, 2:], -limits, limits)])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points that lie densest where the signals last longest, as templates must."""
        lo, hi = self.chirp_mass
        chirp = rng.uniform(hi ** (-5 / 3), lo ** (-5 / 3), count) ** -0.6
        lowest, highest = self._etas(chirp)
        eta = 1 / rng.uniform(1 / highest, 1 / lowest)
        spins = self._spins(chirp, eta) * rng.uniform(-1, 1, (count, 2))
        return np.column_stack([np.log(chirp), eta, spins])


def _masses(chirp: Array, eta: Array) -> tuple[Array, Array]:
    total, difference = chirp / eta**0.6, np.sqrt(np.maximum(1 - 4 * eta, 0))
    return total * (1 + difference) / 2, total * (1 - difference) / 2


def binaries(points: Array) -> Array:
    """Rows of (mass_1, mass_2, chi_1, chi_2)."""
    return np.column_stack([*_masses(np.exp(points[:, 0]), points[:, 1]), points[:, 2:]])


def point_of(binary: Array) -> Array:
    """The inverse of `binaries`, for one."""
    masses = binary[:2]
    return np.r_[np.log(chirp_mass(*masses)), masses.prod() / masses.sum() ** 2, binary[2:]]
