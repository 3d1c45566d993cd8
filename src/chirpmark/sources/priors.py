"""Priors as bilby reads them from a file."""

from collections.abc import Mapping

Strings = dict[str, str]


def bounded(kind: str, name: str, lo: float, hi: float, extra: str = "") -> Strings:
    return {name: f"{kind}(minimum={float(lo)!r}, maximum={float(hi)!r}, name='{name}'{extra})"}


# A user's prior on the first takes the place of ours on the others.
_MASSES = ("chirp_mass", "mass_ratio")
_IN_PLANE = ("phi_12", "phi_jl")
REPLACES = {
    **dict.fromkeys(["mass_1", "mass_2", "mass_1_source", "mass_2_source"], _MASSES),
    **dict.fromkeys(["total_mass", "total_mass_source", "chirp_mass_source"], ("chirp_mass",)),
    **{f"chi_{n}": (f"a_{n}", f"tilt_{n}", *_IN_PLANE) for n in "12"},
    **{f"cos_{name}": (name,) for name in ("theta_jn", "tilt_1", "tilt_2")},
    "symmetric_mass_ratio": ("mass_ratio",),
    "redshift": ("luminosity_distance",),
    "comoving_distance": ("luminosity_distance",),
}
COMBINED_TIDES = ("lambda_tilde", "delta_lambda_tilde")
CHIRP_MASSES = {"chirp_mass", *(name for name, ours in REPLACES.items() if "chirp_mass" in ours)}
FREE_SPINS = {*(f"{name}_{n}" for name in ("a", "tilt", "cos_tilt") for n in "12"), *_IN_PLANE}
SPINS = {*FREE_SPINS, "chi_1", "chi_2"}
TIDES = {"lambda_1", "lambda_2", *COMBINED_TIDES}
DISTANCES = ("luminosity_distance", "redshift", "comoving_distance")
EXTRINSIC = ("ra", "dec", *DISTANCES, "geocent_time", "theta_jn", "cos_theta_jn", "psi", "phase")


def sampled(strings: Mapping[str, str]) -> set[str]:
    return {name for name, text in strings.items() if not text.startswith("Constraint(")}


def overridden(ours: Strings, own: Mapping[str, str]) -> Strings:
    """`ours` with the user's `own` entries in their place."""
    replaced = {other for name in sampled(own) for other in REPLACES.get(name, ())}
    kept = {name: text for name, text in ours.items() if name not in replaced}
    if "lambda_tilde" in sampled(own):  # Each body's tides must still be in the model's range.
        bodies = [name for name in ("lambda_1", "lambda_2") if name in ours]
        kept |= {name: ours[name].replace("Uniform", "Constraint") for name in bodies}
    return kept | dict(own)
