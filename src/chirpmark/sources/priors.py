"""Priors as bilby reads them from a file."""

from math import tau

from chirpmark.sources.ranges import Ranges

Strings = dict[str, str]


def bounded(kind: str, name: str, lo: float, hi: float, extra: str = "") -> Strings:
    return {name: f"{kind}(minimum={float(lo)!r}, maximum={float(hi)!r}, name='{name}'{extra})"}


def periodic(name: str, period: float = tau) -> Strings:
    return bounded("Uniform", name, 0, period, ", boundary='periodic'")


def polar(name: str) -> Strings:
    return {name: f"Sine(name='{name}')"}


def uniform_in_masses(ranges: Ranges) -> Strings:
    kind = "bilby.gw.prior.UniformInComponents"
    strings = bounded(f"{kind}ChirpMass", "chirp_mass", *ranges.chirp_mass)
    strings |= bounded(f"{kind}MassRatio", "mass_ratio", ranges.lowest_mass_ratio, 1)
    if ranges.mass:
        for name in ("mass_1", "mass_2"):
            strings |= bounded("Constraint", name, *ranges.mass)
    return strings


def isotropic() -> Strings:
    """Of the sky position and the orientation."""
    sky = {"dec": "Cosine(name='dec')"} | periodic("ra")
    return sky | polar("theta_jn") | periodic("psi", tau / 2) | periodic("phase")
