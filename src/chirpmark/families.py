"""Basis families, their chirp-mass partitions and sub-domains (the paper's Tables I and II)."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from chirpmark.chirp import chirp_mass_lasting, next_power_of_two

Interval = tuple[float, float]

PAPER_F_LOW = 20.0
POST_MERGER_S = 2.0  # A segment ends this long after its trigger.
TIME_PRIOR_S = 0.1  # The half-width of the prior on the time of coalescence.
SWITCH_MARGIN = 1.1  # bilby_pipe's online analysis moves to a partition 10% above its lower end.
SHORTEST_SEGMENT_S = 4
LONGEST_SEGMENT_S = 2048
HEAVIEST_CHIRP_MASS = 200.0


@dataclass(frozen=True)
class Partition:
    """Chirp masses that share a segment length and a frequency grid."""

    duration: int
    chirp_mass: Interval
    f_high: float
    quadratic_tolerance: float
    f_low: float = PAPER_F_LOW


@dataclass(frozen=True)
class Family:
    """A waveform model and the ranges that its bases are trained on."""

    name: str
    approximant: str
    mass_ratio: Interval
    max_spin: float
    subdomain_width: float  # In chirp mass to the power -5/3.
    linear_tolerance: float
    validation_draws: int
    partitions: tuple[Partition, ...]

    def partition(self, duration: int, f_low: float, f_high: float | None = None) -> Partition:
        """The paper's partition if it has one, or else one by the paper's rule."""
        nearest = min(self.partitions, key=lambda p: abs(math.log(p.duration / duration)))
        partition = replace(nearest, duration=duration, f_low=f_low)
        if partition != nearest:
            heaviest = HEAVIEST_CHIRP_MASS
            if duration > SHORTEST_SEGMENT_S:
                heaviest = 1.2 * lightest_chirp_mass(duration // 2, f_low)
            chirp_mass = (lightest_chirp_mass(duration, f_low), heaviest)
            partition = replace(partition, chirp_mass=chirp_mass)
        return replace(partition, f_high=f_high or partition.f_high)

    def duration_for(self, chirp_mass: float, f_low: float) -> int:
        """The segment length for a trigger of this chirp mass."""
        duration = SHORTEST_SEGMENT_S
        while SWITCH_MARGIN * self.partition(duration, f_low).chirp_mass[0] > chirp_mass:
            duration *= 2
        return duration

    def subdomains(self, chirp_mass: Interval) -> list[Interval]:
        """Split a range evenly in chirp mass to the power -5/3, the leading term of the phase."""
        top, bottom = (mass ** (-5 / 3) for mass in chirp_mass)
        count = math.ceil((top - bottom) / self.subdomain_width)
        inner = [(top + (bottom - top) * step / count) ** -0.6 for step in range(1, count)]
        return list(pairwise([chirp_mass[0], *inner, chirp_mass[1]]))


def lightest_chirp_mass(duration: int, f_low: float) -> float:
    """The chirp mass whose signal just fits a segment."""
    return chirp_mass_lasting(duration - POST_MERGER_S - TIME_PRIOR_S, f_low)


def shortest_segment(signal_s: float) -> int:
    return max(SHORTEST_SEGMENT_S, next_power_of_two(signal_s + POST_MERGER_S + TIME_PRIOR_S))


PHENOMD_LOWSPIN = Family(
    name="phenomd-lowspin",
    approximant="IMRPhenomD",
    mass_ratio=(0.125, 1.0),
    max_spin=0.05,
    subdomain_width=0.01,
    linear_tolerance=1e-10,
    validation_draws=30_000,
    partitions=(
        Partition(512, (0.6, 1.1), 1024.0, 6.4e-15),
        Partition(256, (0.92, 1.7), 1024.0, 9.8e-15),
        Partition(128, (1.4, 2.6), 1024.0, 1.4e-14),
        Partition(64, (2.1, 4.0), 1024.0, 1.7e-14),
    ),
)

FAMILIES = {family.name: family for family in [PHENOMD_LOWSPIN]}
