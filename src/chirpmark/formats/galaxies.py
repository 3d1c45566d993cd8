"""A catalogue of galaxies, as a text table or FITS: positions, distances or redshifts, weights."""

import re
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
from astropy.io import fits

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.labels import listing
from chirpmark.formats.textfiles import (
    DELIMITERS,
    NUMBER,
    check_limit,
    parse_table,
    read_text,
    starts_with,
)
from chirpmark.sources.cosmology import distance_at

MAX_ROWS = 30_000_000
MAX_REDSHIFT = 20.0
# The names of each column, best first, in lower case and without underscores.
NAMES = {
    "name": ("name", "objname", "objectname", "galaxy", "id", "objid", "pgc", "gladeno"),
    "ra": ("ra", "raj2000", "raicrs", "rightascension"),
    "dec": ("dec", "de", "decj2000", "dej2000", "deicrs", "decl", "declination"),
    "distance": ("luminositydistance", "dl", "lumdist", "distance", "dist"),
    "redshift": ("zcmb", "redshift", "z", "zhelio"),
    "weight": ("weight", "weights", "w"),
}
ANGLES = {"deg": np.pi / 180, "rad": 1.0, "h": np.pi / 12}
UNITS = {"ra": ANGLES, "dec": ANGLES, "distance": {"mpc": 1.0, "kpc": 1e-3, "gpc": 1e3, "pc": 1e-6}}
SPELLINGS = {"degree": "deg", "°": "deg", "radian": "rad", "hour": "h", "hourangle": "h", "hr": "h"}
MISSING = {"", "nan", "null", "none", "na", "n/a", "#n/a", "-", "--"}
SEXAGESIMAL = re.compile(r"([-+]?)(\d+)[:hd ] ?(\d+)[:m ] ?(\d+\.?\d*)s?")
SAMPLE = 10_000  # Characters.
MANY = 3  # So many positions that all fit radians are unlikely to be degrees.


@dataclass(frozen=True)
class Galaxies:
    """`ra` and `dec` in radians. `left_out` counts rows without a position, distance or weight."""

    names: Array
    ra: Array
    dec: Array
    distance_mpc: Array
    weights: Array
    left_out: int = 0


class _Columns(ABC):
    """Columns by their place. `names` and `units` are in lower case."""

    path: Path
    names: list[str]
    units: list[str]

    @abstractmethod
    def text(self, column: int, rows: int | None = None) -> Array:
        """Of the first `rows`, or of all."""

    @abstractmethod
    def numbers(self, column: int) -> Array:
        """NaN where a value is missing."""

    @abstractmethod
    def error(self, row: int, message: str) -> InputError: ...

    def find(self, quantity: str) -> tuple[int, str] | None:
        """Its column and its unit, which may also end the name, as in ra_deg or DistMpc."""
        plain = [name.replace("_", "") for name in self.names]
        for name in NAMES[quantity]:
            for unit in ("", *UNITS.get(quantity, ())):
                if plain.count(name + unit) > 1:
                    raise InputError(f"{self.path} has two columns {name + unit}. Keep one.")
                if name + unit in plain:
                    column = plain.index(name + unit)
                    unit = unit or self.units[column]
                    return column, SPELLINGS.get(unit.removesuffix("s"), unit)
        return None

    def check(self, wrong: Array, message: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), message)


class _Text(_Columns):
    def __init__(self, path: Path) -> None:
        text = read_text(path, lenient=True)
        # Names hold spaces, as in NGC 4993, so only a file without other marks is split at those.
        end = text[-SAMPLE:]
        marks = [mark for mark in DELIMITERS if end.count(mark) >= max(end.count("\n"), 1)]
        marks = [mark for mark in marks if mark != " " or not set(marks) & set("\t;|")]
        self._table = table = parse_table(path, text, marks or DELIMITERS)
        self.path, self.names, self.units = path, table.names, table.units
        first = (cell for row in table.rows[:100] for cell in row.cells)
        self._decimal_commas = any("," in cell and NUMBER.fullmatch(cell) for cell in first)

    def text(self, column: int, rows: int | None = None) -> Array:
        return np.array([row.cells[column] for row in self._table.rows[:rows]], object)

    def numbers(self, column: int) -> Array:
        cells = self.text(column)
        given = np.array([cell.lower() not in MISSING for cell in cells])
        values = np.full(len(cells), np.nan)
        with suppress(ValueError):
            if not self._decimal_commas:
                values[given] = cells[given].astype(float)
                return values
        # Ten times slower, but it knows every way to write a number, and names a fault.
        rows = list(compress(self._table.rows, given))
        values[given] = replace(self._table, rows=rows).numbers(column)
        return values

    def error(self, row: int, message: str) -> InputError:
        return self._table.error(self._table.rows[row], message)


class _Fits(_Columns):
    def __init__(self, path: Path) -> None:
        try:
            with fits.open(path) as file:
                tables = [
                    each for each in file if isinstance(each, fits.BinTableHDU | fits.TableHDU)
                ]
                if not tables:
                    raise InputError(f"{path} is FITS, but holds no table. Give a catalogue.")
                check_limit(path, tables[0].header["NAXIS2"], MAX_ROWS, "rows")
                self._data, columns = tables[0].data, tables[0].columns
        except (OSError, ValueError, TypeError, EOFError) as error:
            raise InputError(f"{path} is not whole FITS: {error}. Fetch it again.") from None
        self.path, self.names = path, [name.lower() for name in columns.names]
        self.units = [unit.strip().lower() for unit in columns.units]

    def text(self, column: int, rows: int | None = None) -> Array:
        return np.char.strip(np.asarray(self._data[:rows].field(column)).astype(str))

    def numbers(self, column: int) -> Array:
        values = self._data.field(column)
        if values.ndim != 1 or values.dtype.kind not in "fiu":
            raise InputError(f"{self.path}: {self.names[column]} must hold one number in each row.")
        return np.array(values, float)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, row {row + 1}: {message}")


