"""A user's injection set, in bilby's parameters for aligned spins."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.injection_files import read_injection_file
from chirpmark.formats.textfiles import Table

# The columns of the result: lowest value, highest value, unit.
COLUMNS = {
    "mass_1": (0.01, 1e4, "solar masses"),
    "mass_2": (0.01, 1e4, "solar masses"),
    "chi_1": (-1, 1, "dimensionless spin"),
    "chi_2": (-1, 1, "dimensionless spin"),
    "luminosity_distance": (1e-3, 1e6, "Mpc"),
    "ra": (-np.pi, 2 * np.pi, "radians"),
    "dec": (-np.pi / 2, np.pi / 2, "radians"),
    "theta_jn": (0, np.pi, "radians"),
    "psi": (-2 * np.pi, 2 * np.pi, "radians"),
    "phase": (-2 * np.pi, 2 * np.pi, "radians"),
    "geocent_time": (1e8, 1e10, "GPS seconds"),
}
# Names are compared without underscores, so mass1 is mass_1.
ALIASES = {
    "mass_1": ("m1", "mass_1_detector", "m1_det"),
    "mass_2": ("m2", "mass_2_detector", "m2_det"),
    "mass_1_source": ("m1_source", "srcmass1"),
    "mass_2_source": ("m2_source", "srcmass2"),
    "chirp_mass": ("mchirp", "mc"),
    "mass_ratio": ("q",),
    "redshift": ("z",),
    "chi_1": ("spin_1z", "s1z", "chi_1z"),
    "chi_2": ("spin_2z", "s2z", "chi_2z"),
    "luminosity_distance": ("distance", "dist", "dl"),
    "ra": ("right_ascension", "longitude"),
    "dec": ("declination", "latitude"),
    "theta_jn": ("inclination", "iota", "incl"),
    "psi": ("polarization", "polarisation", "pol"),
    "phase": ("coa_phase", "phi_ref"),
    "geocent_time": ("geocent_end_time", "tc", "gps_time", "gps", "time"),
}
UNITS = re.compile(r"|rad(ians?)?|mpc|m_?(sun|sol|☉|⊙)|solar mass(es)?|s(ec(onds)?)?|gps|utc|-|1")
UNSUPPORTED = {
    "precession": re.compile(r"(spin|s|chi)[12][xy]|chi[12]inplane|chip"),
    "tides": re.compile(r"(delta)?lambda([12]|tilde)"),
    "eccentricity": re.compile(r"eccentricity"),
}
SPIN_LIKE = re.compile(r"spin.*|chi(?!rp).*|[as][12].*")
TOLERANCE = 1e-4  # Lets π pass when it is written as 3.1416.


def read_injections(path: Path | str) -> pd.DataFrame:
    """One row per injection with exactly `COLUMNS`: detector-frame masses, the heavier first."""
    given = _Parameters(read_injection_file(Path(path)))
    for effect, pattern in UNSUPPORTED.items():
        for key in filter(pattern.fullmatch, given.keys):
            given.refuse(
                abs(given[key]) > TOLERANCE,
                f"{given.spelling(key)} is not zero, but injections have no {effect}. Set it to 0.",
            )
    values = dict(zip(COLUMNS, (*_masses(given), *_spins(given)), strict=False))
    for name, (low, high, unit) in COLUMNS.items():
        column = values[name] if name in values else given[name]
        given.refuse(
            (column < low - TOLERANCE) | (column > high + TOLERANCE),
            f"{name} is outside {low:.4g} to {high:.4g}. Give it in {unit}.",
        )
        values[name] = column.clip(low, high)
    if "geocent_end_time_ns" in given:
        values["geocent_time"] += given["geocent_end_time_ns"] / 1e9
    values["ra"] %= 2 * np.pi

    frame = pd.DataFrame(values)
    swap = frame.mass_1 < frame.mass_2
    for pair in (["mass_1", "mass_2"], ["chi_1", "chi_2"]):
        frame.loc[swap, pair] = frame.loc[swap, pair[::-1]].to_numpy()
    return frame


class _Parameters:
    """A table's columns by bilby's names, however the table spells them."""

    def __init__(self, table: Table) -> None:
        if not table.names:
            raise table.error(
                table.rows[0],
                f"no header of {table.width} names precedes it. Name every column, as in mass_1.",
            )
        self.table = table
        self.keys = [_key(name) for name in table.names]

    def _find(self, name: str) -> list[int]:
        keys = {_key(alias) for alias in (name, *ALIASES.get(name, ()))}
        return [column for column, key in enumerate(self.keys) if key in keys]

    def __contains__(self, name: str) -> bool:
        return bool(self._find(name))

    def __getitem__(self, name: str) -> Array:
        table, columns = self.table, self._find(name)
        if not columns:
            if name in ("theta_jn", "tilt_1", "tilt_2") and f"cos_{name}" in self:
                self.refuse(abs(self[f"cos_{name}"]) > 1, f"cos_{name} must be within -1 to 1.")
                return np.arccos(self[f"cos_{name}"])
            raise InputError(f"{table.path} has no {name} among {', '.join(table.names)}. Add it.")
        for column in columns:
            if not UNITS.fullmatch(table.units[column]):
                raise InputError(
                    f"{table.path}: {table.names[column]} is labelled '{table.units[column]}'. "
                    "Use detector-frame solar masses, Mpc, radians and GPS seconds."
                )
        read = table.times if name == "geocent_time" else table.numbers
        first, *others = (np.array(read(column)) for column in columns)
        for column, other in zip(columns[1:], others, strict=True):
            self.refuse(
                abs(first - other) > TOLERANCE,
                f"{self.spelling(name)} and {table.names[column]} disagree. Keep one of them.",
            )
        return first

    def spelling(self, name: str) -> str:
        return self.table.names[self._find(name)[0]]

    def refuse(self, wrong: Array, message: str) -> None:
        if wrong.any():
            raise self.table.error(self.table.rows[wrong.argmax()], message)


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", name)


def _masses(given: _Parameters) -> tuple[Array, Array]:
    if "mass_1" in given and "mass_2" in given:
        return given["mass_1"], given["mass_2"]
    if "chirp_mass" in given and "mass_ratio" in given:
        ratio = given["mass_ratio"]
        given.refuse((ratio <= 0) | (ratio > 1), "mass_ratio must be mass_2 / mass_1, at most 1.")
        mass_1 = given["chirp_mass"] * (1 + ratio) ** 0.2 / ratio**0.6
        return mass_1, mass_1 * ratio
    if "mass_1_source" in given and "redshift" in given:
        given.refuse(given["redshift"] < 0, "redshift must not be negative.")
        stretch = 1 + given["redshift"]
        return given["mass_1_source"] * stretch, given["mass_2_source"] * stretch
    raise InputError(
        f"{given.table.path} has no masses among {', '.join(given.table.names)}. Give mass_1 and "
        "mass_2, chirp_mass and mass_ratio, or mass_1_source, mass_2_source and redshift."
    )


def _spins(given: _Parameters) -> tuple[Array, Array]:
    if any(name in given for name in ("chi_1", "chi_2", "a_1", "a_2")):
        return _spin(given, 1), _spin(given, 2)
    # Without spin columns the bodies do not spin, but a misspelt column must not look like that.
    for key in filter(SPIN_LIKE.fullmatch, given.keys):
        given.refuse(given[key] != 0, f"{given.spelling(key)} is not read. Give chi_1 and chi_2.")
    return np.zeros(len(given.table.rows)), np.zeros(len(given.table.rows))


def _spin(given: _Parameters, body: int) -> Array:
    chi, size, tilt = f"chi_{body}", f"a_{body}", f"tilt_{body}"
    if size not in given or (chi in given and tilt not in given and f"cos_{tilt}" not in given):
        return given[chi]
    aligned = magnitude = given[size]
    if magnitude.any():
        angle = given[tilt]
        given.refuse(
            abs(magnitude * np.sin(angle)) > TOLERANCE,
            f"{tilt} is not aligned, but injections have no precession. Set it to 0 or π.",
        )
        aligned = magnitude * np.sign(np.cos(angle))
    if chi in given:
        given.refuse(abs(given[chi] - aligned) > TOLERANCE, f"{chi} and {size} disagree. Keep one.")
    return aligned
