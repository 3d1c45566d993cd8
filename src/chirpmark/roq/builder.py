"""Build one basis: lay out its grid, grow it, and interpolate. A killed build resumes."""

import logging
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import EARTH_RADIUS_S
from chirpmark.formats import basisfile
from chirpmark.roq import greedy
from chirpmark.roq.growth import Growth, batched
from chirpmark.roq.training import Domain
from chirpmark.runtime import seeds
from chirpmark.runtime.cache import cached
from chirpmark.runtime.files import atomic, fingerprint
from chirpmark.runtime.memory import peak_memory_mb
from chirpmark.sources.bands import Banding, Bands
from chirpmark.sources.chirp import SOLAR_MASS_S, component_masses
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import (
    BUILDER_METHOD,
    MEMORY_GB,
    POST_MERGER_S,
    TIME_PRIOR_S,
    Partition,
)

log = logging.getLogger(__name__)

BANDING_SAFETY = 0.95  # Bands are laid out for a chirp mass this far below the partition's.
MODEL_END = 0.34  # Every model is zero above this frequency times the total mass.
CHECKPOINT_S = 60


@dataclass(frozen=True)
class BasisSpec:
    """All that determines a basis."""

    family: SourceModel
    partition: Partition
    kind: basisfile.Kind
    chirp_mass: Interval
    validation_draws: int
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
            BUILDER_METHOD,
            self.trained,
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

    def ensure(self, cache: Path) -> Path:
        path = self.path(cache)
        checkpoint = path.with_name(f".{path.stem}.checkpoint.npz")
        cached(path, lambda scratch: build(self, scratch, checkpoint))
        checkpoint.unlink(missing_ok=True)
        return path


def specs_for(
    family: SourceModel,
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


def grid(spec: BasisSpec) -> tuple[Bands, Array]:
    """The frequencies and their windows."""
    partition, band = spec.partition, spec.domain.band
    if not partition.multibanded:
        return Banding.single(partition.duration, *band).sample()
    offset = POST_MERGER_S + TIME_PRIOR_S + EARTH_RADIUS_S
    lightest = BANDING_SAFETY * partition.chirp_mass[0]
    banding = Banding.for_chirp(lightest, partition.duration, *band, time_offset=offset)
    return banding.sample(oversample=1 if spec.kind == "linear" else 2)


def _steps(spec: BasisSpec, growth: Growth) -> Iterator[tuple[int, Callable[[], None]]]:
    """Each step and its number of validation draws. Each has its own random stream."""
    training = spec.domain.training(seeds.stream(spec.name))
    for block in batched(training, growth.block_draws):
        yield 0, partial(growth.train, block)

    def validate(start: int, count: int) -> None:
        rng = seeds.stream(spec.name, start)
        growth.validate(spec.domain.validation(count, rng), rng)

    done = 0
    while done < spec.validation_draws:
        # Short steps while the basis still grows fast, since each step screens against one basis.
        count = min(max(300, done // 2), 10_000, spec.validation_draws - done)
        yield count, partial(validate, done, count)
        done += count


def _grow(spec: BasisSpec, growth: Growth, checkpoint: Path) -> dict[str, float]:
    """Returns the size after training, and the CPU time that earlier attempts have spent."""
    state = {"steps": 0.0, "trained_size": 0.0, "cpu_s": 0.0}
    try:
        with np.load(checkpoint) as file:
            growth.basis, state = file["basis"], {name: float(file[name]) for name in state}
        log.info("%s: resuming after step %d", spec.name, state["steps"])
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        pass  # Without a whole checkpoint, start from the beginning.
    started = saved = time.process_time()
    with tqdm(total=spec.validation_draws, desc=spec.name, mininterval=2) as progress:
        for number, (draws, step) in enumerate(_steps(spec, growth), 1):
            if number > state["steps"]:
                step()
                state["steps"] = number
                if not draws:
                    state["trained_size"] = len(growth.basis)
                if (now := time.process_time()) - saved >= CHECKPOINT_S:
                    spent = {**state, "cpu_s": state["cpu_s"] + now - started}
                    with atomic(checkpoint) as scratch:
                        np.savez(scratch, allow_pickle=False, basis=growth.basis, **spent)
                    saved = now
            progress.set_postfix(elements=len(growth.basis), refresh=not draws)
            progress.update(draws)
    return state


def build(spec: BasisSpec, path: Path, checkpoint: Path | None = None) -> None:
    started = time.process_time()
    bands, window = grid(spec)
    lightest = sum(component_masses(spec.chirp_mass[0], 1.0))
    alive = bands.frequencies < MODEL_END / (lightest * SOLAR_MASS_S)
    frequencies, window = bands.frequencies[alive], window[alive]
    scale = np.sqrt(np.maximum(window, 1e-12) / bands.spans[alive])
    growth = Growth(spec.domain, spec.kind, frequencies, scale, spec.tolerance, spec.memory_gb)
    state = _grow(spec, growth, checkpoint or path.with_suffix(".checkpoint.npz"))
    size = len(growth.basis)
    added = size - int(state["trained_size"])
    log.info("%s: %d elements, %d from validation", spec.name, size, added)

    nodes, matrix = greedy.interpolant(growth.basis)
    del growth
    # Undo the scaling, and put in the band windows, which bilby does not apply.
    scale = scale if spec.kind == "linear" else scale**2
    matrix *= scale[nodes, None]
    matrix *= window / scale
    basis = np.zeros((size, len(alive)), matrix.dtype)
    basis[:, alive] = matrix
    basisfile.write_basis(
        path,
        spec.kind,
        basis=basis,
        nodes=frequencies[nodes],
        bands=bands,
        chirp_mass=spec.chirp_mass,
        frequency_range=spec.domain.band,
        trained=spec.trained,
        record={
            "tolerance": spec.tolerance,
            "validation_draws": spec.validation_draws,
            "added_by_validation": added,
            "cpu_s": state["cpu_s"] + time.process_time() - started,
            "max_rss_mb": peak_memory_mb(),
        },
        multibanded=spec.partition.multibanded,
    )
