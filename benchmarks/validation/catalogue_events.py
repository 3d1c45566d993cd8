"""`chirpmark localize` on catalogue events, beside their published medians and 90% intervals.

    python -m benchmarks.validation.catalogue_events [EVENT ...]

It reads the events and their strain from CHIRPMARK_TEST_DATA. Each starts from an empty cache, and
one that has finished under results/benchmarks/ is not run again.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ligo.skymap.bayestar import rasterize
from ligo.skymap.io import read_sky_map

from benchmarks import DATA
from chirpmark.runtime.files import read_json, write_json

OUTPUT = Path("results/benchmarks/catalogue")
PARAMETERS = ("chirp_mass_source", "chi_eff", "luminosity_distance")


def strain(name: str) -> list[str]:
    files = sorted(DATA.glob(f"strain/O3-stretches/*{name}*")) or sorted(
        DATA.glob(f"strain/{name.partition('_')[0]}/*.hdf5")
    )
    return list(map(str, files))


def localize(event: Any) -> dict[str, Any]:
    folder = OUTPUT / event.event
    if not (folder / "cost.json").exists():
        options = ["--gps", str(event.gps), "--output", str(folder)]
        # As the catalogues do, keep data that fail CBC_CAT2: L1 around GW200129 does.
        options += ["--flags", "DATA", "CBC_CAT1", "--strain", *strain(event.event)]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "chirpmark", "localize", *options]
            subprocess.run(command, check=True, env={**os.environ, "CHIRPMARK_CACHE": cache})
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        write_json(folder / "cost.json", {"total_cpu_s": spent})
    return read_json(folder / "summary.json") | read_json(folder / "cost.json")


def cell(event: Any, name: str, ours: dict[str, float]) -> str:
    """Bold where the median is outside the published interval, or the width outside 0.6 to 1.6."""
    median, minus, plus = (getattr(event, name + end) for end in ("", "_minus", "_plus"))
    width = (ours["95%"] - ours["5%"]) / (plus - minus)
    inside = median + minus <= ours["median"] <= median + plus
    digits = {"chirp_mass_source": 1, "chi_eff": 2}.get(name, 0)
    text = f"{ours['median']:.{digits}f} ({median:.{digits}f}), ×{width:.2f}"
    return text if inside and 0.6 <= width <= 1.6 else f"**{text}**"


def shared_probability(first: Path, second: Path) -> float:
    maps = (read_sky_map(str(path), moc=True)["UNIQ", "PROBDENSITY"] for path in (first, second))
    return float(np.minimum(*(rasterize(each, 8)["PROB"] for each in maps)).sum())


if __name__ == "__main__":
    events = pd.concat(pd.read_csv(path, sep="\t") for path in DATA.glob("catalog/medians*.tsv"))
    rows = []
    for event in events[events["event"].isin(sys.argv[1:] or events["event"])].itertuples():
        summary = localize(event)
        cells = [cell(event, name, summary["posterior"][name]) for name in PARAMETERS]
        cells += ["yes" if summary["converged"] else "**no**", f"{summary['total_cpu_s'] / 60:.1f}"]
        rows.append(f"| {event.event} | {''.join(summary['detectors'])} | {' | '.join(cells)} |")
        for published in DATA.glob(f"catalog/{event.event}*.fits"):
            share = shared_probability(published, OUTPUT / event.event / "bilby.fits")
            print(f"{event.event}: the map shares {share:.1%} with the catalogue's (target 85%)")
    print(*rows, sep="\n")
