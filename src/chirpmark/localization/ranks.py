"""Where the true parameters lie in a posterior."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.derived import with_derived

PARAMETERS = (
    *("chirp_mass", "mass_ratio", "chi_1", "chi_2", "luminosity_distance", "ra", "dec"),
    *("theta_jn", "psi", "phase", "geocent_time"),
)
# Those whose quantiles mean something, which those of an angle on a circle do not.
DESCRIBED = (
    *("chirp_mass", "mass_ratio", "mass_1", "mass_2", "chi_eff", "chi_p", "chi_1", "chi_2"),
    *("a_1", "a_2", "tilt_1", "tilt_2", "lambda_1", "lambda_2", "lambda_tilde"),
    *("luminosity_distance", "theta_jn", "dec"),
)


def varying_columns(result: Path) -> dict[str, Array]:
    """The samples of each parameter that varies, the derived ones too."""
    with h5py.File(result) as file:
        stored = {name: column[()] for name, column in file["posterior"].items()}
    numbers = {n: v for n, v in stored.items() if np.asarray(v).dtype.kind == "f"}
    return {name: values for name, values in with_derived(numbers).items() if np.ptp(values)}


def credible_levels(result: Path, truth: Mapping[str, float]) -> dict[str, float]:
    """The fraction of the posterior below the true value of each parameter that both have."""
    columns = varying_columns(result)
    return {n: float(np.mean(columns[n] < value)) for n, value in truth.items() if n in columns}


def describe(result: Path, truth: Mapping[str, float]) -> dict[str, dict[str, float | None]]:
    """By parameter: the median, the 5% and 95% quantiles, the width, and any truth."""
    described: dict[str, dict[str, float | None]] = {}
    for name, values in varying_columns(result).items():
        if name in DESCRIBED:
            low, median, high = map(float, np.quantile(values, [0.05, 0.5, 0.95]))
            described[name] = {"median": median, "low": low, "high": high}
            described[name] |= {"std": float(values.std()), "truth": truth.get(name)}
    return described
