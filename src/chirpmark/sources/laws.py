"""Distributions of parameters. Each both draws, and reads as bilby's prior."""

from collections.abc import Callable
from math import tau
from typing import NamedTuple

from chirpmark.aliases import Interval
from chirpmark.sources.model import Source
from chirpmark.sources.priors import Strings, bounded
from chirpmark.sources.ranges import Ranges, Unit, between


class Law(NamedTuple):
    text: Strings
    draw: Callable[[Unit], Source]


def _of_one(text: Strings, inverse: Callable[[Unit], float]) -> Law:
    [name] = text
    return Law(text, lambda unit: {name: float(inverse(unit))})


def uniform(name: str, lo: float, hi: float, extra: str = "") -> Law:
    text = bounded("Uniform", name, lo, hi, extra) if lo < hi else {name: repr(float(lo))}
    return _of_one(text, lambda unit: between(unit, lo, hi))


def periodic(name: str, period: float = tau) -> Law:
    return uniform(name, 0, period, ", boundary='periodic'")


def polar(name: str) -> Law:
    def inverse(unit: Unit) -> float:
        import numpy as np

        return np.arccos(between(unit, -1, 1))

    return _of_one({name: f"Sine(name='{name}')"}, inverse)


def declination() -> Law:
    def inverse(unit: Unit) -> float:
        import numpy as np

        return np.arcsin(between(unit, -1, 1))

    return _of_one({"dec": "Cosine(name='dec')"}, inverse)


def projected_spin(name: str, limit: float) -> Law:
    """The part along the orbit of a spin that is isotropic, and uniform in magnitude."""
    magnitude = f"Uniform(minimum=0, maximum={limit!r})"
    text = {name: f"bilby.gw.prior.AlignedSpin(a_prior={magnitude}, name='{name}')"}
    return _of_one(text, lambda unit: between(unit, 0, limit) * between(unit, -1, 1))


def cubic_distance(span: Interval) -> Law:
    def inverse(unit: Unit) -> float:
        import numpy as np

        return np.cbrt(between(unit, span[0] ** 3, span[1] ** 3))

    return _of_one(bounded("PowerLaw", "luminosity_distance", *span, ", alpha=2"), inverse)


def comoving_distance(span: Interval) -> Law:
    """Uniform in comoving volume and source-frame time."""

    def inverse(unit: Unit) -> float:
        from chirpmark.sources.cosmology import draw_distance

        return draw_distance(span, unit)

    kind = "bilby.gw.prior.UniformSourceFrame"
    return _of_one(bounded(kind, "luminosity_distance", *span), inverse)


def masses(ranges: Ranges) -> Law:
    """Uniform in the two masses."""
    kind = "bilby.gw.prior.UniformInComponents"
    text = bounded(f"{kind}ChirpMass", "chirp_mass", *ranges.chirp_mass)
    text |= bounded(f"{kind}MassRatio", "mass_ratio", ranges.lowest_mass_ratio, 1)
    names = ("mass_1", "mass_2")
    for name in names if ranges.mass else ():
        text |= bounded("Constraint", name, *(ranges.mass or ()))
    return Law(text, lambda unit: dict(zip(names, ranges.draw_masses(unit), strict=True)))
