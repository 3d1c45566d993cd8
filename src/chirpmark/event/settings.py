"""All that each step of an event's analysis is told. Quick to import."""

from dataclasses import dataclass, replace

from chirpmark.aliases import Interval
from chirpmark.runtime.keys import incidental
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.family import Family
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import Partition, lightest_chirp_mass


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
class BasisSettings:
    """Of the bases that are built for chirp masses from `lightest` up."""

    family: str
    band: Interval
    lightest: float
    longest_segment: int
    validation_draws: int
    memory_gb: float = incidental()

    @property
    def preset(self) -> Family:
        return FAMILIES[self.family]

    def partition(self, duration: int) -> Partition:
        partition = self.preset.partition(duration, *self.band)
        if duration == self.longest_segment and self.lightest < partition.chirp_mass[0]:
            # Table II rounds a partition's lower end; signals just below it still fit.
            lightest = lightest_chirp_mass(duration, self.preset.start_frequency(self.band[0]))
            return replace(partition, chirp_mass=(lightest, partition.chirp_mass[1]))
        return partition


@dataclass(frozen=True)
class PosteriorSettings:
    """The likelihood and the prior."""

    model: SourceModel
    prior: Distribution
    # Factors on the trigger's chirp mass that narrow the prior. With None it stays whole.
    around_trigger: Interval | None
    likelihood: str  # "roq", "multiband" or "full".
    band: Interval
    sample_rate: int
    longest_segment: int
    bases: BasisSettings | None = None  # If a family serves.
    # The user's files, each with its size and time: a basis is too large to checksum in every job.
    basis_files: tuple[tuple[str, int, int], ...] = ()
    calibration_nodes: int = 0

    @property
    def distance(self) -> "DistanceSettings | None":
        """None where dynesty must sample the distance, as a prior file may tie it to the masses."""
        prior, with_phase = self.prior, self.model.phase_factors_out
        if prior.entries:
            return None
        return DistanceSettings(prior.distance_mpc, prior.comoving, with_phase)


@dataclass(frozen=True)
class DistanceSettings:
    distance_mpc: Interval
    comoving: bool
    with_phase: bool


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
