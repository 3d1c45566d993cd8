"""The binaries that a bank covers, and random points among them."""

from dataclasses import dataclass

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sources.chirp import chirp_mass, component_masses

DECIMALS = 6  # Points are rounded, since processors differ in the last digits of a power.


@dataclass(frozen=True)
class Region:
    """The binaries that a bank covers."""

    mass: Interval
    chirp_mass: Interval
    min_mass_ratio: float
    spin: Interval

    def draw(self, count: int, rng: np.random.Generator, power: float) -> Array:
        """Points uniform in chirp mass to the `power`, and in what mass ratios that allows."""
        lo, hi = sorted(mass**power for mass in self.chirp_mass)
        chirp = rng.uniform(lo, hi, count) ** (1 / power)
        ratios = np.linspace(max(self.min_mass_ratio, self.mass[0] / self.mass[1]), 1, 1000)
        heavier, lighter = component_masses(1.0, ratios)
        lowest = np.maximum(
            np.interp(self.mass[0] / chirp, lighter, ratios),
            np.interp(-self.mass[1] / chirp, -heavier, ratios),
        )
        masses = component_masses(chirp, rng.uniform(lowest, 1))
        return np.column_stack([*masses, rng.uniform(*self.spin, (count, 2))]).round(DECIMALS)

    def draw_signals(self, count: int, rng: np.random.Generator) -> Array:
        """Points uniform in both masses and both spins."""
        points = self.draw(50 * count, rng, power=2)
        chirp, ratio = chirp_mass(*points.T[:2]), points[:, 1] / points[:, 0]
        # Weigh by the Jacobian, and by the span of mass ratios open at each chirp mass.
        order = np.argsort(chirp)
        span = np.empty(len(points))
        for part in np.array_split(order, 50):
            span[part] = 1 - ratio[part].min()
        weights = span * (1 + ratio) ** 0.4 / ratio**1.2 + 1e-12
        return points[rng.choice(len(points), count, replace=False, p=weights / weights.sum())]
