"""One event's analysis: data, basis and prior. It holds nothing of the true parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from chirpmark.detectors.spans import segment_end
from chirpmark.formats import basisfile
from chirpmark.formats.records import Alert, Trigger
from chirpmark.sources.model import SourceModel
from chirpmark.sources.priors import bounded, overridden
from chirpmark.sources.ranges import Ranges


@dataclass(frozen=True)
class Problem:
    trigger: Trigger | Alert
    prior: Ranges
    frames: Path
    basis: Path | None  # Without one, the likelihood is bilby's ordinary one.
    model: SourceModel
    duration: int
    f_low: float
    f_high: float
    sample_rate: int
    envelopes: Mapping[str, Path] = field(default_factory=dict)  # Of calibration errors.
    calibration_nodes: int = 0
    own_priors: Mapping[str, str] = field(default_factory=dict)  # A user's, in place of ours.

    @property
    def detectors(self) -> list[str]:
        return sorted(self.trigger.ranked)

    @property
    def caveats(self) -> list[str]:
        """Of the bases whose builds a limit ended before they were shown to be right."""
        return basisfile.caveats(self.basis) if self.basis else []

    @property
    def start_time(self) -> float:
        return segment_end(self.trigger.time) - self.duration

    @property
    def time_reference(self) -> str:
        """The arrival time at the loudest detector is nearly independent of the sky position."""
        return "geocent" if "geocent_time" in self.own_priors else self.trigger.ranked[0]

    def prior_strings(self) -> dict[str, str]:
        """The prior as bilby reads it from a file, but for the calibration errors."""
        time = bounded("Uniform", f"{self.time_reference}_time", *self.trigger.time_prior)
        return overridden(self.model.prior(self.prior) | time, self.own_priors)
