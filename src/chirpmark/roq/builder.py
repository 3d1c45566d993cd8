"""Build one basis: lay out its grid, grow it, and interpolate."""

import json
import logging
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import EARTH_RADIUS_S
from chirpmark.formats import basisfile
from chirpmark.roq import greedy
from chirpmark.roq.training import Domain, Vectors
from chirpmark.roq.trial import Trial
from chirpmark.roq.validation import Goal, Validation
from chirpmark.roq.workers import hired
from chirpmark.runtime.cache import cache_lock, cached
from chirpmark.runtime.files import fingerprint
from chirpmark.runtime.memory import peak_memory_mb
from chirpmark.sources.bands import Banding, Bands
from chirpmark.sources.chirp import SOLAR_MASS_S, component_masses
from chirpmark.sources.families import is_preset
from chirpmark.sources.family import Family
from chirpmark.sources.partitions import MEMORY_GB, POST_MERGER_S, TIME_PRIOR_S, Partition

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BasisSpec:
    """All that determines a basis."""

    family: Family
    partition: Partition
    kind: basisfile.Kind
    chirp_mass: Interval
    validation_draws: int  # The limit on those that enrich it, and on those of each trial.
    memory_gb: float = MEMORY_GB

    @property
    def name(self) -> str:
        lo, hi = self.chirp_mass
        return f"{self.family.name}-{self.partition.duration}s-{self.kind}-{lo:.4f}-{hi:.4f}"

    @property
    def trained(self) -> dict[str, str | float]:
        return {
            "family": self.family.name,
            "approximant": self.family.approximant,
            "min_mass_ratio": self.family.mass_ratio[0],
            "max_spin": self.family.max_spin,
            "max_lambda": self.family.max_lambda,
        }

    @property
    def tolerance(self) -> float:
        linear = self.kind == "linear"
        return self.family.linear_tolerance if linear else self.partition.quadratic_tolerance

    def path(self, cache: Path) -> Path:
        key = fingerprint(
            basisfile.FORMAT_VERSION,
            self.family.builder_method,
            self.trained if is_preset(self.family) else asdict(self.family),
            asdict(self.partition),
            self.chirp_mass,
            self.tolerance,
            self.validation_draws,
            float(min(self.memory_gb, MEMORY_GB)),
        )
        return cache / "bases" / f"{self.name}-{key}.hdf5"

    @property
    def domain(self) -> Domain:
        return Domain(self.family, self.chirp_mass, (self.partition.f_low, self.partition.f_high))

    def ensure(self, cache: Path, threads: int = 1) -> Path:
        path = self.path(cache)
        checkpoint = path.with_name(f".{path.stem}.checkpoint.npz")
        if self._can_go_further(path):
            with cache_lock(path):
                if self._can_go_further(path):  # Another job may have been first.
                    path.unlink()
        cached(path, lambda scratch: build(self, scratch, checkpoint, threads))
        if _memory_that_ended(path) == math.inf:
            with suppress(OSError):  # There may be none, and the cache may be read-only.
                checkpoint.unlink()
        return path

    def _can_go_further(self, path: Path) -> bool:
        return _memory_that_ended(path) < self.memory_gb or self._is_owed_a_retrial(path)

    def _is_owed_a_retrial(self, path: Path) -> bool:
        """Whether a cached basis failed its trial, under a builder that then held no other."""
        with suppress(OSError, KeyError):
            for entry in basisfile.entries(path):
                if entry.evidence and entry.evidence.ended_by == "draws" and entry.retrials is None:
                    return Trial(2).fits(self.validation_draws)
        return False


def _memory_that_ended(path: Path) -> float:
    """The limit on memory that ended the build of a cached basis, or infinity if none did."""
    with suppress(OSError, KeyError):  # The cache deals with a missing or damaged file.
        for entry in basisfile.entries(path):
            if entry.evidence and entry.evidence.ended_by == "memory":
                return entry.evidence.memory_gb
    return math.inf


