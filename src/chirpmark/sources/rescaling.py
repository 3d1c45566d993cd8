"""Draws from a prior in bilby's format, and the ranges that they fill. It loads bilby."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any

import bilby
import numpy as np
from bilby.gw import conversion

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.sources import priors
from chirpmark.sources.cosmology import redshift_at
from chirpmark.sources.cusps import cusp_margin
from chirpmark.sources.model import ALIGNED_SPINS, FREE_SPINS, Source
from chirpmark.sources.ranges import MAX_TRIES, chirp_masses_of

BLOCK = 64
TRIAL_POINTS = 4096
VIEW = ("luminosity_distance", "ra", "dec", "theta_jn", "psi", "phase")
ROOM = 1e-3  # Around a mass that is fixed: a bank needs a range.


def with_constrained(sample: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Adds to bilby's converted `sample` those of `names` that its own priors never compute."""
    if "cusp_margin" in names and {"mass_1", "mass_2", *FREE_SPINS[:4]} <= set(sample):
        sample["cusp_margin"] = cusp_margin(sample, math.inf)
    for name in names:
        seen = name.removesuffix("_source")
        if name not in sample and seen in sample and "luminosity_distance" in sample:
            sample[name] = sample[seen] / (1 + redshift_at(sample["luminosity_distance"]))
    return sample


class Rescaling:
    """From the unit cube to binaries."""

    def __init__(self, strings: Mapping[str, str]) -> None:
        parsed = bilby.core.prior.PriorDict(dict(strings))
        self.free = {name: parsed[name] for name in strings if name in priors.sampled(strings)}
        self.limits = {n: (p.minimum, p.maximum) for n, p in parsed.items() if n not in self.free}
        spins = FREE_SPINS if set(self.free) & priors.FREE_SPINS else ALIGNED_SPINS
        tides = ("lambda_1", "lambda_2") if set(self.free) & priors.TIDES else ()
        self._columns = ("mass_1", "mass_2", *spins, *tides, *VIEW)

    def __call__(self, cube: Array) -> dict[str, Array]:
        """Rows of `cube` become all of bilby's parameters, whatever the constraints."""
        pairs = zip(self.free.items(), cube.T, strict=True)
        sample = {name: prior.rescale(u) + np.zeros(len(u)) for (name, prior), u in pairs}
        if "luminosity_distance" in sample:  # bilby would solve for each one apart.
            sample["redshift"] = redshift_at(np.clip(sample["luminosity_distance"], 1e-3, 1e6))
        convert = conversion.convert_to_lal_binary_black_hole_parameters
        if set(sample) & priors.TIDES:
            convert = conversion.convert_to_lal_binary_neutron_star_parameters
        with np.errstate(all="ignore"):
            sample = conversion.generate_mass_parameters(convert(sample)[0])
            sample = with_constrained(sample, self.limits)
        if unknown := [name for name in self.limits if name not in sample]:
            raise InputError(f"nothing computes {unknown[0]}, so its constraint would be ignored")
        return {name: values + np.zeros(len(cube)) for name, values in sample.items()}

    def allows(self, sample: Mapping[str, Array]) -> Array:
        allowed = np.isfinite(sample["mass_2"])
        for name, (lo, hi) in self.limits.items():
            allowed &= (lo <= sample[name]) & (sample[name] <= hi)
        return allowed

    def draws(self, rng: np.random.Generator) -> Iterator[Source]:
        refused = 0
        while refused < 10 * MAX_TRIES:
            sample = self(rng.random((BLOCK, len(self.free))))
            rows = np.flatnonzero(self.allows(sample))
            refused = 0 if len(rows) else refused + BLOCK
            yield from ({name: float(sample[name][row]) for name in self._columns} for row in rows)
        raise InputError("Hardly any binary meets the prior's constraints. Widen them.")


@cache
def extent(entries: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    """The fields of a `Distribution` that hold all of a prior."""
    rescaling, rng = Rescaling(dict(entries)), np.random.default_rng(0)
    for name, prior in rescaling.free.items():
        if not np.isfinite([prior.minimum, prior.maximum]).all():
            raise InputError(f"{name} has no ends. Give it a bounded prior, as TruncatedGaussian")
    cube = rng.random((TRIAL_POINTS, len(rescaling.free)))
    inside = rescaling(cube)
    if not (allowed := rescaling.allows(inside)).any():
        raise InputError(f"none of {TRIAL_POINTS:,} draws meets its constraints. Widen them")
    # Each mass rises or falls with each parameter, so its ends are at corners of the cube.
    corners = rescaling(np.r_[cube.round(), cube])

    def span(*names: str) -> Interval:
        ends = [
            np.clip(
                [np.nanmin(corners[name]), np.nanmax(corners[name])],
                *rescaling.limits.get(name, (None, None)),
            )
            for name in names
        ]
        return float(np.min(ends)), float(np.max(ends))

    if (inside["mass_ratio"][allowed] > 1 + 1e-9).any():
        raise InputError("it allows mass_ratio above 1. The second body is the lighter one")
    mass = span("mass_2")[0], span("mass_1")[1]
    lows, highs = zip(span("chirp_mass"), chirp_masses_of(mass), strict=True)
    chirp, ratio = (max(lows), min(highs)), max(span("mass_ratio")[0], mass[0] / mass[1])
    if chirp[1] < chirp[0] * (1 + ROOM):
        chirp = chirp[0] * (1 - ROOM), chirp[1] * (1 + ROOM)
        mass, ratio = (mass[0] * (1 - 10 * ROOM), mass[1] * (1 + 10 * ROOM)), ratio * (1 - ROOM)
    across = max(np.abs(corners[f"a_{n}"] * np.sin(corners[f"tilt_{n}"])).max() for n in "12")
    for body in "12":
        corners[f"chi_{body}"] = corners[f"a_{body}"] * np.cos(corners[f"tilt_{body}"])
    tides = {n: span(f"lambda_{n}")[1] for n in "12" if f"lambda_{n}" in corners}
    precesses = across > 1e-9
    return {
        "chirp_mass": chirp,
        "mass": mass,
        "min_mass_ratio": ratio,
        "spin": (0.0, span("a_1", "a_2")[1]) if precesses else span("chi_1", "chi_2"),
        "spins": "isotropic" if precesses else "aligned",
        "distance_mpc": span("luminosity_distance"),
        "max_lambda": max(itertools.chain([0.0], tides.values())),
        "tidal_bodies": "".join(body for body, most in tides.items() if most),
    }
