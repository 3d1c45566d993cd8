"""Split a user's priors into intrinsic and extrinsic parts, if the short cut can honour them."""

from typing import Any

import numpy as np
from bilby.core import prior as bilby_prior

from chirpmark.aliases import Array
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.marginalization import restored

PRECESSION = ("tilt_", "cos_tilt_", "phi_", "chi_1_in_plane", "chi_2_in_plane")
TABLE_SIZE = 4096


def _is_sampled(prior: Any) -> bool:
    return not prior.is_fixed and not isinstance(prior, bilby_prior.Constraint)


def _density_table(name: str, prior: Any) -> Array:
    if not _is_sampled(prior) or not np.isfinite([prior.minimum, prior.maximum]).all():
        raise UnsupportedError(f"a fixed or unbounded prior on {name}")
    return prior.prob(np.linspace(prior.minimum, prior.maximum, TABLE_SIZE)).astype(float)


def _require_shape(name: str, prior: Any, expected: Any, description: str) -> None:
    quantiles = np.linspace(0, 1, 101)
    if not np.allclose(prior.rescale(quantiles), expected.rescale(quantiles), atol=1e-4):
        raise UnsupportedError(f"a prior on {name} that is not {description}")


class SplitPriors:
    """`priors` as the user gave them, with those that the likelihood marginalizes put back."""

    def __init__(self, priors: Any, likelihood: Any, rng: np.random.Generator) -> None:
        self.full = restored(priors, likelihood)
        self._refuse_by_name(likelihood)

        self.time_key = f"{likelihood.time_reference}_time"
        self.sky_keys = ("zenith", "azimuth") if "zenith" in self.full else ("dec", "ra")
        self.inclination_key = "cos_theta_jn" if "cos_theta_jn" in self.full else "theta_jn"
        self.extrinsic_keys = [
            *self.sky_keys,
            self.time_key,
            self.inclination_key,
            "psi",
            "phase",
            "luminosity_distance",
        ]
        for name in self.extrinsic_keys:
            if name not in self.full or isinstance(self.full[name], bilby_prior.Constraint):
                raise UnsupportedError(f"priors that do not sample {name} directly")
        self.time, self.distance = self.full[self.time_key], self.full["luminosity_distance"]
        self.time_density = _density_table(self.time_key, self.time)
        self.distance_density = _density_table("luminosity_distance", self.distance)
        polar, azimuthal = self.sky_keys
        isotropic = bilby_prior.Sine() if polar == "zenith" else bilby_prior.Cosine()
        _require_shape(polar, self.full[polar], isotropic, "isotropic")
        for name in (azimuthal, "phase"):
            circle = bilby_prior.Uniform(0, 2 * np.pi)
            _require_shape(name, self.full[name], circle, "uniform from 0 to 2π")

        others = {k: p for k, p in self.full.items() if k not in self.extrinsic_keys}
        self.intrinsic_keys = [name for name, prior in others.items() if _is_sampled(prior)]
        self._fixed = {
            n: p.peak for n, p in others.items() if isinstance(p, bilby_prior.DeltaFunction)
        }
        self._constraints = [n for n, p in others.items() if isinstance(p, bilby_prior.Constraint)]
        if not self.intrinsic_keys:
            raise UnsupportedError("priors that fix all the masses and spins")
        self._refuse_extrinsic_constraints(rng)
        cube = rng.random((100_000, len(self.intrinsic_keys)))
        allowed = self.allows(cube)
        self.probes = cube[allowed][:5]
        if allowed.sum() < 100:
            raise UnsupportedError("constraints that reject over 99.9% of the prior")
        # The evidence refers to the prior normalized inside its constraints, as bilby's does.
        self.log_allowed = float(np.log(allowed.mean()))
        self.allowed_variance = float((1 - allowed.mean()) / allowed.sum())

    def _refuse_by_name(self, likelihood: Any) -> None:
        for name, prior in self.full.items():
            if name.startswith("recalib_"):
                raise UnsupportedError(f"calibration parameters ({name})")
            if name.startswith(PRECESSION) and _is_sampled(prior):
                raise UnsupportedError(f"precession ({name})")
            if name.endswith("_source") or name in ("redshift", "comoving_distance", "delta_phase"):
                raise UnsupportedError(f"a prior on {name}, which ties parameters to each other")
            if hasattr(prior, "condition_func") or isinstance(prior, bilby_prior.JointPrior):
                raise UnsupportedError(f"the conditional or joint prior on {name}")
        if likelihood.calibration_marginalization:
            raise UnsupportedError("calibration marginalization")

    def _refuse_extrinsic_constraints(self, rng: np.random.Generator) -> None:
        if not self._constraints:
            return
        cube = rng.random((50, len(self.intrinsic_keys)))
        first, second = (
            self.full.conversion_function(self.parameters(cube, extrinsic=quantile))
            for quantile in (0.3, 0.8)
        )
        for name in self._constraints:
            if name not in first:
                raise UnsupportedError(f"the constraint on {name}, which the priors never compute")
            if not np.allclose(first[name], second[name]):
                raise UnsupportedError(f"the constraint on {name}, which is not intrinsic")

    def parameters(self, cube: Array, extrinsic: float = 0.5) -> dict[str, Array]:
        """From the intrinsic unit cube (n, dimensions); the rest at the quantile `extrinsic`."""
        values = {
            **self._fixed,
            **{name: self.full[name].rescale(extrinsic) for name in self.extrinsic_keys},
        }
        parameters = {name: np.full(len(cube), value, float) for name, value in values.items()}
        for name, column in zip(self.intrinsic_keys, cube.T, strict=True):
            parameters[name] = self.full[name].rescale(column)
        return parameters

    def allows(self, cube: Array) -> Array:
        allowed = np.all((cube > 0) & (cube < 1), axis=1)
        if self._constraints and allowed.any():
            # Not `evaluate_constraints`, which fails on arrays when a parameter is fixed.
            rows = np.flatnonzero(allowed)
            derived = self.full.conversion_function(self.parameters(cube[rows]))
            for name in self._constraints:
                allowed[rows] &= self.full[name].prob(derived[name]) > 0
        return allowed

    def orientation(self, square: Array) -> tuple[Array, Array]:
        """θ_JN and ψ from their unit square (n, 2)."""
        inclination = self.full[self.inclination_key].rescale(square[:, 0])
        if self.inclination_key == "cos_theta_jn":
            inclination = np.arccos(inclination)
        return inclination, self.full["psi"].rescale(square[:, 1])
