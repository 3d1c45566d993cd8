"""Named populations of mergers. Each gives rows of source-frame mass_1, mass_2, chi_1 and chi_2."""

from collections.abc import Callable

import numpy as np

from chirpmark.aliases import Array

CELLS = 1000  # Along each mass, which makes them a quarter as wide as the sharpest edge.


def _below(mass: Array, edge: float, sharpness: float) -> Array:
    return 1 / (1 + (mass / edge) ** sharpness)


def _power_law_dip_break(mass: Array) -> Array:
    """The density of one body's mass in M☉, up to a factor."""
    dip = 1 - 0.97 * (1 - _below(mass, 2.72, 50)) * _below(mass, 6.13, 50)
    ends = (1 - _below(mass, 1.16, 50)) * _below(mass, 54.38, 4.91)
    return ends * dip * (mass / 6.13) ** np.where(mass < 6.13, -2.16, -1.46)


def gwtc3(rng: np.random.Generator, count: int) -> Array:
    """GWTC-3's power law with a dip and a break, as the observing scenarios use it."""
    step = np.log(100) / CELLS
    mass = np.exp(step * (np.arange(CELLS) + 0.5))
    heavier, lighter = np.maximum.outer(mass, mass), np.minimum.outer(mass, mass)
    single = mass * _power_law_dip_break(mass)
    shares = np.outer(single, single) * (lighter / heavier) ** 1.89
    shares[(heavier > 60) & (lighter < 2.5)] = 0
    cells = np.divmod(rng.choice(shares.size, count, p=shares.ravel() / shares.sum()), CELLS)
    masses = -np.sort(-np.exp(step * (np.transpose(cells) + rng.random((count, 2)))))
    magnitudes = rng.random((count, 2)) * np.where(masses < 2.5, 0.4, 1)
    return np.c_[masses, magnitudes * rng.uniform(-1, 1, (count, 2))]


def galactic_bns(rng: np.random.Generator, count: int) -> Array:
    """Like the Galaxy's double neutron stars: 1.33 ± 0.09 M☉, with no spin."""
    return np.c_[-np.sort(-rng.normal(1.33, 0.09, (count, 2))), np.zeros((count, 2))]


MODELS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "gwtc3": gwtc3,
    "galactic-bns": galactic_bns,
}
