"""A 3D sky map from equally weighted samples, by ``ligo-skymap-from-samples``."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from ligo.skymap.tool import ligo_skymap_from_samples

COLUMNS = {"ra": "ra", "dec": "dec", "luminosity_distance": "dist", "geocent_time": "time"}


def from_samples(
    posterior: pd.DataFrame,
    detectors: Sequence[str],
    output: Path,
    seed: int,
    trials: int,
    *flags: str,
) -> None:
    """`trials` is the number of tries at clustering the samples; `flags` go to the tool."""
    with tempfile.TemporaryDirectory(prefix=".", dir=output.parent) as scratch:
        table = Path(scratch, "samples.dat")
        posterior[list(COLUMNS)].rename(columns=COLUMNS).to_csv(table, sep=" ", index=False)
        options = {"outdir": scratch, "seed": seed, "trials": trials}
        ligo_skymap_from_samples.main(
            [
                str(table),
                *flags,
                *(f"--{key}={value}" for key, value in options.items()),
                "--instruments",
                *detectors,
            ]
        )
        Path(scratch, "skymap.fits").replace(output)
