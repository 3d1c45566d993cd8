"""An event's plots, and the entries of its summary."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from ligo.skymap.bayestar import rasterize
from ligo.skymap.io import read_sky_map

from chirpmark.event.data import EventData
from chirpmark.inference.problem import Problem
from chirpmark.localization.score import PARAMETERS, area90_deg2
from chirpmark.report.skyplot import plot_maps
from chirpmark.runtime.files import atomic

FILES = (
    "bilby.ini",
    "summary.json",
    "bayestar.fits",
    "bilby.fits",
    "result.hdf5",
    "skymaps.png",
    "corner.png",
)
PLOTTED = ["chirp_mass", "mass_ratio", "luminosity_distance", "theta_jn", "ra", "dec"]


def describe_posterior(problem: Problem, result: Any, event: EventData) -> dict[str, Any]:
    quantiles = result.posterior[list(PARAMETERS)].quantile([0.05, 0.5, 0.95])
    return {
        "detectors": problem.detectors,
        "left_out": event.left_out,
        "gates": {name: observation.gates for name, observation in event.observations.items()},
        "duration_s": problem.duration,
        "f_low_hz": problem.f_low,
        "prior": asdict(problem.prior),
        "sampler": "chirpmark",
        **result.meta_data["chirpmark"],
        "log_bayes_factor": result.log_bayes_factor,
        "posterior": quantiles.set_axis(["5%", "median", "95%"]).to_dict(),
    }


def describe_maps(folder: Path, title: str) -> dict[str, Any]:
    """Also plots them."""
    maps = {
        name: path for name in ("bayestar", "bilby") if (path := folder / f"{name}.fits").exists()
    }
    labels = {"bayestar": "BAYESTAR", "bilby": "bilby"}
    plot_maps(
        {labels[name]: path for name, path in maps.items()}, folder / "skymaps.png", None, title
    )
    entries: dict[str, Any] = {
        "area90_deg2": {name: area90_deg2(path) for name, path in maps.items()}
    }
    if len(maps) == 2:
        flat = [
            rasterize(read_sky_map(str(path), moc=True)["UNIQ", "PROBDENSITY"], 8)
            for path in maps.values()
        ]
        # The probability that the maps share: 1 if they are the same, 0 if they are disjoint.
        entries["map_overlap"] = float(np.minimum(*(each["PROB"] for each in flat)).sum())
    return entries


def plot_corner(result: Any, path: Path) -> None:
    figure = result.plot_corner(parameters=PLOTTED, save=False)
    figure.text(0.97, 0.95, "bilby, chirpmark sampler\nIMRPhenomD, spins within ±0.05", ha="right")
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=80, bbox_inches="tight")
    plt.close(figure)