def _sexagesimal(columns: _Columns, column: int) -> Array:
    matches = [SEXAGESIMAL.fullmatch(cell) for cell in columns.text(column)]
    columns.check(
        np.array([not match for match in matches]),
        f"write {columns.names[column]} as in the first row.",
    )
    parts = np.array([match.groups() for match in matches if match])
    return np.where(parts[:, 0] == "-", -1, 1) * (
        parts[:, 1:].astype(float) @ [1, 1 / 60, 1 / 3600]
    )


def _measured(columns: _Columns, quantity: str) -> tuple[Array, str] | None:
    """The values as written, and their unit if it is stated."""
    if not (found := columns.find(quantity)):
        return None
    column, unit = found
    if quantity in ("ra", "dec") and (form := SEXAGESIMAL.fullmatch(str(*columns.text(column, 1)))):
        hours = quantity == "ra" and "d" not in form[0] and unit != "deg"
        return _sexagesimal(columns, column), "h" if hours else "deg"
    if unit and unit not in UNITS.get(quantity, [unit]):
        raise InputError(
            f"{columns.path}: {columns.names[column]} is in {unit}. Give it in one of: "
            f"{', '.join(UNITS[quantity])}."
        )
    values = columns.numbers(column)
    columns.check(np.isinf(values), f"{columns.names[column]} is infinite. Leave it empty.")
    return values, unit


def _lacks(columns: _Columns, what: str) -> InputError:
    held = f"Its columns are {listing(columns.names)}" if columns.names else "It has no header"
    return InputError(
        f"{columns.path} has no column {what}. {held}. Name them as in: name ra dec distance."
    )


def _positions(columns: _Columns) -> tuple[Array, Array]:
    across, up = _measured(columns, "ra"), _measured(columns, "dec")
    if not (across and up):
        raise _lacks(columns, "dec" if across else "ra")
    (ra, ra_unit), (dec, dec_unit) = across, up
    small = not np.any(np.abs(ra) > 6.284) and not np.any(np.abs(dec) > 1.571)
    if small and len(ra) >= MANY and not (ra_unit or dec_unit):
        raise InputError(
            f"{columns.path}: the positions could be in degrees or in radians. Name the columns "
            "ra_deg and dec_deg, or ra_rad and dec_rad."
        )
    shared = "rad" if "rad" in (ra_unit, dec_unit) else "deg"
    ra, dec = ra * ANGLES[ra_unit or shared], dec * ANGLES[dec_unit or shared]
    columns.check(np.abs(ra) > 6.284, "ra is beyond a full turn. Check the column and its unit.")
    columns.check(np.abs(dec) > 1.571, "dec is beyond a pole. Check the column and its unit.")
    return ra % (2 * np.pi), np.clip(dec, -np.pi / 2, np.pi / 2)


def _distances(columns: _Columns) -> Array:
    """A row's own luminosity distance, or else that of its redshift. NaN with neither above 0."""
    measured, shifts = _measured(columns, "distance"), _measured(columns, "redshift")
    if measured:
        distance = measured[0] * UNITS["distance"][measured[1] or "mpc"]
    elif shifts:
        distance = np.full(len(shifts[0]), np.nan)
    else:
        raise _lacks(columns, "distance or redshift")
    if shifts and (wanted := ~(distance > 0) & (shifts[0] > 0)).any():
        too_far = wanted & (shifts[0] > MAX_REDSHIFT)
        columns.check(too_far, f"the redshift is over {MAX_REDSHIFT:g}. Is it a velocity?")
        nodes = np.geomspace(1e-6, MAX_REDSHIFT, 2000)  # astropy integrates for each value.
        ratios = np.interp(shifts[0][wanted], nodes, distance_at(nodes) / nodes)
        distance[wanted] = shifts[0][wanted] * ratios
    return np.where(distance > 0, distance, np.nan)


def read_galaxies(path: Path) -> Galaxies:
    """Angles are in degrees and distances in Mpc, unless the header says otherwise."""
    is_fits = starts_with(path, b"SIMPLE  =") or ".fit" in "".join(path.suffixes[-2:]).lower()
    columns = _Fits(path) if is_fits else _Text(path)
    (ra, dec), distance = _positions(columns), _distances(columns)
    weights = (_measured(columns, "weight") or [np.ones(len(ra))])[0]
    columns.check(weights < 0, "the weight is negative. Give a luminosity, not a magnitude.")
    named = columns.find("name")
    names = columns.text(named[0]) if named else np.arange(1, len(ra) + 1)
    usable = np.isfinite(ra + dec + distance + weights)
    if not np.any(weights[usable] > 0):
        raise InputError(f"{path} has no galaxy with a position, a distance and a weight above 0.")
    places = ra[usable], dec[usable], distance[usable]
    return Galaxies(names[usable], *places, weights[usable], int(np.sum(~usable)))
