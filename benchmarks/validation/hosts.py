"""Are true hosts where `--galaxies` says? And what do a million rows cost?

    python -m benchmarks.validation.hosts levels [EVENTS]
    python -m benchmarks.validation.hosts cost SKYMAP [ROWS]

`levels` puts mergers in random galaxies of a simulated catalogue, by their weights, keeps those
with a measured SNR of 8, and maps each from simulated SNR series with the quick map.
"""

import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.table import Table
from scipy.stats import kstest

from benchmarks.validation import quick_map
from chirpmark.event import quick
from chirpmark.event.hosts import write_hosts
from chirpmark.formats.galaxies import Galaxies, read_galaxies
from chirpmark.localization.hosts import Volume, rank
from chirpmark.runtime.seeds import stream

GALAXIES, NEUTRON_STARS = 50_000, 0


def catalogue(count: int, far_mpc: float) -> Galaxies:
    """Uniform in volume, with luminosities that scatter by a factor of e."""
    rng = stream("galaxies")
    ra, dec = rng.uniform(0, 2 * np.pi, count), np.arcsin(rng.uniform(-1, 1, count))
    distance = far_mpc * rng.random(count) ** (1 / 3)
    return Galaxies(np.arange(count), ra, dec, distance, rng.lognormal(size=count))


def event(number: int, galaxies: Galaxies, far_mpc: float) -> dict[str, float]:
    """The host's credible levels: in the map's volume, and down the list of galaxies."""
    rng, shares = stream("hosts", number), np.cumsum(galaxies.weights)
    while True:
        host = np.searchsorted(shares, rng.random() * shares[-1])
        truth = quick_map.source(NEUTRON_STARS, galaxies.distance_mpc[host], rng)
        truth |= {"ra": galaxies.ra[host], "dec": galaxies.dec[host]}
        search = quick_map.search(truth, NEUTRON_STARS, 2 + number % 2, rng)
        trigger, series = search.trigger()
        if trigger.network_snr >= 8:
            break
    options = quick.Options((0.0, far_mpc), snr_scale=1.0)  # The template is the signal.
    pixels = quick.map_records(trigger, series, search.horizons_mpc(), options)
    table = rank(Volume(pixels.table(), None), galaxies, GALAXIES)
    row = int((table["name"] == str(host)).argmax())
    down_list = table["probability"][:row].sum() + rng.random() * table["probability"][row]
    return {"volume": table["searched_prob_vol"][row], "list": down_list}


def levels(count: int) -> None:
    far = np.sqrt(quick_map.powers(NEUTRON_STARS)[:3].sum()) / quick_map.PP_REACH
    galaxies = catalogue(GALAXIES, far)
    table = pd.DataFrame(event(number, galaxies, far) for number in range(count))
    for name, column in table.items():
        chance, inside = kstest(column, "uniform").pvalue, (column < 0.9).mean()
        print(f"{name}: {count} events, KS p = {chance:.3f}, {inside:.1%} inside 90%")


def cost(skymap: Path, rows: int) -> None:
    galaxies = catalogue(rows, 3000)
    columns = {"name": np.char.add("PGC ", galaxies.names.astype("U8")), "weight": galaxies.weights}
    columns |= {"ra": np.rad2deg(galaxies.ra), "dec": np.rad2deg(galaxies.dec)}
    columns |= {"z": galaxies.distance_mpc / 5000}
    with tempfile.TemporaryDirectory() as scratch:
        Table(columns).write(binary := Path(scratch, "galaxies.fits"))
        pd.DataFrame(columns).round(6).to_csv(binary.with_suffix(".csv"), index=False)
        for path in (binary, binary.with_suffix(".csv")):
            start = time.process_time()
            read = read_galaxies(path)
            reading = time.process_time() - start
            write_hosts(read, Path(shutil.copy(skymap, scratch)))
            spent = time.process_time() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(f"{path.suffix}: {spent:.1f} CPU-s, {reading:.1f} to read; {peak:.2f} GiB so far")


if __name__ == "__main__":
    if sys.argv[1] == "levels":
        levels(int(sys.argv[2]) if sys.argv[2:] else 200)
    else:
        cost(Path(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 1_000_000)
