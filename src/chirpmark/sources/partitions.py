"""Segment lengths, and the chirp masses that share one."""

from dataclasses import dataclass

from chirpmark.aliases import Interval
from chirpmark.sources.chirp import chirp_mass_lasting, next_power_of_two

PAPER_F_LOW = 20.0
POST_MERGER_S = 2.0  # A segment ends this long after its trigger.
TIME_PRIOR_S = 0.1  # The half-width of the prior on the time of coalescence.
SWITCH_MARGIN = 1.1  # bilby_pipe's online analysis moves to a partition 10% above its lower end.
SHORTEST_SEGMENT_S = 4
LONGEST_SEGMENT_S = 2048
HEAVIEST_CHIRP_MASS = 200.0
MEMORY_GB = 8.0  # The builder's default limit. A lower one makes other blocks, and so other bases.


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


def lightest_chirp_mass(duration: int, f_low: float) -> float:
    """The chirp mass whose signal just fits a segment."""
    return chirp_mass_lasting(duration - POST_MERGER_S - TIME_PRIOR_S, f_low)


def shortest_segment(signal_s: float) -> int:
    return max(SHORTEST_SEGMENT_S, next_power_of_two(signal_s + POST_MERGER_S + TIME_PRIOR_S))
