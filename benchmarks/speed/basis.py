"""Build and validate one 128 s sub-domain, beside plain validation on the full grid."""

import tempfile
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import measure
from chirpmark.roq.builder import BasisSpec, build, specs_for
from chirpmark.roq.training import Vectors
from chirpmark.runtime import seeds
from chirpmark.sources.families import PHENOMD_LOWSPIN

SAMPLED_WAVEFORMS = 150


def plain_validation(spec: BasisSpec, size: int) -> float:
    """CPU seconds on the full grid, scaled up from a few waveforms. Training would come on top."""
    grid = np.arange(20, 1024, 1 / 128)
    vectors = Vectors(spec.domain, "linear", grid, np.ones(len(grid)))
    draws = spec.domain.validation(SAMPLED_WAVEFORMS, seeds.stream("plain"))
    basis = np.ones((size, len(grid)), complex)  # Only its shape matters to the time.
    seconds = measure.cpu(lambda: vectors(draws) @ basis.T)
    return seconds * spec.validation_draws / SAMPLED_WAVEFORMS


if __name__ == "__main__":
    family = PHENOMD_LOWSPIN
    spec = specs_for(family, family.partition(128, 20.0), (1.5, 1.5), family.validation_draws)[0]
    with tempfile.TemporaryDirectory() as scratch:
        seconds = measure.cpu(build, spec, Path(scratch, "basis.hdf5"))
        with h5py.File(Path(scratch, "basis.hdf5")) as file:
            size = len(file["basis_linear/0/basis"])
    print(f"{spec.name}: {size} elements, validated on {spec.validation_draws} waveforms")
    print(f"{seconds:.1f} CPU-s (target 40), {measure.peak_gb():.2f} GB (target 2)")
    print(
        f"full grid, from {SAMPLED_WAVEFORMS} waveforms: {plain_validation(spec, size):.0f} CPU-s"
    )
