"""How well searched areas repeat between two seeds of the fast sampler, and their calibration.

A third run's posterior samples stand in for true positions, so one event gives many of them. With
no names, this takes the aligned-spin events of `events.py`. With names, it takes those of
`mergers.py`, and the samples of the second seed.
"""

import argparse
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

LEVELS = (0.5, 0.9, 0.99)


def compare(name: str, maps: list[Path], posterior: Any) -> None:
    places = SkyCoord(posterior["ra"], posterior["dec"], unit="rad")
    first, second = (
        crossmatch(read_sky_map(str(path), moc=True)["UNIQ", "PROBDENSITY"], places, contours=[0.9])
        for path in maps
    )
    large = np.maximum(first.searched_area, second.searched_area) > 1
    agree = abs(np.log(first.searched_area / second.searched_area))[large] < np.log(1.2)
    held = ", ".join(f"{np.mean(first.searched_prob < level):.1%}" for level in LEVELS)
    print(
        f"{name}: 90% area {first.contour_areas[0]:.1f} deg²; {agree.sum()} of {large.sum()} areas "
        f"above 1 deg² agree within 20% (target nine in ten); the regions at {LEVELS} hold {held}"
    )


def aligned() -> None:
    from benchmarks.common.events import AGREEMENT
    from chirpmark.inference import direct

    for event in AGREEMENT:
        problem, maps = event.problem(), [event.folder / f"noise-{n}.fits" for n in (1, 2, 3)]
        for seed, path in enumerate(maps, 1):
            result = direct.run(problem, event.folder / "noise.hdf5", path, seed=seed)
        compare(event.name, maps[:2], result.posterior)


def precessing(names: list[str], size: int) -> None:
    from benchmarks.common.mergers import MERGERS
    from benchmarks.speed.mergers_fast import record

    for merger in map(MERGERS.__getitem__, names):
        for seed in (1, 2):
            record(merger, seed, size)
        maps = [merger.folder / f"chirpmark-{size}-{seed}_skymap.fits" for seed in (1, 2)]
        result = bilby.read_in_result(str(merger.folder / f"chirpmark-{size}-2_result.hdf5"))
        compare(merger.name, maps, result.posterior)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--n-effective", type=int, default=2000, help="for the named mergers")
    arguments = parser.parse_args()
    bilby.core.utils.logger.setLevel("ERROR")
    precessing(arguments.names, arguments.n_effective) if arguments.names else aligned()
