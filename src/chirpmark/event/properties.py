"""`HasNS`, `HasRemnant` and `HasMassGap`, as the public alerts define them, from a posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import lal
import lalsimulation
import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.chirp import chirp_mass

# By lalsuite's names, from soft to stiff. Each holds up 2 M☉, and they count equally.
EQUATIONS_OF_STATE = ("WFF1", "APR4_EPP", "HQC18", "SLY", "SKI4", "MPA1", "H4")
REMNANT_FIT = "Foucart, Hinderer and Nissanke 2018, arXiv:1807.00011"
MASS_GAP = (3.0, 5.0)
LIGHTEST_STAR = 1.0
FAST_SPIN = 0.5  # A prior that stops short of this cannot speak for a spinning black hole.
CENTRAL_PRESSURES_PA = (1e33, 5e35)
NOTABLE_SPREAD = 0.2


@dataclass(frozen=True)
class Stars:
    """The stable, non-rotating neutron stars of one equation of state. Masses rise, in M☉."""

    masses: Array
    compactness: Array

    @property
    def max_mass(self) -> float:
        return float(self.masses[-1])


@cache
def stars_of(name: str) -> Stars:
    """From the TOV equations, since lalsuite 7 and 8 differ in how they make whole families."""
    eos = lalsimulation.SimNeutronStarEOSByName(name)
    lowest, highest = CENTRAL_PRESSURES_PA
    highest = min(highest, 0.99 * lalsimulation.SimNeutronStarEOSMaxPressure(eos))
    pressures = np.geomspace(lowest, highest, 50)
    solved = [lalsimulation.SimNeutronStarTOVODEIntegrate(each, eos) for each in pressures]
    radii_m, masses_kg = np.array(solved).T[:2]
    masses, stable = masses_kg / lal.MSUN_SI, slice(masses_kg.argmax() + 1)
    return Stars(masses[stable], (masses * lal.MRSUN_SI / radii_m)[stable])


def isco_radius(spin: Array) -> Array:
    """Over the black hole's mass, for a `spin` along the orbit (Bardeen, Press and Teukolsky)."""
    first = 1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin))
    second = np.sqrt(3 * spin**2 + first**2)
    return 3 + second - np.sign(spin) * np.sqrt(np.abs(3 - first) * (3 + first + 2 * second))


def remnant_share(hole: Array, star: Array, spin: Array, compactness: Array) -> Array:
    """Of the star's baryons, those that stay outside the black hole, by `REMNANT_FIT`."""
    eta = hole * star / (hole + star) ** 2
    torn = 0.406 * (1 - 2 * compactness) / np.cbrt(eta)
    return np.maximum(torn - 0.139 * isco_radius(spin) * compactness / eta + 0.255, 0) ** 1.761


def classify(heavier: Array, lighter: Array, spin: Array, stars: Stars) -> dict[str, Array]:
    """Each binary's answers. Masses are in the source frame, and `spin` is the heavier body's."""
    has_star = lighter <= stars.max_mass
    compactness = np.interp(lighter, stars.masses, stars.compactness)
    # As in the alerts, two neutron stars always leave matter outside.
    leaves = (heavier <= stars.max_mass) | (remnant_share(heavier, lighter, spin, compactness) > 0)
    in_gap = [(MASS_GAP[0] <= mass) & (mass <= MASS_GAP[1]) for mass in (heavier, lighter)]
    return {"HasNS": has_star, "HasRemnant": has_star & leaves, "HasMassGap": in_gap[0] | in_gap[1]}


def _binaries(posterior: Any) -> tuple[Array, Array, Array]:
    """A user's prior may let the second body be the heavier."""
    first, second = (np.asarray(posterior[f"mass_{body}_source"]) for body in "12")
    spin = np.where(first >= second, posterior["chi_1"], posterior["chi_2"])
    return np.maximum(first, second), np.minimum(first, second), spin


def describe(posterior: Any, max_spin: float, own_priors: bool = False) -> dict[str, Any]:
    """The summary's entries, from equally weighted samples.

    `max_spin` is the prior's, and `own_priors` says whether the user set masses or spins.
    """
    binaries = _binaries(posterior)
    by_eos = {
        name: {key: float(each.mean()) for key, each in classify(*binaries, stars_of(name)).items()}
        for name in EQUATIONS_OF_STATE
    }
    keys, chirp = by_eos[EQUATIONS_OF_STATE[0]], np.median(chirp_mass(*binaries[:2]))
    return {
        "properties": {
            key: float(np.mean([each[key] for each in by_eos.values()])) for key in keys
        },
        "properties_by_equation_of_state": by_eos,
        "remnant_fit": REMNANT_FIT,
        "property_caveats": list(_caveats(chirp, by_eos, max_spin, own_priors)),
    }


def _caveats(
    chirp: float, by_eos: dict[str, dict[str, float]], max_spin: float, own_priors: bool
) -> Iterator[str]:
    """Where an assumption decides a property."""
    for key in ("HasNS", "HasRemnant"):
        low, high = (pick(each[key] for each in by_eos.values()) for pick in (min, max))
        if high - low > NOTABLE_SPREAD:
            yield f"{key} is from {low:.0%} to {high:.0%}, depending on the equation of state."
    # Spin trades against the mass ratio, so any binary of this chirp mass may be the true one.
    limits = [stars_of(name).max_mass for name in EQUATIONS_OF_STATE]
    may_be_mixed = chirp_mass(max(limits), LIGHTEST_STAR) < chirp < chirp_mass(20, max(limits))
    if own_priors:
        yield "The source properties rest on the masses or spins of --prior."
    elif may_be_mixed and max_spin < FAST_SPIN:
        yield (
            f"The prior decides the source properties: it holds spins within ±{max_spin:g}, and so "
            "cannot speak for a spinning black hole, which this chirp mass allows. See --family."
        )
