"""Coordinates for the intrinsic parameters: a unit cube, with the user's prior as a density on it.

Masses and spins get axes along which the data's constraints are nearly straight, whichever
parameters the user has put priors on. Any other parameter's axis is its prior's quantile.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.prior import Constraint
from bilby.gw.conversion import generate_component_masses, generate_mass_parameters

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.problem.tables import bounds

SCALES = ("chirp_mass", "total_mass", "mass_1", "mass_2")
RATIOS = ("mass_ratio", "symmetric_mass_ratio")


def _between(limits: tuple[Any, Any], share: Array) -> Array:
    return limits[0] + share * (limits[1] - limits[0])


def _is_plain(prior: Any) -> bool:
    return not prior.is_fixed and not hasattr(prior, "required_variables")


def _mass_parameter(name: str, chirp_mass: Array, q: Array) -> tuple[Array, Array]:
    """Its value, and its logarithmic derivative with respect to the mass ratio."""
    mass_1, slope = chirp_mass * (1 + q) ** 0.2 / q**0.6, q / (1 + q) / 5 - 0.6
    return {
        "chirp_mass": (chirp_mass, 0 * q),
        "mass_1": (mass_1, slope),
        "mass_2": (mass_1 * q, slope + 1),
        "total_mass": (mass_1 * (1 + q), slope + q / (1 + q)),
        "mass_ratio": (q, 1 + 0 * q),
        "symmetric_mass_ratio": (q / (1 + q) ** 2, (1 - q) / (1 + q)),
    }[name]


class Masses:
    """Chirp mass to the power -5/3, in the detector frame, and the log of the mass ratio."""

    def __init__(self, keys: list[str], priors: Mapping[str, Any], redshifts: Interval) -> None:
        self.keys, self._priors = keys, priors
        self._names = [key.removesuffix("_source") for key in keys]
        self.in_source_frame = self._names != keys
        ends = [
            np.multiply(bounds(priors[key]), np.add(1, redshifts) if key != name else 1)
            for key, name in zip(keys, self._names, strict=True)
        ]
        corners = dict(zip(self._names, np.reshape(np.meshgrid(*ends), (2, 4)), strict=True))
        corners = generate_mass_parameters(generate_component_masses(corners))
        self.chirp_mass, self.mass_ratio = (
            self._range(name, corners[name]) for name in ("chirp_mass", "mass_ratio")
        )
        self.axes = ["chirp_mass"] if priors[keys[1]].is_fixed else ["chirp_mass", "mass_ratio"]

    @classmethod
    def among(cls, priors: Mapping[str, Any], redshifts: Interval) -> "Masses | None":
        """If the priors give a mass and a ratio, or the two masses."""
        given = [key for key, prior in priors.items() if not isinstance(prior, Constraint)]
        scales = sorted(key for key in given if key.removesuffix("_source") in SCALES)
        keys = scales + [key for key in given if key in RATIOS]
        paired = [key.removesuffix("_source") for key in scales] == ["mass_1", "mass_2"]
        if len(keys) != 2 or not (paired or len(scales) == 1):
            return None
        conditional = any(hasattr(priors[key], "required_variables") for key in keys)
        if conditional or any(priors[key].is_fixed for key in scales):
            return None
        return cls(keys, priors, redshifts)

    def _range(self, name: str, corners: Array) -> Interval:
        lo, hi = max(corners.min(), 1e-3), corners.max()
        if isinstance(limit := self._priors.get(name), Constraint):
            lo, hi = max(lo, limit.minimum), min(hi, limit.maximum)
        if not lo <= hi:
            raise ValueError(f"The priors and constraints leave no value of {name}.")
        return float(lo), float(hi)

    def decode(self, axes: Mapping[str, Array]) -> tuple[dict[str, Array], Array, Array]:
        """The user's parameters (but in the detector frame), the Jacobian, and the mass ratio."""
        powers = self.chirp_mass[1] ** (-5 / 3), self.chirp_mass[0] ** (-5 / 3)
        logarithms = np.log(self.mass_ratio[0]), np.log(self.mass_ratio[1])
        power = _between(powers, axes["chirp_mass"])
        q = np.exp(_between(logarithms, axes.get("mass_ratio", 0 * power)))
        (first, slope), (second, other_slope) = (
            _mass_parameter(name, power**-0.6, q) for name in self._names
        )
        jacobian = first * 0.6 * (powers[1] - powers[0]) / power
        if "mass_ratio" in axes:
            both = self._names[1] in SCALES
            jacobian *= second * abs(other_slope - both * slope) * (logarithms[1] - logarithms[0])
        else:
            second = np.full(len(q), float(self._priors[self.keys[1]].peak))
        return dict(zip(self._names, (first, second), strict=True)), jacobian, q


