"""Whether the Monte Carlo errors that `chirpmark verify` allows are the scatter between seeds.

    python -m benchmarks.validation.map_errors RESULTS [--ids ID ...] [--n-effective N ...], for
a campaign that was run with `strain.keep_frames`

Each event is sampled with two more seeds, and the samples of its own posterior stand in for the
truth. A false alarm is one at which `verify` would call those two runs different, by their maps,
their evidences or the truth's rank in any parameter.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

from benchmarks.common.kept import problems_of
from chirpmark.aliases import Array
from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.inference import direct
from chirpmark.inference.problem import Problem
from chirpmark.localization import ranks, score
from chirpmark.statistics.agreement import ERRORS, LIMIT, ranks_apart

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


def rank_gaps(results: list[Path], truths: dict[str, Array], samples: float) -> pd.DataFrame:
    """In standard errors, by truth and parameter."""
    columns, found = [ranks.varying_columns(path) for path in results], {}
    for name, values in truths.items():
        if not name.startswith("recalib_") and all(name in each for each in columns):
            levels = (
                np.sort(each[name]).searchsorted(values) / len(each[name]) for each in columns
            )
            found[name] = ranks_apart(*levels, samples)
    return pd.DataFrame(found)


def describe(name: str, maps: pd.DataFrame, levels: pd.DataFrame) -> None:
    spreads = (maps**2).mean().to_dict() | {"ranks": np.nanmean(levels**2)}
    text = ", ".join(f"{key} {np.sqrt(value):.2f}" for key, value in spreads.items())
    by_map, by_rank = ((each > LIMIT).any(axis=1).sum() for each in (maps, levels))
    print(
        f"{name}: RMS in σ: {text}; of {len(maps)} truths, false alarms by maps and ln B "
        f"{by_map}, by ranks {by_rank} (at most {levels.max().max():.1f}σ)",
        flush=True,
    )


def compare(problem: Problem, stored: Path, size: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The gaps between two new runs, in their maps and in their ranks."""
    truths, runs, samples = ranks.varying_columns(stored), [], []
    positions = np.array([truths[name] for name in POSITION])
    with tempfile.TemporaryDirectory() as scratch:
        sky = Path(scratch, "map.fits")
        results = {seed: Path(scratch, f"result-{seed}.hdf5") for seed in (3, 4)}
        for seed, path in results.items():
            result = direct.run(problem, path, sky, seed=seed, n_effective=size)
            samples.append(result.meta_data["chirpmark"]["effective_sample_size"])
            evidence = {
                "log_bayes_factor": result.log_bayes_factor,
                "log_bayes_factor_error": result.log_evidence_err,
            }
            runs.append(scores(sky, positions, samples[-1]).assign(**evidence))
        return gaps(*runs), rank_gaps([*results.values()], truths, min(samples))


def main(folder: Path, ids: list[int], sizes: list[int]) -> None:
    (problems, wanted), every = problems_of(folder, ids), []
    for each, size in product(problems, sizes or [wanted]):
        every.append(compare(problems[each], folder / f"events/{each:05d}/result.hdf5", size))
        describe(f"id {each}, {size} effective samples", *every[-1])
    describe("All", *map(pd.concat, zip(*every, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ids", type=int, nargs="+", default=[])
    parser.add_argument("--n-effective", type=int, nargs="+", default=[])
    given = parser.parse_args()
    bilby.core.utils.logger.setLevel("ERROR")
    main(given.folder, given.ids, given.n_effective)