def specs_for(
    family: Family,
    partition: Partition,
    chirp_mass: Interval,
    validation_draws: int,
    memory_gb: float = MEMORY_GB,
) -> list[BasisSpec]:
    """The bases of `partition` that a chirp-mass range touches: the linear ones come first.

    One quadratic basis may serve the whole partition.
    """
    whole = BasisSpec(
        family, partition, "quadratic", partition.chirp_mass, validation_draws, memory_gb
    )
    linear = [
        replace(whole, kind="linear", chirp_mass=(lo, hi))
        for lo, hi in family.subdomains(partition.chirp_mass, partition.subdomain_width_msun)
        if lo < chirp_mass[1] and hi > chirp_mass[0]
    ]
    quadratic = [replace(spec, kind="quadratic") for spec in linear]
    return [*linear, *([whole] if family.shares_quadratic_basis else quadratic)]


def jobs_of(specs: list[BasisSpec]) -> dict[str, list[BasisSpec]]:
    """The bases of each sub-domain, under the name of its first. A shared basis stands alone."""
    groups: dict[object, list[BasisSpec]] = {}
    for spec in specs:
        shared = spec.kind == "quadratic" and spec.family.shares_quadratic_basis
        groups.setdefault((spec.chirp_mass, shared), []).append(spec)
    return {group[0].name: group for group in groups.values()}


def banding(family: Family, partition: Partition) -> Banding:
    band = partition.f_low, partition.f_high
    if not partition.multibanded:
        return Banding.single(partition.duration, *band)
    offset = POST_MERGER_S + TIME_PRIOR_S + EARTH_RADIUS_S + family.banding_margin_s
    # Mode m passes each frequency when the dominant mode of this lighter binary does.
    lightest = family.banding_safety * partition.chirp_mass[0] * (2 / family.highest_mode) ** 1.6
    bands = Banding.for_chirp(lightest, partition.duration, *band, time_offset=offset)
    return bands if family.keeps_time else bands.cut_at(partition.f_high)


def grid(spec: BasisSpec) -> tuple[Bands, Array]:
    """The frequencies and their windows."""
    return banding(spec.family, spec.partition).sample(1 if spec.kind == "linear" else 2)


def build(spec: BasisSpec, path: Path, checkpoint: Path | None = None, threads: int = 1) -> None:
    bands, window = grid(spec)
    lightest = sum(component_masses(spec.chirp_mass[0], 1.0))
    alive = bands.frequencies < spec.family.last_frequency / (lightest * SOLAR_MASS_S)
    frequencies, window = bands.frequencies[alive], window[alive]
    scale = np.sqrt(np.maximum(window, 1e-12) / bands.spans[alive])
    vectors = Vectors(spec.domain, spec.kind, frequencies, scale)
    with hired(threads) as workers:
        checkpoint = checkpoint or path.with_suffix(".checkpoint.npz")
        goal = Goal(spec.name, spec.tolerance, spec.validation_draws, spec.memory_gb)
        validation = Validation(goal, vectors, workers, checkpoint)
        evidence = validation.run()
    size = len(validation.growth.basis)
    added = size - validation.state.search.trained_size
    log.info("%s: %d elements, %d from validation", spec.name, size, added)

    nodes, matrix = greedy.interpolant(validation.growth.basis)
    del validation.growth.basis
    # Undo the scaling, and put in the band windows, which bilby does not apply.
    scale = scale if spec.kind == "linear" else scale**2
    matrix *= scale[nodes, None]
    matrix *= window / scale
    # Nodes of no weight make bilby ask lalsuite for the same ends as the training did.
    ends = np.setdiff1d(spec.domain.ends, frequencies[nodes])
    basis = np.zeros((size + len(ends), len(alive)), matrix.dtype)
    basis[:size, alive] = matrix
    basisfile.write_basis(
        path,
        spec.kind,
        basis=basis,
        nodes=np.r_[frequencies[nodes], ends],
        bands=bands,
        chirp_mass=spec.chirp_mass,
        frequency_range=spec.domain.band,
        trained={
            **spec.trained,
            "spins": spec.family.spins,
            "arguments": json.dumps(dict(spec.family.arguments), sort_keys=True),
        },
        record={
            "tolerance": spec.tolerance,
            "validation_draws": spec.validation_draws,
            "added_by_validation": added,
            "retrials": validation.state.retrials,
            "cpu_s": validation.cpu_s,
            "max_rss_mb": peak_memory_mb(),
            **asdict(evidence),
        },
        multibanded=spec.partition.multibanded,
    )
