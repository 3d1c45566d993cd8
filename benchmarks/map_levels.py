"""What a 3D map's form alone does to its P-P test.

Usage: python benchmarks/map_levels.py RESULTS [EVENTS]. A posterior's own samples stand in for the
truth, so their levels in its map would be uniform if the map were exact. The same is done with no
sky at all, for the one Gaussian in distance that the FITS format allows a line of sight.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from ligo.skymap import distance
from ligo.skymap.io import read_sky_map

from chirpmark.aliases import Array
from chirpmark.localization.score import searched_volume

SAMPLES = 20
REGIONS = (0.1, 0.3, 0.5, 0.7, 0.9)


def read_samples(event: Path) -> Array:
    with h5py.File(event / "result.hdf5") as file:
        return np.column_stack([file["posterior"][k] for k in ("ra", "dec", "luminosity_distance")])


def levels_of_the_form(distances: Array) -> Array:
    mu, sigma, norm = distance.moments_to_parameters(distances.mean(), distances.std())
    half_width = np.abs(distances - mu)
    ends = np.maximum([mu - half_width, mu + half_width], 0)
    return np.diff(distance.conditional_cdf(ends, mu, sigma, norm), axis=0)[0]


if __name__ == "__main__":
    rng, count = np.random.default_rng(0), int(sys.argv[2]) if sys.argv[2:] else 150
    levels: dict[str, list[float]] = {"map": [], "form": []}
    for path in sorted(Path(sys.argv[1]).glob("events/*/bilby.fits"))[:count]:
        table, samples = read_sky_map(str(path), moc=True), read_samples(path.parent)
        rows = rng.choice(len(samples), SAMPLES, replace=False)
        levels["map"] += [searched_volume(table, *sample)[1] for sample in samples[rows]]
        levels["form"] += [*levels_of_the_form(samples[:, 2])[rows]]
    for name, values in levels.items():
        shares = (f"{np.mean(np.less(values, region)):.1%} in {region:.0%}" for region in REGIONS)
        print(f"{name}, {len(values)} samples: {', '.join(shares)}")
