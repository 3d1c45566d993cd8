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
    return specs_for(settings.model, partition, chirp_mass, *limits)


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
        self.settings, self.trigger, self.prior = settings, trigger, settings.ranges
        bases, (lo, hi) = settings.bases, settings.ranges.chirp_mass
        model, f_low, fitting = bases.model, bases.band[0], 0
        if settings.around_trigger and isinstance(trigger, Trigger):
            below, above = (trigger.chirp_mass * factor for factor in settings.around_trigger)
            self.prior = replace(self.prior, chirp_mass=(max(lo, below), min(hi, above)))
            fitting = model.duration_for(trigger.chirp_mass, f_low)
        fitting = max(fitting, model.duration_for(self.prior.chirp_mass[0], f_low, margin=1))
        self.duration = min(fitting, bases.longest_segment)
        self.basis_file = None
        for path in (Path(file) for file, *_ in settings.basis_files):
            coverage = basisfile.Coverage.read(path)
            if self._suits(coverage) and (not self.basis_file or coverage.duration < self.duration):
                self.basis_file, self.duration = path, coverage.duration

    def _suits(self, coverage: basisfile.Coverage) -> bool:
        prior = self.prior
        fault = coverage.fault(prior.chirp_mass, prior.lowest_mass_ratio, prior.max_spin)
        return fault is None and coverage.duration <= self.settings.bases.longest_segment

    @property
    def specs(self) -> list[BasisSpec]:
        """The bases to build: none if one of the user's files holds the whole prior."""
        if self.basis_file or not self.settings.with_basis:
            return []
        span = self.prior.chirp_mass
        if self.prior.max_spin > self.settings.bases.model.max_spin:
            raise InputError(
                f"No file of roq.files holds chirp masses {span[0]:.4g} to {span[1]:.4g} at the "
                "population's spins, which are too wide for bases built here. Add such a file."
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
            basis if settings.with_basis else None,
            settings.bases.model,
            self.duration,
            *settings.bases.band,
            settings.sample_rate,
            files,
            settings.calibration_nodes,
        )
