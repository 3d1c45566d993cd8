"""Whether the Monte Carlo errors in localizations.tsv are the scatter between seeds.

    python -m benchmarks.validation.map_errors RESULTS [--n-effective N ...], for a campaign that
was run with `strain.keep_frames`

Each event is sampled with two more seeds, and the samples of its own posterior stand in for true
positions. A false alarm is a position at which `chirpmark verify` would call those two maps
different.
"""

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

from chirpmark.aliases import Array
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.localization import score
from chirpmark.statistics.agreement import ERRORS, LIMIT

POSITION = ("ra", "dec", "luminosity_distance")


def scores(path: Path, positions: Array, samples: float) -> pd.DataFrame:
    table, law = read_sky_map(str(path), moc=True), DistanceLaw.read(path)
    sky, density = score.sky_order(table, *positions[:2])
    area90 = crossmatch(table["UNIQ", "PROBDENSITY"], contours=[0.9]).contour_areas[0]
    rows = pd.DataFrame(score.monte_carlo_errors(table, law, *positions, samples))
    rows["searched_area_deg2"], rows["searched_prob"] = sky.down_to(density)
    volumes = score.searched_volume_fine(table, law, *positions)
    rows["searched_volume_mpc3"], rows["searched_prob_vol"] = volumes
    return rows.assign(area90_deg2=area90)


def gaps(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """In standard errors, by position and quantity."""
    columns = {name: error for name, error in ERRORS.items() if name in one}
    return pd.DataFrame(
        {n: abs(one[n] - other[n]) / np.hypot(one[e], other[e]) for n, e in columns.items()}
    )


def describe(name: str, found: pd.DataFrame) -> None:
    spreads = ", ".join(f"{key} {value:.2f}" for key, value in ((found**2).mean() ** 0.5).items())
    alarms = (found > LIMIT).any(axis=1)
    print(f"{name}: RMS in σ: {spreads}; false alarms {alarms.sum()} of {len(alarms)}", flush=True)


def main(folder: Path, sizes: list[int], scratch: Path) -> None:
    import bilby

    from benchmarks.common.kept import problems_of
    from chirpmark.inference import direct

    bilby.core.utils.logger.setLevel("ERROR")
    (problems, wanted), every = problems_of(folder), []
    for each, problem in problems.items():
        with h5py.File(folder / f"events/{each:05d}/result.hdf5") as file:
            positions = np.array([file["posterior"][name][()] for name in POSITION])
        for size in sizes or [wanted]:
            runs, paths = [], (scratch / "result.hdf5", scratch / "map.fits")
            for seed in (3, 4):
                result = direct.run(problem, *paths, seed=seed, n_effective=size)
                samples = result.meta_data["chirpmark"]["effective_sample_size"]
                evidence = {
                    "log_bayes_factor": result.log_bayes_factor,
                    "log_bayes_factor_error": result.log_evidence_err,
                }
                runs.append(scores(paths[1], positions, samples).assign(**evidence))
            every.append(gaps(*runs))
            describe(f"id {each}, {size} effective samples", every[-1])
    describe("All", pd.concat(every))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--n-effective", type=int, nargs="+", default=[])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.folder, given.n_effective, Path(scratch))
