"""All that each step of an event's analysis is told. Quick to import."""

from dataclasses import dataclass, replace

from chirpmark.aliases import Interval
from chirpmark.runtime.keys import incidental
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import Partition, lightest_chirp_mass
from chirpmark.sources.ranges import Ranges


@dataclass(frozen=True)
class OfFamily:
    family: str

    @property
    def model(self) -> SourceModel:
        return FAMILIES[self.family]


@dataclass(frozen=True)
class BankSettings:
    chirp_mass: Interval
    mass: Interval | None
    min_mass_ratio: float
    spin: Interval
    band: Interval
    min_match: float


@dataclass(frozen=True)
class SearchSettings:
    bank: BankSettings
    network_snr: float
    second_snr: float
    series_rate: int


@dataclass(frozen=True)
class BasisSettings(OfFamily):
    """Of the bases that are built for chirp masses from `lightest` up."""

    band: Interval
    lightest: float
    longest_segment: int
    validation_draws: int
    memory_gb: float = incidental()

    def partition(self, duration: int) -> Partition:
        partition = self.model.partition(duration, *self.band)
        if duration == self.longest_segment and self.lightest < partition.chirp_mass[0]:
            # Table II rounds a partition's lower end; signals just below it still fit.
            lightest = lightest_chirp_mass(duration, self.model.start_frequency(self.band[0]))
            return replace(partition, chirp_mass=(lightest, partition.chirp_mass[1]))
        return partition


@dataclass(frozen=True)
class PosteriorSettings:
    """The likelihood and the prior."""

    bases: BasisSettings
    ranges: Ranges
    # Factors on the trigger's chirp mass that narrow `ranges`. With None the prior is all of them.
    around_trigger: Interval | None
    sample_rate: int
    # The user's files, each with its size and time: a basis is too large to checksum in every job.
    basis_files: tuple[tuple[str, int, int], ...] = ()
    calibration_nodes: int = 0
    with_basis: bool = True  # Or else with bilby's ordinary likelihood.

    @property
    def distance(self) -> "DistanceSettings":
        return DistanceSettings(self.bases.family, self.ranges.distance_mpc)


@dataclass(frozen=True)
class DistanceSettings(OfFamily):
    distance_mpc: Interval


@dataclass(frozen=True)
class FastSettings:
    n_effective: int
    max_evaluations: int | None = None


@dataclass(frozen=True)
class DynestySettings:
    nlive: int
    naccept: int
    dlogz: float
    processes: int
    runs: int = incidental()  # Each run is the same however many there are.
    checkpoint_s: int = incidental()
