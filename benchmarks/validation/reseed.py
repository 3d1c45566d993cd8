"""Sample a campaign's events again, with other seeds of the sampler on the same data."""

import argparse
import tempfile
from pathlib import Path

import bilby

from benchmarks.common import measure
from benchmarks.common.kept import problems_of
from chirpmark.inference import direct

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="results/NAME, run with strain.keep_frames")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--below", type=float, help="give the share below this mass ratio")
    given = parser.parse_args()
    bilby.core.utils.logger.setLevel("ERROR")
    problems, wanted = problems_of(given.folder)
    with tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "result.hdf5"), Path(scratch, "map.fits")
        for each, problem in problems.items():
            for seed in range(1, given.seeds + 1):
                started = measure.cpu_seconds()
                result = direct.run(problem, *paths, seed=seed, n_effective=wanted)
                share = (result.posterior["mass_ratio"] < (given.below or 0)).mean()
                print(
                    f"id {each}, seed {seed}: ln B {result.log_bayes_factor:.3f} ± "
                    f"{result.log_evidence_err:.3f}, "
                    f"{result.num_likelihood_evaluations} waveforms, "
                    f"{measure.cpu_seconds() - started:.1f} CPU-s",
                    *[f"{share:.2%} below {given.below}"] * bool(given.below),
                    *result.meta_data["chirpmark"]["doubts"],
                    sep="; ",
                    flush=True,
                )
