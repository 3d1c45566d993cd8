"""A source model answers every question that depends on the physics.

`families.py` lists the models. Importing this loads neither numpy nor lalsuite.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, Literal

from chirpmark.aliases import Array, Interval
from chirpmark.sources import priors
from chirpmark.sources.partitions import (
    HEAVIEST_CHIRP_MASS,
    SHORTEST_SEGMENT_S,
    SWITCH_MARGIN,
    Partition,
    lightest_chirp_mass,
)
from chirpmark.sources.ranges import Ranges, Unit, between

if TYPE_CHECKING:
    from chirpmark.sources.basewaves import BaseWaveforms
    from chirpmark.sources.signals import Waveform

Source = dict[str, float]  # One binary, in bilby's names.
EXTRINSIC = ("luminosity_distance", "ra", "dec", "theta_jn", "psi", "phase", "geocent_time")


@dataclass(frozen=True, kw_only=True)
class SourceModel(ABC):
    """A waveform model, with its parameters, its population, its prior and its bases."""

    name: str
    approximant: str
    mass_ratio: Interval
    max_spin: float
    max_lambda: float = 0.0
    highest_mode: int = 2
    partitions: tuple[Partition, ...]
    subdomain_width: float  # In chirp mass to the power -5/3.
    linear_tolerance: float
    validation_draws: int
    # Bands are laid out for a chirp mass this far below the partition's, and this much longer.
    banding_safety: float = 0.95
    banding_margin_s: float = 0.0

    spin_parameters: ClassVar[tuple[str, ...]]
    signed_spins: ClassVar[bool]  # Whether `Ranges.spin` is of aligned parts, or of magnitudes.
    cosmological: ClassVar[bool]  # Uniform in comoving volume and source time, or else in d³.
    snr_nodes: ClassVar[int]  # How many frequencies resolve |h|².
    # Where bases are hardest to get right: the number that `binary` turns into each hard value.
    hard_corners: ClassVar[Mapping[str, float]] = {}
    shares_quadratic_basis: ClassVar[bool]  # Among the sub-domains of a partition.
    # The paper's use of it, which sets a campaign's defaults: a search and a prior around the
    # trigger, or neither.
    study: ClassVar[Literal["rapid", "full"]]

    @property
    def parameters(self) -> tuple[str, ...]:
        tides = ("lambda_1", "lambda_2") if self.max_lambda else ()
        return ("mass_1", "mass_2", *self.spin_parameters, *tides, *EXTRINSIC)

    @property
    def phase_factors_out(self) -> bool:
        """Whether bilby may marginalize over the phase."""
        return self.highest_mode == 2

    @property
    @abstractmethod
    def base_waveforms(self) -> "type[BaseWaveforms]":
        """What its bases must span."""

    @property
    def trained_on_grid(self) -> bool:
        """Whether a grid in the masses and two spins covers it. Otherwise a search must."""
        return False

    @property
    def builder_method(self) -> int:
        """Part of each cached basis's name. Raise it whenever the builder's results change."""
        return 3 if self.trained_on_grid else 4

    @property
    def likelihood_error_limit(self) -> float:
        """The relative error of ln Λ that its bases should keep to (the paper's Fig. 2)."""
        return 1e-5 if self.max_lambda else 1e-4

    @property
    def exact_waveform_arguments(self) -> Mapping[str, float]:
        """What bilby must pass to lalsuite for it to interpolate nothing on an even grid."""
        from chirpmark.sources.waveforms import UNBANDED_XPHM

        return UNBANDED_XPHM if self.approximant.startswith("IMRPhenomXP") else {}

    def spin_range(self, max_spin: float) -> Interval:
        return (-max_spin if self.signed_spins else 0.0, max_spin)

    def aligned_spins(self, ranges: Ranges) -> Interval:
        """The spins along the orbit that a bank must cover."""
        return ranges.spin if self.signed_spins else (-ranges.max_spin, ranges.max_spin)

    @abstractmethod
    def waveform(self, frequencies: Array) -> "Waveform":
        """From a source to its signal at these increasing frequencies.

        A source may have a `reference_frequency` of its own.
        """

    @abstractmethod
    def binary(self, masses: tuple[float, float], ranges: Ranges, unit: Unit) -> Source:
        """All that the waves depend on. Uniform numbers give the population's distribution.

        After the masses, each parameter takes one number, in the order of the result.
        """

    def allows(self, source: Mapping[str, float], f_high: float = math.inf) -> bool:
        """Whether the model holds for this binary, up to `f_high`."""
        return True

    @abstractmethod
    def draw(self, ranges: Ranges, unit: Unit) -> Source:
        """A member of the population: all of `parameters` but the time."""

    @abstractmethod
    def _spin_priors(self, body: str, ranges: Ranges) -> priors.Strings: ...

    def _joint_priors(self) -> priors.Strings:
        return {}

    def prior(self, ranges: Ranges) -> priors.Strings:
        """The distribution of `draw`, for bilby."""
        strings = priors.uniform_in_masses(ranges)
        for body in "12":
            strings |= self._spin_priors(body, ranges)
            if ranges.max_lambda:
                strings |= priors.bounded("Uniform", f"lambda_{body}", 0, ranges.max_lambda)
        kind, extra = "PowerLaw", ", alpha=2"
        if self.cosmological:
            kind, extra = "bilby.gw.prior.UniformSourceFrame", ""
        distance = priors.bounded(kind, "luminosity_distance", *ranges.distance_mpc, extra)
        return strings | self._joint_priors() | distance | priors.isotropic()

    def start_frequency(self, f_low: float) -> float:
        """The frequency of the dominant mode when the highest mode passes `f_low`."""
        return 2 * f_low / self.highest_mode

    def partition(self, duration: int, f_low: float, f_high: float | None = None) -> Partition:
        """The paper's partition if it has one, or else one by the paper's rule."""
        nearest = min(self.partitions, key=lambda p: abs(math.log(p.duration / duration)))
        partition = replace(nearest, duration=duration, f_low=f_low)
        if partition != nearest:
            start, heaviest = self.start_frequency(f_low), HEAVIEST_CHIRP_MASS
            if duration > SHORTEST_SEGMENT_S:
                heaviest = 1.2 * lightest_chirp_mass(duration // 2, start)
            chirp_mass = (lightest_chirp_mass(duration, start), heaviest)
            partition = replace(partition, chirp_mass=chirp_mass)
            if (width := nearest.subdomain_width_msun) and duration > nearest.duration:
                # This keeps the range of phases in a sub-domain.
                width *= (nearest.duration / duration) ** 1.6
                partition = replace(partition, subdomain_width_msun=width)
        return replace(partition, f_high=f_high or partition.f_high)

    def duration_for(self, chirp_mass: float, f_low: float, margin: float = SWITCH_MARGIN) -> int:
        """The segment length for a trigger of this chirp mass."""
        duration = SHORTEST_SEGMENT_S
        while margin * self.partition(duration, f_low).chirp_mass[0] > chirp_mass:
            duration *= 2
        return duration

    def subdomains(self, chirp_mass: Interval, width_msun: float | None = None) -> list[Interval]:
        """Split a range evenly in chirp mass to the power -5/3, the leading term of the phase.

        With `width_msun`, split it evenly in chirp mass.
        """
        power, width = (1.0, width_msun) if width_msun else (-5 / 3, self.subdomain_width)
        first, last = (mass**power for mass in chirp_mass)
        count = math.ceil(abs(last - first) / width - 1e-9)
        inner = [(first + (last - first) * step / count) ** (1 / power) for step in range(1, count)]
        return list(pairwise([chirp_mass[0], *inner, chirp_mass[1]]))


def _polar(unit: Unit) -> float:
    import numpy as np

    return float(np.arccos(between(unit, -1, 1)))


def _sky(unit: Unit) -> Source:
    import numpy as np

    return {"ra": between(unit, 0, math.tau), "dec": np.arcsin(between(unit, -1, 1))}


def _tides(ranges: Ranges, unit: Unit) -> Source:
    names = ("lambda_1", "lambda_2") if ranges.max_lambda else ()
    return {name: between(unit, 0, ranges.max_lambda) for name in names}


# The order of the draws below is part of every stored campaign: a seed must keep its injections.


@dataclass(frozen=True, kw_only=True)
class AlignedModel(SourceModel):
    """Spins along the orbit, and the dominant mode alone. Spins are uniform."""

    spin_parameters = ("chi_1", "chi_2")
    signed_spins = True
    cosmological = False
    snr_nodes = 200
    shares_quadratic_basis = True
    study = "rapid"

    @property
    def base_waveforms(self) -> "type[BaseWaveforms]":
        from chirpmark.sources.basewaves import FaceOn

        return FaceOn

    @property
    def trained_on_grid(self) -> bool:
        return not self.max_lambda

    def waveform(self, frequencies: Array) -> "Waveform":
        from chirpmark.sources.signals import DominantMode
        from chirpmark.sources.waveforms import AlignedWaveform

        face_on = AlignedWaveform(self.approximant, frequencies)
        intrinsic = [name for name in self.parameters if name not in EXTRINSIC]

        def signal(source: Mapping[str, float]) -> DominantMode:
            binary = {name: source[name] for name in intrinsic}
            waves = face_on(**binary, reference_frequency=source.get("reference_frequency"))
            return DominantMode(waves, source["theta_jn"], source["phase"])

        return signal

    def binary(self, masses: tuple[float, float], ranges: Ranges, unit: Unit) -> Source:
        spins = {name: between(unit, *ranges.spin) for name in self.spin_parameters}
        return {"mass_1": masses[0], "mass_2": masses[1]} | spins | _tides(ranges, unit)

    def draw(self, ranges: Ranges, unit: Unit) -> Source:
        import numpy as np

        near, far = ranges.distance_mpc
        return {
            **self.binary(ranges.draw_masses(unit), ranges, unit),
            "luminosity_distance": np.cbrt(between(unit, near**3, far**3)),
            **_sky(unit),
            "theta_jn": _polar(unit),
            "psi": between(unit, 0, math.pi),
            "phase": between(unit, 0, math.tau),
        }

    def _spin_priors(self, body: str, ranges: Ranges) -> priors.Strings:
        return priors.bounded("Uniform", f"chi_{body}", *ranges.spin)


@dataclass(frozen=True, kw_only=True)
class PrecessingModel(SourceModel):
    """Any spins and any modes. Spins are isotropic, and uniform in magnitude."""

    spin_parameters = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")
    signed_spins = False
    cosmological = True
    snr_nodes = 4000  # Its harmonics beat.
    # Large spins, the heavier body's in the plane of an orbit that is seen edge-on.
    hard_corners: ClassVar = {"a_1": 1.0, "a_2": 1.0, "tilt_1": 0.5, "theta_jn": 0.5}
    shares_quadratic_basis = False
    study = "full"

    @property
    def base_waveforms(self) -> "type[BaseWaveforms]":
        from chirpmark.sources.basewaves import BothPolarizations

        return BothPolarizations

    def waveform(self, frequencies: Array) -> "Waveform":
        import numpy as np

        from chirpmark.sources.signals import Polarizations
        from chirpmark.sources.waveforms import PrecessingWaveform

        both = PrecessingWaveform(self.approximant, frequencies)
        return lambda source: Polarizations(np.array(both(source)))

    def binary(self, masses: tuple[float, float], ranges: Ranges, unit: Unit) -> Source:
        return {
            "mass_1": masses[0],
            "mass_2": masses[1],
            **{name: between(unit, *ranges.spin) for name in ("a_1", "a_2")},
            **{name: _polar(unit) for name in ("tilt_1", "tilt_2", "theta_jn")},
            **{name: between(unit, 0, math.tau) for name in ("phi_12", "phi_jl", "phase")},
            **_tides(ranges, unit),
        }

    def draw(self, ranges: Ranges, unit: Unit) -> Source:
        from chirpmark.sources.cosmology import draw_distance

        distance = draw_distance(ranges.distance_mpc, unit)
        while not self.allows(source := self.binary(ranges.draw_masses(unit), ranges, unit)):
            pass
        source |= {"luminosity_distance": distance, **_sky(unit)}
        return source | {"psi": between(unit, 0, math.pi)}

    def _spin_priors(self, body: str, ranges: Ranges) -> priors.Strings:
        return priors.bounded("Uniform", f"a_{body}", *ranges.spin) | priors.polar(f"tilt_{body}")

    def _joint_priors(self) -> priors.Strings:
        return priors.periodic("phi_12") | priors.periodic("phi_jl")


@dataclass(frozen=True, kw_only=True)
class TwistedModel(PrecessingModel):
    """IMRPhenomPv2 and its kin: five base waveforms, and a region of cusps that is left out."""

    @property
    def base_waveforms(self) -> "type[BaseWaveforms]":
        from chirpmark.sources.basewaves import Twisted

        return Twisted

    def allows(self, source: Mapping[str, float], f_high: float = math.inf) -> bool:
        from chirpmark.sources.cusps import cusp_margin

        return bool(cusp_margin(source, f_high) > 0)

    def _joint_priors(self) -> priors.Strings:
        return super()._joint_priors() | priors.bounded("Constraint", "cusp_margin", 0, 10)
