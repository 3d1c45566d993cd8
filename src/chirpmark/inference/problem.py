"""One event's analysis, described once: bilby_pipe's ini and the direct call both follow it.

It holds nothing of the true parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chirpmark.detectors.spans import segment_end
from chirpmark.formats import basisfile
from chirpmark.formats.interferometers import bilbys_files
from chirpmark.formats.records import Alert, Trigger
from chirpmark.sources import priors
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import SourceModel
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

# By kind: bilby's class, and its source function for a kind of binary.
LIKELIHOODS = {
    "roq": ("ROQGravitationalWaveTransient", "{}_roq"),
    "multiband": ("MBGravitationalWaveTransient", "{}_frequency_sequence"),
    "full": ("GravitationalWaveTransient", "lal_{}"),
}
# bilby lays its bands out for slow spins. Large ones lengthen a signal as a lighter binary would.
BANDING_SAFETY = 0.85


@dataclass(frozen=True)
class Problem:
    trigger: Trigger | Alert
    prior: Distribution
    frames: Path
    basis: Path | None
    model: SourceModel
    duration: int
    f_low: float
    f_high: float
    sample_rate: int
    envelopes: Mapping[str, Path] = field(default_factory=dict)  # Of calibration errors.
    calibration_nodes: int = 0
    own_priors: Mapping[str, str] = field(default_factory=dict)  # A user's, in place of ours.
    multiband: bool = False  # With neither this nor a basis, the likelihood is the ordinary one.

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
        loudest = self.trigger.ranked[0]
        named = loudest in bilbys_files() and "geocent_time" not in self.own_priors
        return loudest if named else "geocent"

    def prior_strings(self) -> dict[str, str]:
        """The prior as bilby reads it from a file, but for the calibration errors."""
        time = priors.bounded("Uniform", f"{self.time_reference}_time", *self.trigger.time_prior)
        return priors.overridden(self.prior.strings() | time, self.own_priors)

    @property
    def prior_class(self) -> str:
        """bilby's own, unless it would pass over a constraint."""
        strings = self.prior_strings()
        constrained = set(strings) - priors.sampled(strings)
        if any(name.startswith(("cusp", "lambda")) or "_source" in name for name in constrained):
            return "chirpmark.inference.cusps.CuspFreePriorDict"
        return "bilby.gw.prior.BBHPriorDict"

    @property
    def binary(self) -> str:
        return "binary_neutron_star" if self.model.tidal_bodies else "binary_black_hole"

    @property
    def _kind(self) -> str:
        return "roq" if self.basis else "multiband" if self.multiband else "full"

    @property
    def likelihood_class(self) -> str:
        return LIKELIHOODS[self._kind][0]

    @property
    def source_function(self) -> str:
        return LIKELIHOODS[self._kind][1].format(self.binary)

    @property
    def likelihood_arguments(self) -> dict[str, Any]:
        if self._kind != "multiband":
            return {}
        lightest = BANDING_SAFETY * self.prior.chirp_mass[0]
        return {"reference_chirp_mass": lightest, "highest_mode": self.model.highest_mode}

    @property
    def waveform_arguments(self) -> dict[str, Any]:
        band = {"minimum_frequency": self.f_low, "maximum_frequency": self.f_high}
        return {
            "waveform_approximant": self.model.approximant,
            "reference_frequency": REFERENCE_FREQUENCY,
            **(band if self._kind == "full" else {}),
            **self.model.arguments,
        }