class Spins:
    """The effective spin, where the first aligned spin lies given that, and in-plane spins."""

    def __init__(self, bodies: list[list[str]], priors: Mapping[str, Any]) -> None:
        self._bodies, self.keys = bodies, [key for body in bodies for key in body]
        self._limits = [bounds(priors[body[0]]) for body in bodies]
        self.axes = ["chi_eff", "chi_difference"]
        for index, body in enumerate(bodies):
            if len(body) == 2:
                self._limits[index] = -self._limits[index][1], self._limits[index][1]
                self.axes.append(f"in_plane_{index + 1}")

    @classmethod
    def among(cls, priors: Mapping[str, Any]) -> "Spins | None":
        """If both bodies have free aligned spins, or spins that may be small and point anywhere."""
        plain = {key: bounds(prior) for key, prior in priors.items() if _is_plain(prior)}
        bodies = []
        for n in "12":
            if f"chi_{n}" in plain:
                bodies.append([f"chi_{n}"])
            elif plain.get(f"a_{n}", (1, 1))[0] < 0.05:
                for tilt, span in ((f"tilt_{n}", np.pi), (f"cos_tilt_{n}", 2)):
                    if np.ptp(plain.get(tilt, (0, 0))) > 0.99 * span:
                        bodies.append([f"a_{n}", tilt])
        return cls(bodies, priors) if len(bodies) == 2 else None

    def decode(self, axes: Mapping[str, Array], q: Array) -> tuple[dict[str, Array], Array]:
        (lo_1, hi_1), (lo_2, hi_2) = self._limits
        sums = lo_1 + q * lo_2, hi_1 + q * hi_2
        total = _between(sums, axes["chi_eff"])
        room = np.maximum(lo_1, total - q * hi_2), np.minimum(hi_1, total - q * lo_2)
        chi_1 = _between(room, axes["chi_difference"])
        jacobian, values = (sums[1] - sums[0]) * (room[1] - room[0]) / q, {}
        for index, chi in enumerate((chi_1, (total - chi_1) / q)):
            body = self._bodies[index]
            if len(body) == 1:
                values[body[0]] = chi
                continue
            reach = np.sqrt(np.maximum(self._limits[index][1] ** 2 - chi**2, 1e-30))
            across = reach * axes[f"in_plane_{index + 1}"]
            size = values[body[0]] = np.hypot(chi, across)
            if body[1].startswith("cos"):
                values[body[1]], jacobian = chi / size, jacobian * reach * across / size**2
            else:
                values[body[1]], jacobian = np.arctan2(across, chi), jacobian * reach / size
        return values, jacobian


class Coordinates:
    """`priors` are those of the intrinsic parameters, with their constraints."""

    def __init__(self, priors: Mapping[str, Any], redshifts: Interval) -> None:
        self._priors = priors
        self.masses, self._spins = Masses.among(priors, redshifts), Spins.among(priors)
        blocks = [block for block in (self.masses, self._spins) if block]
        taken = {key for block in blocks for key in block.keys}
        rest = {k: p for k, p in priors.items() if k not in taken and not isinstance(p, Constraint)}
        self._fixed = {key: prior.peak for key, prior in rest.items() if prior.is_fixed}
        self._by_quantile = [key for key in rest if key not in self._fixed]
        # One axis at least, so that a prior that fixes all of these is no special case.
        self.axes = [axis for block in blocks for axis in block.axes] + self._by_quantile or [""]
        self.periodic = [
            self.axes.index(key)
            for key in ("phi_12", "phi_jl")
            if key in self._by_quantile and np.ptp(bounds(priors[key])) > 6.28
        ]

    def _decode(self, cube: Array) -> tuple[dict[str, Array], Array]:
        axes = dict(zip(self.axes, cube.T, strict=True))
        values = {key: np.full(len(cube), value, float) for key, value in self._fixed.items()}
        jacobian, q = np.ones((2, len(cube)))
        if self.masses:
            masses, jacobian, q = self.masses.decode(axes)
            values |= masses
        if self._spins:
            spins, factor = self._spins.decode(axes, q)
            values, jacobian = values | spins, jacobian * factor
        for key in self._by_quantile:
            prior = self._priors[key]
            given = {name: values[name] for name in getattr(prior, "required_variables", ())}
            values[key] = np.reshape(prior.rescale(axes[key], **given), len(cube))
        return values, jacobian

    def values(self, cube: Array) -> dict[str, Array]:
        """The user's parameters at points (n, axes), but with masses in the detector frame."""
        return self._decode(cube)[0]

    def density(self, cube: Array) -> tuple[dict[str, Array], Array]:
        """Those, and the prior's density. The priors of source-frame masses are left out."""
        values, density = self._decode(cube)
        for block in (self.masses, self._spins):
            for key in block.keys if block else ():
                if key in values and not self._priors[key].is_fixed:
                    density = density * self._priors[key].prob(values[key])
        return values, density
