"""Whether a campaign's 3D maps hold their own posteriors' samples as often as they claim.

    python -m benchmarks.validation.map_levels RESULTS [EVENTS]

The samples stand in for the truth, so their levels would be uniform if a map were exact. A map is
made from other draws than they are.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
from ligo.skymap.io import read_sky_map

from chirpmark.formats.distance_law import DistanceLaw
from chirpmark.localization.score import searched_volume, searched_volume_fine

SAMPLES, GAUSSIAN_SAMPLES = 200, 20  # The second are scored one by one.
REGIONS = (0.1, 0.3, 0.5, 0.9, 0.99)

if __name__ == "__main__":
    count = int(sys.argv[2]) if sys.argv[2:] else 150
    levels: dict[str, list[float]] = {"Own law": [], "Gaussians": []}
    paths = sorted(Path(sys.argv[1]).glob("events/*/bilby.fits"))[:count]
    for path in paths:
        table, law = read_sky_map(str(path), moc=True), DistanceLaw.read(path)
        with h5py.File(path.with_name("result.hdf5")) as file:  # Its rows are in random order.
            names = "ra", "dec", "luminosity_distance"
            samples = np.array([file["posterior"][name][:SAMPLES] for name in names])
        levels["Own law"] += [*searched_volume_fine(table, law, *samples)[1]]
        levels["Gaussians"] += [searched_volume(table, *s)[1] for s in samples.T[:GAUSSIAN_SAMPLES]]
    for name, values in levels.items():
        shares = (f"{np.mean(np.less(values, region)):.1%} in {region:.0%}" for region in REGIONS)
        print(f"{name}, {len(values)} samples of {len(paths)} events: {', '.join(shares)}")
