"""Parameters that follow from others. Each takes one source, or columns of many."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chirpmark.sources.chirp import chirp_mass, component_masses


def along_orbit(source: Mapping[str, Any], body: int | str) -> Any:
    """The part of a spin along the orbital angular momentum, from either form."""
    if f"tilt_{body}" in source:
        return source[f"a_{body}"] * np.cos(source[f"tilt_{body}"])
    return source[f"chi_{body}"]


def chi_p(source: Mapping[str, Any]) -> Any:
    """The effective precessing spin (Schmidt et al. 2015)."""
    ratio = source["mass_2"] / source["mass_1"]
    first, second = (source[f"a_{n}"] * np.sin(source[f"tilt_{n}"]) for n in "12")
    return np.maximum(first, second * ratio * (4 * ratio + 3) / (3 * ratio + 4))


def with_derived(source: Mapping[str, Any]) -> dict[str, Any]:
    """With every form of the masses, and `chi_eff`, `chi_p` and `lambda_tilde` where they exist."""
    full = dict(source)
    if "mass_1" not in full:
        full["mass_1"], full["mass_2"] = component_masses(full["chirp_mass"], full["mass_ratio"])
    one, two = full["mass_1"], full["mass_2"]
    full = {"chirp_mass": chirp_mass(one, two), "mass_ratio": two / one} | full
    for name in ("theta_jn", "tilt_1", "tilt_2"):
        if f"cos_{name}" in full:
            full.setdefault(name, np.arccos(full[f"cos_{name}"]))
    full["chi_1"], full["chi_2"] = along_orbit(full, 1), along_orbit(full, 2)
    full["chi_eff"] = (one * full["chi_1"] + two * full["chi_2"]) / (one + two)
    if "tilt_1" in full and "tilt_2" in full:
        full["chi_p"] = chi_p(full)
    if "lambda_1" in full and "lambda_2" in full:
        first, second = one**4 * full["lambda_1"], two**4 * full["lambda_2"]
        weighted = (one + 12 * two) * first + (two + 12 * one) * second
        full["lambda_tilde"] = 16 / 13 * weighted / (one + two) ** 5
    return full
