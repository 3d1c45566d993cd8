"""From a trigger to its prior, its segment and its bases."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Envelope
from chirpmark.errors import InputError
from chirpmark.event.settings import BasisSettings, PosteriorSettings
from chirpmark.formats import basisfile
from chirpmark.formats.envelopes import write_envelope
from chirpmark.formats.records import Alert, Trigger
from chirpmark.inference.problem import Problem
from chirpmark.roq.builder import BasisSpec, jobs_of, specs_for
from chirpmark.runtime.locks import locked
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS

PARTITION_STEP = 1.25  # A partition grows to a power of this, so that events share its bases.


def _grown(chirp_mass: float) -> float:
    return PARTITION_STEP ** math.ceil(math.log(chirp_mass, PARTITION_STEP) - 1e-9)


def bases_for(settings: BasisSettings, duration: int, chirp_mass: Interval) -> list[BasisSpec]:
    partition = settings.partition(duration)
    if chirp_mass[1] > partition.chirp_mass[1]:
        partition = replace(partition, chirp_mass=(partition.chirp_mass[0], _grown(chirp_mass[1])))
    limits = settings.validation_draws, settings.memory_gb
    return specs_for(settings.preset, partition, chirp_mass, *limits)


def bases_named(settings: BasisSettings, name: str) -> list[BasisSpec]:
    """The sub-domain that `jobs_of` gives this name, in its partition or in one that has grown."""
    duration = int(name.removeprefix(f"{settings.family}-").partition("s-")[0])
    lo, hi = settings.partition(duration).chirp_mass
    while name not in (jobs := jobs_of(bases_for(settings, duration, (lo, hi)))):
        if hi > HEAVIEST_CHIRP_MASS:
            raise InputError(f"This campaign has no basis {name}.")
        hi = _grown(hi * (1 + 1e-6))
    return jobs[name]


class FollowUp:
    def __init__(self, settings: PosteriorSettings, trigger: Trigger | Alert) -> None:
        self.settings, self.trigger, self.prior = settings, trigger, settings.prior
        model = settings.bases.preset if settings.bases else settings.model
        f_low, fitting = settings.band[0], 0
        if settings.around_trigger and isinstance(trigger, Trigger):
            below, above = (trigger.chirp_mass * factor for factor in settings.around_trigger)
            self.prior = self.prior.narrowed((below, above))
            fitting = model.duration_for(trigger.chirp_mass, f_low)
        fitting = max(fitting, model.duration_for(self.prior.chirp_mass[0], f_low, margin=1))
        self.duration = min(fitting, settings.longest_segment)
        self.basis_file = None
        for path in (Path(file) for file, *_ in settings.basis_files):
            coverage = basisfile.Coverage.read(path)
            if self._suits(coverage) and (not self.basis_file or coverage.duration < self.duration):
                self.basis_file, self.duration = path, coverage.duration

    def _suits(self, coverage: basisfile.Coverage) -> bool:
        fault = coverage.fault(self.settings.model, self.prior)
        return fault is None and coverage.duration <= self.settings.longest_segment

    @property
    def specs(self) -> list[BasisSpec]:
        """The bases to build: none if one of the user's files holds the whole prior."""
        if self.basis_file or self.settings.likelihood != "roq":
            return []
        span = self.prior.chirp_mass
        if not self.settings.bases:
            raise InputError(
                f"No file of roq.files holds chirp masses {span[0]:.4g} to {span[1]:.4g} with "
                "the whole prior, and roq.family does not serve it. Add such a file."
            )
        return bases_for(self.settings.bases, self.duration, span)

    def problem(
        self,
        folder: Path,
        frames: Path,
        cache: Path,
        envelopes: Mapping[str, Envelope],
        *,
        link: bool = True,
    ) -> Problem:
        """Writes the basis and the envelopes into `folder`. A damaged basis is built again."""
        settings, basis = self.settings, self.basis_file or folder / "basis.hdf5"
        parts = [spec.ensure(cache) for spec in self.specs]
        files = {name: folder / f"{name}-calibration.txt" for name in envelopes}
        with locked(folder / "basis.hdf5"):  # An event's runs share these files.
            if parts:
                basisfile.join(parts, basis, link=link)
            for name, envelope in envelopes.items():
                write_envelope(files[name], envelope)
        return Problem(
            self.trigger,
            self.prior,
            frames,
            basis if settings.likelihood == "roq" else None,
            settings.model,
            self.duration,
            *settings.band,
            settings.sample_rate,
            files,
            settings.calibration_nodes,
            multiband=settings.likelihood == "multiband",
        )
