"""Score a localization against the true parameters."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

PARAMETERS = (
    *("chirp_mass", "mass_ratio", "chi_1", "chi_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_jl"),
    *("phi_12", "lambda_1", "lambda_2", "luminosity_distance", "ra", "dec"),
    *("theta_jn", "psi", "phase", "geocent_time"),
)


def area90_deg2(skymap: Path) -> float:
    flat = read_sky_map(str(skymap), moc=True)["UNIQ", "PROBDENSITY"]
    return float(crossmatch(flat, contours=[0.9]).contour_areas[0])


def score_map(skymap: Path, truth: Mapping[str, float]) -> dict[str, float]:
    position = SkyCoord(
        truth["ra"] * units.rad, truth["dec"] * units.rad, truth["luminosity_distance"] * units.Mpc
    )
    with np.errstate(invalid="ignore", divide="ignore"):  # Empty pixels have no distance.
        match = crossmatch(read_sky_map(str(skymap), moc=True), position, contours=[0.9])
    return {
        "searched_area_deg2": float(match.searched_area),
        "searched_volume_mpc3": float(match.searched_vol),
        "searched_prob": float(match.searched_prob),
        "searched_prob_vol": float(match.searched_prob_vol),
        "area90_deg2": float(match.contour_areas[0]),
    }


def credible_levels(result: Path, truth: Mapping[str, float]) -> dict[str, float]:
    """The fraction of the posterior below the true value of each parameter."""
    with h5py.File(result) as file:
        names = [name for name in PARAMETERS if name in truth]
        return {name: float(np.mean(file["posterior"][name][()] < truth[name])) for name in names}
