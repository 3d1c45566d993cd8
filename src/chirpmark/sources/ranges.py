"""The limits of a population, which are also those of its prior and its bank."""

from collections.abc import Callable
from dataclasses import dataclass

from chirpmark.aliases import Interval
from chirpmark.errors import InputError
from chirpmark.sources.chirp import chirp_mass, component_masses

Unit = Callable[[], float]  # Gives numbers between 0 and 1: uniform ones, for a population.
MAX_TRIES = 100_000


def between(unit: Unit, lo: float, hi: float) -> float:
    return lo + (hi - lo) * unit()


def chirp_masses_of(mass: Interval) -> Interval:
    """Those of binaries whose two masses are in this range."""
    return chirp_mass(mass[0], mass[0]), chirp_mass(mass[1], mass[1])


@dataclass(frozen=True)
class Ranges:
    """Masses are in the detector frame. `mass` limits both bodies, unless it is None.

    `spin` is of whatever the model's spin parameter is: the aligned part, or the magnitude.
    """

    chirp_mass: Interval
    mass: Interval | None
    min_mass_ratio: float
    spin: Interval
    distance_mpc: Interval = (1.0, 1000.0)
    max_lambda: float = 0.0

    @property
    def max_spin(self) -> float:
        return max(map(abs, self.spin))

    @property
    def lowest_mass_ratio(self) -> float:
        """Just below what the limits on the masses allow, so that few draws break them."""
        if self.mass is None:
            return self.min_mass_ratio
        ratio = 1.0
        while ratio > self.min_mass_ratio:
            ratio -= 1e-3
            heavier, lighter = component_masses(1.0, max(ratio, self.min_mass_ratio))
            lowest = max(self.chirp_mass[0], self.mass[0] / lighter)
            if lowest > min(self.chirp_mass[1], self.mass[1] / heavier):
                break
        return max(round(ratio, 3), self.min_mass_ratio)

    def draw_masses(self, unit: Unit) -> tuple[float, float]:
        """Uniform in the two masses, the heavier first."""

        def jacobian(chirp_mass: float, ratio: float) -> float:
            return component_masses(chirp_mass, ratio)[0] ** 2 / chirp_mass

        largest = jacobian(self.chirp_mass[1], self.min_mass_ratio)
        for _ in range(MAX_TRIES):
            if self.mass and self.chirp_mass == chirp_masses_of(self.mass):
                lighter, heavier = sorted(between(unit, *self.mass) for _ in range(2))
                if lighter / heavier >= self.min_mass_ratio:
                    return heavier, lighter
                continue
            point = between(unit, *self.chirp_mass), between(unit, self.min_mass_ratio, 1)
            if between(unit, 0, largest) <= jacobian(*point):
                heavier, lighter = component_masses(*point)
                if self.mass is None or self.mass[0] <= lighter <= heavier <= self.mass[1]:
                    return heavier, lighter
        raise InputError("Hardly any binary meets all the limits on the masses. Widen them.")
