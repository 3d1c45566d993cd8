"""Build one multibanded basis: train, validate and enrich, interpolate."""

import logging
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from chirpmark import basisfile, seeds
from chirpmark.bands import Banding
from chirpmark.cache import cached
from chirpmark.families import POST_MERGER_S, TIME_PRIOR_S, Family, Interval, Partition
from chirpmark.files import fingerprint
from chirpmark.roq import greedy
from chirpmark.roq.training import AlignedSpinSet

log = logging.getLogger(__name__)

BANDING_SAFETY = 0.95  # Bands are laid out for a chirp mass this far below the partition's.
EARTH_RADIUS_S = 0.0213


@dataclass(frozen=True)
class BasisSpec:
    """All that determines a basis."""

    family: Family
    partition: Partition
    kind: basisfile.Kind
    chirp_mass: Interval
    validation_draws: int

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
        }

    @property
    def tolerance(self) -> float:
        linear = self.kind == "linear"
        return self.family.linear_tolerance if linear else self.partition.quadratic_tolerance

    def path(self, cache: Path) -> Path:
        key = fingerprint(
            basisfile.FORMAT_VERSION,
            self.trained,
            asdict(self.partition),
            self.chirp_mass,
            self.tolerance,
            self.validation_draws,
        )
        return cache / "bases" / f"{self.name}-{key}.hdf5"

    def ensure(self, cache: Path) -> Path:
        return cached(self.path(cache), lambda scratch: build(self, scratch))


def specs_for(
    family: Family, partition: Partition, chirp_mass: Interval, validation_draws: int
) -> list[BasisSpec]:
    """The bases of `partition` that a chirp-mass range touches. One quadratic basis serves all."""
    linear = [
        BasisSpec(family, partition, "linear", (lo, hi), validation_draws)
        for lo, hi in family.subdomains(partition.chirp_mass)
        if lo < chirp_mass[1] and hi > chirp_mass[0]
    ]
    quadratic = BasisSpec(family, partition, "quadratic", partition.chirp_mass, validation_draws)
    return [*linear, quadratic]


def build(spec: BasisSpec, path: Path) -> None:
    started = time.process_time()
    partition = spec.partition
    frequency_range = (partition.f_low, partition.f_high)
    banding = Banding.for_chirp(
        BANDING_SAFETY * partition.chirp_mass[0],
        partition.duration,
        *frequency_range,
        time_offset=POST_MERGER_S + TIME_PRIOR_S + EARTH_RADIUS_S,
    )
    bands, window = banding.sample(oversample=1 if spec.kind == "linear" else 2)
    scale = np.sqrt(np.maximum(window, 1e-30) / bands.spans)
    waveforms = AlignedSpinSet(
        spec.family, spec.kind, spec.chirp_mass, bands.frequencies, scale, frequency_range
    )
    rng = seeds.stream(spec.name)

    training = waveforms.training(rng)
    basis = greedy.extend(training[:0].copy(), training, spec.tolerance)
    del training
    trained_size = len(basis)
    # The span only grows, so a waveform that has passed stays passed and one sweep is enough.
    with tqdm(total=spec.validation_draws, desc=spec.name, mininterval=2) as progress:
        for block in waveforms.validation(spec.validation_draws, rng):
            failed = greedy.projection_errors(basis, block, spec.tolerance) > spec.tolerance
            if failed.any():
                basis = greedy.extend(basis, block[failed], spec.tolerance)
            progress.update(len(block))

    nodes, matrix = greedy.interpolant(basis)
    log.info(
        "%s: %d elements, %d from validation", spec.name, len(basis), len(basis) - trained_size
    )
    basisfile.write_basis(
        path,
        spec.kind,
        # Undo the scaling, and put in the band windows, which bilby does not apply.
        basis=matrix * scale[nodes, None] * (window / scale),
        nodes=bands.frequencies[nodes],
        bands=bands,
        chirp_mass=spec.chirp_mass,
        frequency_range=frequency_range,
        trained=spec.trained,
        record={
            "tolerance": spec.tolerance,
            "validation_draws": spec.validation_draws,
            "added_by_validation": len(basis) - trained_size,
            "cpu_s": time.process_time() - started,
        },
    )
