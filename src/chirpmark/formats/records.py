"""What stages hand to each other."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import EARTH_RADIUS_S
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.partitions import TIME_PRIOR_S


@dataclass(frozen=True)
class Observation:
    """One detector's data, ready for analysis."""

    strain: Strain
    psd: Psd
    gates: tuple[Interval, ...] = ()


@dataclass(frozen=True)
class Single:
    """A trigger in one detector."""

    time: float
    snr: float
    phase: float
    reduced_chisq: float | None = None


@dataclass(frozen=True)
class Trigger:
    """The preferred template and what it found."""

    approximant: str
    mass_1: float
    mass_2: float
    chi_1: float
    chi_2: float
    singles: dict[str, Single]

    @property
    def chirp_mass(self) -> float:
        return chirp_mass(self.mass_1, self.mass_2)

    @property
    def ranked(self) -> list[str]:
        """The detectors, loudest first."""
        return sorted(self.singles, key=lambda name: -self.singles[name].snr)

    @property
    def time(self) -> float:
        return self.singles[self.ranked[0]].time

    @property
    def time_prior(self) -> Interval:
        """Of the arrival at the loudest detector."""
        return self.time - TIME_PRIOR_S, self.time + TIME_PRIOR_S

    @property
    def network_snr(self) -> float:
        return float(np.linalg.norm([single.snr for single in self.singles.values()]))

    @property
    def second_snr(self) -> float:
        return self.singles[self.ranked[1]].snr if len(self.singles) > 1 else 0.0

    def passes(self, network_snr: float, second_snr: float) -> bool:
        alone = len(self.singles) == 1
        return self.network_snr >= network_snr and (alone or self.second_snr >= second_snr)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Trigger":
        singles = {name: Single(**single) for name, single in content["singles"].items()}
        return cls(**{**content, "singles": singles})


@dataclass(frozen=True)
class Alert:
    """Stands for a trigger where no search is run: a signal reaches the geocenter in `window`."""

    ranked: list[str]
    window: Interval

    @property
    def time(self) -> float:
        return (self.window[0] + self.window[1]) / 2

    @property
    def time_prior(self) -> Interval:
        """Of the arrival at any detector."""
        return self.window[0] - EARTH_RADIUS_S, self.window[1] + EARTH_RADIUS_S


@dataclass(frozen=True)
class SnrSeries:
    """Complex SNR of odd length, centred on a single's time."""

    sample_rate: int
    values: Array


def trigger_in(search: dict[str, Any]) -> Trigger | Alert:
    """From the record of an event's search."""
    return Alert(**search["alert"]) if "alert" in search else Trigger.from_json(search["trigger"])
