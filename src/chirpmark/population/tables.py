"""A user's own injections, as members of a campaign's population."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.formats.injections import read_injections
from chirpmark.population.draw import draw_times
from chirpmark.runtime import seeds
from chirpmark.sources.chirp import SOLAR_MASS_S, chirp_mass
from chirpmark.sources.model import SourceModel
from chirpmark.sources.ranges import Ranges
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

HIGHEST_REFERENCE = 0.1  # Times the total mass: about the frequency of the ringdown.


def read_user_injections(
    path: Path,
    model: SourceModel,
    ranges: Ranges,
    windows: Sequence[Interval],
    min_separation_s: float,
    seed: int,
    elsewhere: Mapping[str, str] = MappingProxyType({}),
) -> pd.DataFrame:
    """They must lie inside `ranges`. ``attrs["notes"]`` has what the user should be told.

    There is a column `reference_frequency` only if the file has another than the analysis.
    `elsewhere` is for the messages of `read_injections`.
    """
    drawn = []

    def fill(name: str, count: int) -> Array:
        drawn.append(name)
        if name == "geocent_time":
            return np.array(draw_times(count, windows, min_separation_s, seed))
        return np.array(
            [seeds.stream(seed, row, name).uniform(0, math.tau) for row in range(count)]
        )

    parameters = (*model.parameters, "reference_frequency")
    table = read_injections(path, parameters, elsewhere=elsewhere, fill=fill)
    notes = table.attrs["notes"]
    if drawn:
        notes.insert(0, f"{path} has no {', '.join(drawn)}: drawn from the campaign's seed.")
    if (table["reference_frequency"] == REFERENCE_FREQUENCY).all():
        del table["reference_frequency"]
    else:
        _require_inspiral(path, table)
        notes.append(
            f"{path} has a reference frequency of its own, which the injections keep. Posteriors "
            f"are at {REFERENCE_FREQUENCY:g} Hz, so angles that depend on it get no credible level."
        )
    _require_inside(path, table, model, ranges)
    # The same signals, with their angles in the ranges of the prior.
    table["psi"] %= math.pi
    table[["ra", "phase"]] %= math.tau
    table.attrs["notes"] = notes
    return table


def _require_inspiral(path: Path, table: pd.DataFrame) -> None:
    highest = HIGHEST_REFERENCE / (SOLAR_MASS_S * (table["mass_1"] + table["mass_2"]))
    frequency = table["reference_frequency"]
    for row in np.flatnonzero(frequency > np.maximum(highest, REFERENCE_FREQUENCY)):
        raise InputError(
            f"{path}, injection {row + 1}: its signal has ended before its reference frequency of "
            f"{frequency[row]:g} Hz. Give its spins and phase below {highest[row]:.0f} Hz."
        )


def _require_inside(path: Path, table: pd.DataFrame, model: SourceModel, ranges: Ranges) -> None:
    masses = table["mass_1"], table["mass_2"]
    values = table.assign(chirp_mass=chirp_mass(*masses), mass_ratio=masses[1] / masses[0])
    spin_key = "max_spin" if model.precesses else "spin"
    for key, columns, limits in (
        ("mass_msun", ["mass_1", "mass_2"], ranges.mass),
        ("chirp_mass_msun", ["chirp_mass"], ranges.chirp_mass),
        ("min_mass_ratio", ["mass_ratio"], (ranges.min_mass_ratio, 1)),
        (spin_key, list(model.spin_parameters[:2]), ranges.spin),
        ("max_lambda", ["lambda_1", "lambda_2"], ranges.max_lambda and (0, ranges.max_lambda)),
        ("distance_mpc", ["luminosity_distance"], ranges.distance_mpc),
    ):
        if not limits:
            continue
        least, most = values[columns].min(axis=None), values[columns].max(axis=None)
        if least < limits[0] - 1e-12 or most > limits[1] + 1e-12:
            raise InputError(
                f"{path} has {' or '.join(columns)} from {least:g} to {most:g}, outside "
                f"population.{key}, which sets the bank and the prior. Widen that range."
            )
    for row, source in enumerate(table.to_dict("records"), 1):
        if not model.allows(source):
            raise InputError(
                f"{path}, injection {row}: {model.approximant} has a cusp for this binary, and "
                "its bases and prior leave those out. Remove it."
            )
