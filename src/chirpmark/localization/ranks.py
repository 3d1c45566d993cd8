"""Where the true parameters lie in a posterior."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

PARAMETERS = (
    *("chirp_mass", "mass_ratio", "chi_1", "chi_2", "luminosity_distance", "ra", "dec"),
    *("theta_jn", "psi", "phase", "geocent_time"),
)
PRECESSING = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_jl", "phi_12", "lambda_1", "lambda_2")


def credible_levels(result: Path, truth: Mapping[str, float]) -> dict[str, float]:
    """The fraction of the posterior below the true value of each parameter."""
    with h5py.File(result) as file:
        names = [name for name in (*PARAMETERS, *PRECESSING, "log_likelihood") if name in truth]
        return {name: float(np.mean(file["posterior"][name][()] < truth[name])) for name in names}
