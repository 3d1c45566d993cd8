"""Save and merge bilby results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bilby

from chirpmark.runtime.files import atomic
from chirpmark.sources.cosmology import redshift_at


def with_masses(posterior: Any) -> Any:
    """With every form of the masses in the detector's frame, whichever were sampled."""
    for name in posterior.filter(like="_source"):
        if (seen := name.removesuffix("_source")) not in posterior:
            redshift = redshift_at(posterior["luminosity_distance"].to_numpy())
            posterior[seen] = posterior[name] * (1 + redshift)
    return bilby.gw.conversion.generate_mass_parameters(posterior)


def save_result(result: Any, path: Path) -> None:
    with atomic(path) as scratch:
        result.save_to_file(filename=scratch.name, outdir=str(scratch.parent), extension="hdf5")
        # bilby logs a failure to save and carries on, so look for ourselves.
        if not scratch.exists():
            raise OSError(f"bilby could not write {path}. Is the disk full?")


def merge(runs: Sequence[Path], output: Path, seed: int) -> Any:
    """Combine independent runs, each weighted by its evidence, as `bilby_result --merge` does."""
    bilby.core.utils.random.seed(seed)
    results = bilby.core.result.ResultList([bilby.read_in_result(str(path)) for path in runs])
    sampling_time = sum(result.sampling_time.total_seconds() for result in results) / len(results)
    merged = results.combine()
    merged.sampling_time = sampling_time
    save_result(merged, output)
    return merged
