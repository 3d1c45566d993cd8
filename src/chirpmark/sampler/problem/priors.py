"""Split a user's priors into intrinsic, extrinsic and calibration parts.

What ties the parts together (source-frame masses, constraints on extrinsic parameters) is left to
`log_coupling`, which each complete draw is weighted by.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, JointPrior
from bilby.gw.cosmology import get_cosmology
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from chirpmark.aliases import Array
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.problem import extrinsic, frame
from chirpmark.sampler.problem.coordinates import Coordinates
from chirpmark.sampler.problem.marginalization import restored
from chirpmark.sampler.problem.tables import Table

LONGEST_TIME_PRIOR_S = 4.5
DISTANCES = ("luminosity_distance", "redshift", "comoving_distance")
NORMALIZATION_DRAWS, BLOCKS = 2**15, 8  # Of a Sobol sequence. Its blocks' scatter gives the error.


class Distances:
    """Splines between the measures of distance.

    bilby converts them in its global cosmology. One that a prior names only shapes that prior.
    """

    def __init__(self, cosmology: Any) -> None:
        self._cosmology = cosmology

    @cached_property
    def _measures(self) -> dict[str, Array]:
        redshift = np.r_[0, np.geomspace(1e-5, 200, 400)]
        comoving = self._cosmology.comoving_distance(redshift).value
        luminosity = self._cosmology.luminosity_distance(redshift).value
        return dict(zip(DISTANCES, (luminosity, redshift, comoving), strict=True))

    def converter(self, given: str, wanted: str) -> Any:
        if given == wanted:
            return np.asarray
        return CubicSpline(self._measures[given], self._measures[wanted])


class Priors:
    def __init__(self, priors: Any, likelihood: Any, rng: np.random.Generator) -> None:
        self.full, self._likelihood = restored(priors, likelihood), likelihood
        self._start = float(likelihood.interferometers.start_time)
        self._constraints = [k for k, p in self.full.items() if isinstance(p, Constraint)]
        self._given = {k: p for k, p in self.full.items() if k not in self._constraints}
        self.keys = [key for key, prior in self._given.items() if not prior.is_fixed]

        framed = likelihood.reference_frame != "sky" and "zenith" in self._given
        self._longitude, self._latitude = ("azimuth", "zenith") if framed else ("ra", "dec")
        self._time = self._one_of(f"{likelihood.time_reference}_time")
        self._phase, self._distance = self._one_of("delta_phase", "phase"), self._one_of(*DISTANCES)
        outer = [*map(self._one_of, (self._longitude, self._latitude, "psi")), self._time]
        outer += [self._phase, self._distance]
        self.calibration = {k: p for k, p in self._given.items() if k.startswith("recalib_")}
        intrinsic = {k: p for k, p in self.full.items() if k not in {*outer, *self.calibration}}
        self._refuse_dependencies(intrinsic)

        distances = Distances(get_cosmology())
        self._to_distance = distances.converter(self._distance, "luminosity_distance")
        self._from_distance = distances.converter("luminosity_distance", self._distance)
        self._redshift = distances.converter("luminosity_distance", "redshift")
        self.extrinsic = self._tabulate()
        near, far = self._redshift([self.extrinsic.distance.start, self.extrinsic.distance.stop])
        order = getattr(self.full, "sorted_keys", list(intrinsic))  # Conditions come first.
        ordered = {key: intrinsic[key] for key in order if key in intrinsic}
        self._intrinsic, self._redshifts = ordered | intrinsic, (near, far)
        self.coordinates = Coordinates(self._intrinsic, self._redshifts)
        self._inclination: str | None = None  # Its key, if it counts as extrinsic.
        masses = self.coordinates.masses
        self._redshifted = [k for k in (masses.keys if masses else ()) if k.endswith("_source")]
        for key in intrinsic:
            if key.endswith("_source") and key not in {*self._redshifted, *self._constraints}:
                raise UnsupportedError(
                    f"{key}, unless the priors give two free masses, or one and the mass ratio"
                )
        self._early, self._late = self._sort_constraints(rng)
        self.log_allowed, self.allowed_variance = self._normalization(rng)

    def sum_inclination(self, rng: np.random.Generator) -> bool:
        """Count θ_JN among the extrinsic parameters, unless a condition ties it to another."""
        key = self._one_of("cos_theta_jn", "theta_jn")
        needs = {k: getattr(p, "required_variables", ()) for k, p in self._given.items()}
        if needs[key] or any(key in others for others in needs.values()):
            return False
        maps: Any = (np.cos, np.arccos) if key == "theta_jn" else (np.asarray, np.asarray)
        table = Table.of(self._given[key], maps[0], maps[1], cells=4096)
        self._inclination, self.extrinsic = key, self.extrinsic._replace(inclination=table)
        held = DeltaFunction(self._given[key].rescale(0.5))
        self.coordinates = Coordinates(self._intrinsic | {key: held}, self._redshifts)
        self._early, self._late = self._sort_constraints(rng)
        return True

    def _one_of(self, *names: str) -> str:
        for name in names:
            if name in self._given:
                return name
        raise UnsupportedError(f"priors that neither sample nor fix {' or '.join(names)}")

    def _refuse_dependencies(self, intrinsic: Mapping[str, Any]) -> None:
        for key, prior in self._given.items():
            if isinstance(prior, JointPrior):
                raise UnsupportedError(f"the joint prior on {key}")
            for other in getattr(prior, "required_variables", ()):
                if not {key, other} <= set(intrinsic) or other.endswith("_source"):
                    raise UnsupportedError(f"a prior on {key} that is conditional on {other}")

    def _tabulate(self) -> extrinsic.Extrinsic:
        given = self._given
        time = Table.of(given[self._time], origin=self._start, cells=1024)
        if time.stop - time.start > LONGEST_TIME_PRIOR_S:
            raise UnsupportedError(f"a prior on {self._time} wider than {LONGEST_TIME_PRIOR_S} s")
        self._middle = (time.start + time.stop) / 2
        middle = self._start + self._middle
        if self._latitude == "dec":
            height, axes = Table.of(given["dec"], np.sin, np.arcsin), frame.equatorial_axes(middle)
        else:
            height = Table.of(given["zenith"], np.cos, np.arccos)
            axes = frame.detector_frame_axes(self._likelihood, middle)
        longitude = Table.of(given[self._longitude], cells=4096)
        if longitude.stop - longitude.start > 2.001 * np.pi:
            raise UnsupportedError(f"a prior on {self._longitude} wider than 2π")
        sky_share = 0.3
        if longitude.is_fixed or height.is_fixed:
            sky_share = 1.0
        elif longitude.is_uniform_over(2 * np.pi) and height.is_uniform_over(2):
            sky_share = 0.0
        phase = Table.of(given[self._phase], cells=1024)
        if self._phase == "delta_phase" and not phase.is_uniform_over(2 * np.pi):
            raise UnsupportedError("a prior on delta_phase that is not uniform over 2π")
        distance = Table.of(
            given[self._distance],
            lambda x: np.maximum(self._to_distance(x), 0),
            self._from_distance,
        )
        lower, upper = distance.quantile([0.16, 0.84])
        return extrinsic.Extrinsic(
            *(longitude, height, time, Table.of(given["psi"], cells=1024), phase, distance),
            Table(1.0, 1.0, np.array([0.0, 1.0])),
            axes,
            frame.reference_site(self._likelihood),
            sky_share,
            0.5 if upper < 1.2 * lower else 0.08,
        )

    def draw_extrinsic(self, shares: Array) -> Array:
        """Rows like those of a kernel's draws, at seven quantiles of the priors each."""
        tables = self.extrinsic[:7]
        longitude, height, *rest = (t.quantile(u) for t, u in zip(tables, shares.T, strict=True))
        radius = np.sqrt(1 - height**2)
        local = np.c_[radius * np.cos(longitude), radius * np.sin(longitude), height]
        return np.column_stack([np.zeros((len(shares), 3)), local @ self.extrinsic.sky_axes, *rest])

    def complete(self, values: Mapping[str, Array], draws: Array) -> dict[str, Array]:
        """The user's parameters, from `Coordinates.values` and rows of extrinsic draws."""
        x, y, z = self.extrinsic.sky_axes @ draws[:, extrinsic.X : extrinsic.Z + 1].T
        lowest, distance = self.extrinsic.longitude.start, draws[:, extrinsic.DISTANCE]
        angle = np.arcsin if self._latitude == "dec" else np.arccos
        parameters = {
            **values,
            self._longitude: lowest + (np.arctan2(y, x) - lowest) % (2 * np.pi),
            self._latitude: angle(np.clip(z, -1, 1)),
            self._time: self._start + draws[:, extrinsic.TIME],
            "psi": draws[:, extrinsic.PSI],
            "phase": draws[:, extrinsic.PHASE],
            "luminosity_distance": distance,
            self._distance: self._from_distance(distance),
        }
        if key := self._inclination:
            cosine = draws[:, extrinsic.COS_THETA_JN]
            parameters |= {"theta_jn": np.arccos(cosine)} | ({key: cosine} if "cos" in key else {})
        if self._phase == "delta_phase":
            given = "cos_theta_jn" in parameters
            cosine = parameters["cos_theta_jn"] if given else np.cos(parameters["theta_jn"])
            shifted = parameters["phase"] + np.sign(cosine) * parameters["psi"]
            lowest = self.extrinsic.phase.start
            parameters["delta_phase"] = lowest + (shifted - lowest) % (2 * np.pi)
        if self._redshifted:
            parameters["redshift"] = self._redshift(distance)
            for key in self._redshifted:
                parameters[key] = values[key.removesuffix("_source")] / (1 + parameters["redshift"])
        for key, prior in self._given.items():
            if isinstance(prior, DeltaFunction):
                parameters[key] = np.full(len(draws), prior.peak)
        return parameters

    def sky(self, draws: Array) -> tuple[Array, Array, Array]:
        """Right ascension, declination and geocentric time."""
        directions = draws[:, extrinsic.X : extrinsic.Z + 1]
        times = draws[:, extrinsic.TIME] + directions @ self.extrinsic.site
        # A prior on right ascension is tied to the Earth at one time, and the draws must follow it.
        turned_to = np.full(len(times), self._middle) if self._latitude == "dec" else times
        return *frame.ra_and_dec(directions, self._start, turned_to), self._start + times

    def _typical(self, values: Mapping[str, Array], count: int) -> dict[str, Array]:
        return self.complete(values, self.draw_extrinsic(np.full((1, 7), 0.5)).repeat(count, 0))

    def _sort_constraints(self, rng: np.random.Generator) -> tuple[list[str], list[str]]:
        """Those on intrinsic parameters alone, and the others."""
        early: list[str] = []
        late: list[str] = []
        if not self._constraints:
            return early, late
        values = self.coordinates.values(rng.random((50, len(self.coordinates.axes))))
        first, second = (
            self.full.conversion_function(self.complete(values, self.draw_extrinsic(shares)))
            for shares in rng.random((2, 50, 7))
        )
        for name in self._constraints:
            if name not in first:
                raise UnsupportedError(f"the constraint on {name}, which the priors never compute")
            intrinsic = np.allclose(first[name], second[name], rtol=1e-12, atol=0, equal_nan=True)
            (early if intrinsic else late).append(name)
        return early, late

    def _satisfied(self, names: list[str], parameters: dict[str, Array]) -> Array:
        # Not `evaluate_constraints`, which fails on arrays when a parameter is fixed.
        with np.errstate(invalid="ignore"):
            derived = self.full.conversion_function(parameters)
        verdicts = (self.full[name].prob(derived[name]) > 0 for name in names)
        return np.all(np.broadcast_arrays(*verdicts), axis=0)  # Fixed values come as scalars.

    def log_density(self, cube: Array) -> Array:
        """Of the intrinsic prior, at points that may lie outside the cube."""
        density = np.zeros(len(cube))
        inside = np.flatnonzero(np.all((cube > 0) & (cube < 1), axis=1))
        if len(inside):
            values, density[inside] = self.coordinates.density(cube[inside])
            if self._early:
                density[inside] *= self._satisfied(self._early, self._typical(values, len(inside)))
        with np.errstate(divide="ignore"):
            return np.log(np.nan_to_num(density))

    @property
    def is_coupled(self) -> bool:
        return bool(self._redshifted or self._late)

    def log_coupling(self, cube: Array, draws: Array) -> Array:
        """What the prior of complete draws has beyond `log_density` and the extrinsic tables."""
        factor = np.ones(len(cube))
        if len(cube) and self.is_coupled:
            parameters = self.complete(self.coordinates.values(cube), draws)
            for key in self._redshifted:
                factor *= self.full[key].prob(parameters[key]) / (1 + parameters["redshift"])
            if self._late:
                factor *= self._satisfied(self._late, parameters)
        with np.errstate(divide="ignore"):
            return np.log(factor)

    def _normalization(self, rng: np.random.Generator) -> tuple[float, float]:
        """The log of the share of the prior that its constraints allow, and that log's variance."""
        if not self._constraints:
            return 0.0, 0.0
        shares = qmc.Sobol(len(self.coordinates.axes) + 7, rng=rng).random(NORMALIZATION_DRAWS)
        cube, draws = shares[:, :-7], self.draw_extrinsic(shares[:, -7:])
        weights = np.exp(self.log_density(cube) + self.log_coupling(cube, draws))
        if np.count_nonzero(weights) < len(weights) / 1000:
            raise UnsupportedError("constraints that reject over 99.9% of the prior")
        means = weights.reshape(BLOCKS, -1).mean(axis=1)
        if not (self._redshifted or {"chirp_mass", "mass_ratio"} & set(self._constraints)):
            # The cube then holds the whole prior, so the error of its own sum can be divided out.
            means /= (
                np.nan_to_num(self.coordinates.density(cube)[1]).reshape(BLOCKS, -1).mean(axis=1)
            )
        return float(np.log(means.mean())), float(means.var(ddof=1) / means.mean() ** 2 / BLOCKS)

    def as_given(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        """Without what we have derived, which is for the user's own conversion to do."""
        return {k: v for k, v in parameters.items() if k in self._given or k == "recalib_index"}

    def log_prior(self, parameters: Mapping[str, Array]) -> Array:
        """As bilby records it, for the user's parameters."""
        total = np.zeros(len(parameters["psi"])) - self.log_allowed
        for key in self.keys:
            prior = self.full[key]
            given = {name: parameters[name] for name in getattr(prior, "required_variables", ())}
            total += prior.ln_prob(parameters[key], **given)
        return total
