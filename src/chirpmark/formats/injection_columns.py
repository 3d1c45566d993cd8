"""The columns of an injection set under bilby's names, however its writer spells them."""

import re
from pathlib import Path

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import Table

MAX_INJECTIONS = 100_000

# Names are compared without underscores, so mass1 is mass_1. A # stands for either body.
_ALIASES = {
    "mass_#": ("m#", "mass_#_detector", "m#_det", "mass_#_det"),
    "mass_#_source": ("m#_source", "srcmass#"),
    "chirp_mass": ("mchirp", "mc"),
    "chirp_mass_source": ("mchirp_source", "srcmchirp"),
    "total_mass": ("mtotal",),
    "mass_ratio": ("q",),
    "symmetric_mass_ratio": ("eta",),
    "redshift": ("z",),
    "chi_#": ("spin_#z", "s#z", "chi_#z"),
    "spin_#x": ("s#x", "chi_#x"),
    "spin_#y": ("s#y", "chi_#y"),
    "a_#": ("spin#_a", "spin#_magnitude"),
    "tilt_#": ("spin#_polar", "spin#_polar_angle"),
    "phi_#": ("spin#_azimuthal", "spin#_azimuthal_angle"),
    "reference_frequency": ("f_ref", "f22_ref", "f22_ref_spin", "f_reference", "ref_freq"),
    "f_lower": ("f_low", "f22_start"),
    "luminosity_distance": ("distance", "dist", "dl", "d_lum"),
    "ra": ("right_ascension", "longitude"),
    "dec": ("declination", "latitude"),
    "iota": ("inclination", "incl"),
    "cos_iota": ("cos_inclination",),
    "psi": ("polarization", "polarisation", "pol"),
    "phase": ("coa_phase", "phi_ref", "coalescence_phase"),
    "geocent_time": (
        "geocent_end_time",
        "t_co_gps",
        "tc",
        "time_geocenter",
        "gps_time",
        "gps",
        "time",
    ),
}
ALIASES = {
    name.replace("#", body): [alias.replace("#", body) for alias in aliases]
    for name, aliases in _ALIASES.items()
    for body in "12"
}
# Times that are kept in two parts: the name of the second part, and its counts per second.
REMAINDERS = {"geocentendtime": ("geocent_end_time_ns", 1e9), "tcogps": ("t_co_gps_add", 1.0)}
FREQUENCIES = ("reference_frequency", "f_lower")
POLAR_ANGLES = ("theta_jn", "iota", "tilt_1", "tilt_2")
UNITS = re.compile(
    r"|rad(ians?)?|mpc|m_?(sun|sol|☉|⊙)|solar mass(es)?|s(ec(onds)?)?|gps|utc|hz|-|1"
)
TOLERANCE = 1e-4  # Lets π pass when it is written as 3.1416.


class Columns:
    def __init__(self, table: Table) -> None:
        if not table.names:
            raise table.error(
                table.rows[0],
                f"no header of {table.width} names precedes it. Name every column, as in mass_1.",
            )
        self.table = table
        self.keys = [_key(name) for name in table.names]
        self.read: set[int] = set()

    def __len__(self) -> int:
        return len(self.table.rows)

    def _find(self, name: str) -> list[int]:
        return [column for column, key in enumerate(self.keys) if spells(key, name)]

    def __contains__(self, name: str) -> bool:
        return bool(self._find(name) or (name in POLAR_ANGLES and self._find(f"cos_{name}")))

    def __getitem__(self, name: str) -> Array:
        table, columns = self.table, self._find(name)
        if name not in self:
            raise InputError(f"{table.path} has no {name} among {', '.join(table.names)}. Add it.")
        if not columns:
            return np.arccos(
                self.within(f"cos_{name}", self[f"cos_{name}"], -1, 1, "the form of a cosine")
            )
        first, *others = (self._read(column, name == "geocent_time") for column in columns)
        for column, other in zip(columns[1:], others, strict=True):
            self.agree(first, other, f"{self.spelling(name)} and {table.names[column]}")
        return first

    def _read(self, column: int, is_time: bool) -> Array:
        table = self.table
        self.read.add(column)
        if not UNITS.fullmatch(table.units[column]):
            raise InputError(
                f"{table.path}: {table.names[column]} is labelled '{table.units[column]}'. "
                "Use detector-frame solar masses, Mpc, radians and GPS seconds."
            )
        if not is_time:
            return np.array(table.numbers(column))
        # A lone time with a column of nanoseconds takes them, whatever it is called.
        alone = len(self._find("geocent_time")) == 1
        key = self.keys[column]
        parts = [part for owner, part in REMAINDERS.items() if alone or owner == key]
        return np.array(table.times(column)) + sum(self.or_zero(n) / rate for n, rate in parts)

    def or_zero(self, name: str) -> Array:
        return self[name] if name in self else np.zeros(len(self))

    def matching(self, pattern: str) -> list[str]:
        """The columns whose names, without underscores, match."""
        return [key for key in self.keys if re.fullmatch(pattern, key)]

    def spelling(self, name: str) -> str:
        return self.table.names[(self._find(name) or self._find(f"cos_{name}"))[0]]

    def refuse(self, wrong: Array, message: str) -> None:
        if wrong.any():
            raise self.table.error(self.table.rows[wrong.argmax()], message)

    def agree(self, first: Array, second: Array, names: str) -> None:
        self.refuse(abs(first - second) > TOLERANCE, f"{names} disagree. Keep one of them.")

    def within(self, name: str, values: Array, low: float, high: float, unit: str) -> Array:
        self.refuse(
            ~((low - TOLERANCE <= values) & (values <= high + TOLERANCE)),
            f"{name} is outside {low:.4g} to {high:.4g}. Give it in {unit}.",
        )
        return values.clip(low, high)


def spells(word: str, name: str) -> bool:
    return _key(word.lower()) in {_key(alias) for alias in (name, *ALIASES.get(name, ()))}


def check_count(path: Path, count: int) -> None:
    if count > MAX_INJECTIONS:
        raise InputError(f"{path} has over {MAX_INJECTIONS:,} injections. Split it into campaigns.")


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", name)
