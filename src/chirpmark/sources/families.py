"""Basis families, their chirp-mass partitions and sub-domains (the paper's Tables I and II)."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from chirpmark.aliases import Interval
from chirpmark.sources.chirp import chirp_mass_lasting, next_power_of_two

PAPER_F_LOW = 20.0
POST_MERGER_S = 2.0  # A segment ends this long after its trigger.
TIME_PRIOR_S = 0.1  # The half-width of the prior on the time of coalescence.
SWITCH_MARGIN = 1.1  # bilby_pipe's online analysis moves to a partition 10% above its lower end.
SHORTEST_SEGMENT_S = 4
LONGEST_SEGMENT_S = 2048
HEAVIEST_CHIRP_MASS = 200.0
MEMORY_GB = (
    8.0  # The builder's default limit. A lower one makes smaller blocks, and so other bases.
)
BUILDER_METHOD = 2  # Part of each cached name. Raise it whenever the builder's results change.


@dataclass(frozen=True)
class Partition:
    """Chirp masses that share a segment length and a frequency grid."""

    duration: int
    chirp_mass: Interval
    f_high: float
    quadratic_tolerance: float
    f_low: float = PAPER_F_LOW
    multibanded: bool = True
    subdomain_width_msun: float | None = None  # In place of the family's width.


@dataclass(frozen=True)
class Family:
    """A waveform model and the ranges that its bases are trained on.

    `model` says what the bases must span: one "aligned" waveform, the five base waveforms that a
    "twisted" model's polarizations are sums of, or both polarizations of a "general" model.
    """

    name: str
    approximant: str
    mass_ratio: Interval
    max_spin: float
    subdomain_width: float  # In chirp mass to the power -5/3.
    linear_tolerance: float
    validation_draws: int
    partitions: tuple[Partition, ...]
    model: Literal["aligned", "twisted", "general"] = "aligned"
    max_lambda: float = 0.0
    highest_mode: int = 2

    @property
    def precessing(self) -> bool:
        return self.model != "aligned"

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

PHENOMPV2_BNS = Family(
    name="phenompv2-bns",
    approximant="IMRPhenomPv2",
    model="twisted",
    mass_ratio=(0.125, 1.0),
    max_spin=0.99,
    subdomain_width=0.1,
    linear_tolerance=1e-11,
    validation_draws=100_000,
    partitions=(
        Partition(512, (0.6, 1.1), 4096.0, 3.6e-16),
        Partition(256, (0.92, 1.7), 4096.0, 4.4e-16),
        Partition(128, (1.4, 2.6), 4096.0, 5.1e-16),
        Partition(64, (2.1, 4.0), 2048.0, 1.0e-15),
    ),
)

PHENOMPV2_NRTIDALV2 = replace(
    PHENOMPV2_BNS,
    name="phenompv2-nrtidalv2",
    approximant="IMRPhenomPv2_NRTidalv2",
    max_lambda=5000.0,
    linear_tolerance=1e-12,
    validation_draws=1_000_000,
    partitions=(
        Partition(512, (0.6, 1.1), 4096.0, 3.6e-17),
        Partition(256, (0.92, 1.7), 4096.0, 4.4e-17),
        Partition(128, (1.4, 2.6), 4096.0, 5.1e-17),
        Partition(64, (2.1, 4.0), 2048.0, 1.0e-16),
    ),
)

PHENOMPV2_INTERMEDIATE = replace(
    PHENOMPV2_BNS,
    name="phenompv2-intermediate",
    mass_ratio=(0.05, 1.0),
    subdomain_width=0.01,
    linear_tolerance=1e-10,
    partitions=(
        Partition(128, (1.4, 2.6), 1024.0, 1.4e-14),
        Partition(64, (2.1, 4.0), 1024.0, 1.7e-14),
        Partition(32, (3.3, 6.3), 1024.0, 2.0e-14),
        Partition(16, (5.2, 11.0), 1024.0, 6.2e-15, multibanded=False),
        Partition(8, (8.7, 21.0), 1024.0, 1.2e-14, multibanded=False),
    ),
)

# The paper gives neither tolerances nor a number of draws for IMRPhenomXPHM.
XPHM_TOLERANCE = 1e-7


def _xphm_partition(duration: int, chirp_mass: Interval, subdomains: int) -> Partition:
    # The paper's other quadratic tolerances are the linear one over the number of frequencies.
    tolerance = XPHM_TOLERANCE / (duration * (4096 - PAPER_F_LOW))
    width = (chirp_mass[1] - chirp_mass[0]) / subdomains
    return Partition(
        duration, chirp_mass, 4096.0, tolerance, multibanded=False, subdomain_width_msun=width
    )


PHENOMXPHM = Family(
    name="phenomxphm",
    approximant="IMRPhenomXPHM",
    model="general",
    highest_mode=4,
    mass_ratio=(0.05, 1.0),
    max_spin=0.99,
    subdomain_width=math.inf,
    linear_tolerance=XPHM_TOLERANCE,
    validation_draws=100_000,
    partitions=(
        _xphm_partition(32, (10.02, 19.05), 23),
        _xphm_partition(16, (15.52, 31.85), 15),
        _xphm_partition(8, (26.54, 62.86), 11),
        _xphm_partition(4, (52.38, 200.0), 11),
    ),
)

FAMILIES = {
    family.name: family
    for family in (
        PHENOMD_LOWSPIN,
        PHENOMPV2_BNS,
        PHENOMPV2_NRTIDALV2,
        PHENOMPV2_INTERMEDIATE,
        PHENOMXPHM,
    )
}
