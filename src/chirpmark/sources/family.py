"""A family of ROQ bases: a waveform model, and the ranges and tolerances that they are built to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from chirpmark.aliases import Interval
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import (
    HEAVIEST_CHIRP_MASS,
    SHORTEST_SEGMENT_S,
    SWITCH_MARGIN,
    Partition,
    lightest_chirp_mass,
)

if TYPE_CHECKING:
    from chirpmark.sources.basewaves import BaseWaveforms

LOW_SPIN, LOW_MASS_RATIO = 0.05, 0.125  # The paper's training grid is made for these ranges.


@dataclass(frozen=True, kw_only=True)
class Family(SourceModel):
    name: str
    mass_ratio: Interval
    max_spin: float
    max_lambda: float = 0.0
    partitions: tuple[Partition, ...]
    subdomain_width: float  # In chirp mass to the power -5/3.
    linear_tolerance: float
    validation_draws: int
    # Bands are laid out for a chirp mass this far below the partition's, and this much longer.
    banding_safety: float = 0.95
    banding_margin_s: float = 0.0
    widest_ratio: float = math.inf  # Of the two ends of a sub-domain.
    last_frequency: float = 0.34  # Times the total mass. Its bases are zero above it.

    @property
    def base_waveforms(self) -> "type[BaseWaveforms]":
        """What its bases must span."""
        from chirpmark.sources.basewaves import TWISTED, BothPolarizations, FaceOn, Twisted

        if self.is_one_harmonic:
            return FaceOn
        return Twisted if self.approximant in TWISTED and not self.arguments else BothPolarizations

    @property
    def hard_corners(self) -> Mapping[str, float]:
        """Where bases are hardest to get right, as the number that each parameter is drawn from.

        That is at large spins, the heavier body's in the plane of an orbit that is seen edge-on.
        """
        spins = {"a_1": 1.0, "a_2": 1.0, "tilt_1": 0.5} if self.precesses else {}
        return {} if self.is_one_harmonic else {**spins, "theta_jn": 0.5}

    @property
    def shares_quadratic_basis(self) -> bool:
        """Among the sub-domains of a partition."""
        return self.is_one_harmonic

    @property
    def trained_on_grid(self) -> bool:
        """Whether a grid in the masses and two spins covers it. Otherwise a search must."""
        mild = self.max_spin <= LOW_SPIN and self.mass_ratio[0] >= LOW_MASS_RATIO
        return self.is_one_harmonic and mild and not self.max_lambda

    @property
    def builder_method(self) -> int:
        """Part of each cached basis's name. Raise it whenever the builder's results change."""
        return 3 if self.trained_on_grid else 4

    @property
    def likelihood_error_limit(self) -> float:
        """The relative error of ln Λ that its bases should keep to (the paper's Fig. 2)."""
        return 1e-5 if self.max_lambda else 1e-4

    def distribution(self, chirp_mass: Interval) -> Distribution:
        """All the binaries of these chirp masses that its bases hold."""
        return Distribution(
            chirp_mass,
            None,
            self.mass_ratio[0],
            (0.0 if self.precesses else -self.max_spin, self.max_spin),
            max_lambda=self.max_lambda,
            spins="isotropic" if self.precesses else "aligned",
            comoving=self.precesses,
            tidal_bodies=self.tidal_bodies,
            cusp_free=self.has_cusps,
        )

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
        """By its partitions, whose ends Table II rounds."""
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
        ends = []
        for lo, hi in pairwise([chirp_mass[0], *inner, chirp_mass[1]]):
            parts = math.ceil(math.log(hi / lo, self.widest_ratio))
            ends += [lo, *(lo * (hi / lo) ** (part / parts) for part in range(1, parts))]
        return list(pairwise([*ends, chirp_mass[1]]))
