"""Read a noise curve, and tell amplitude from power."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import Table, read_table

Kind = Literal["asd", "psd"]

# Bounds on a curve's lowest value. They hold every ground-based detector, and lie far apart.
FLOORS: dict[Kind, tuple[float, float]] = {"asd": (1e-27, 1e-17), "psd": (1e-54, 1e-34)}


def read_curve(path: Path | str, kind: Kind | None = None) -> tuple[Array, Array]:
    """Frequency in Hz, rising, and the one-sided PSD in 1/Hz, from a file of ASD or PSD.

    The magnitude decides the kind. `kind`, or else the header, must agree with it.
    """
    table = read_table(path)
    columns = _columns(table)
    if table.units and table.units[columns[0]] in ("khz", "mhz"):
        raise InputError(f"{path}: the header's frequency unit is not Hz. Convert it to Hz.")
    frequency, values = (np.array(table.numbers(column)) for column in columns)

    # Files from a frequency series are padded with zeros outside their band.
    band = np.flatnonzero(values)
    if len(band) < 2:
        raise InputError(f"{path} has fewer than two nonzero points. Give the whole curve.")
    order = np.arange(band[0], band[-1] + 1)
    order = order[np.argsort(frequency[order], kind="stable")]
    frequency, values = frequency[order], values[order]
    repeated = np.diff(frequency, prepend=np.nan) == 0
    for wrong, message in (
        ((values <= 0) | (frequency < 0), "a value is not positive. Mend or delete the row."),
        (repeated & (values != np.roll(values, 1)), "the frequency is repeated. Keep one row."),
    ):
        if wrong.any():
            raise table.error(table.rows[order[wrong.argmax()]], message)

    found = _kind(table, values.min(), kind)
    return frequency[~repeated], values[~repeated] ** (2 if found == "asd" else 1)


def _columns(table: Table) -> list[int]:
    """Where the frequency and the spectrum are: by name, or else by convention."""
    frequency, spectrum = (
        [i for i, name in enumerate(table.names) if re.search(pattern, name)]
        for pattern in ("^f(req.*)?$", "[ap]sd|strain")
    )
    if len(frequency) == len(spectrum) == 1:
        return frequency + spectrum
    if table.width != 2:
        raise table.error(
            table.rows[0], f"{table.width} columns. Give two: frequency in Hz, then ASD or PSD."
        )
    return [0, 1]


def _kind(table: Table, floor: float, stated: Kind | None) -> Kind:
    found = next((kind for kind, (low, high) in FLOORS.items() if low <= floor <= high), None)
    if found is None:
        raise InputError(
            f"{table.path}: the lowest value, {floor:.2g}, fits neither a strain ASD (near 1e-23) "
            "nor a PSD (near 1e-46). Give frequency in Hz, then the unscaled spectrum."
        )
    header = " ".join(table.names) or table.preamble.lower()
    named = set(re.findall(r"(?<![a-z])(?<!sqrt.)[ap]sd(?![a-z])", header))
    claimed = stated or (named.pop() if len(named) == 1 else found)
    if claimed != found:
        raise InputError(
            f"{table.path} is {'given' if stated else 'labelled'} as {claimed.upper()}, but its "
            f"lowest value, {floor:.2g}, means {found.upper()}. State the kind as {found}."
        )
    return found
