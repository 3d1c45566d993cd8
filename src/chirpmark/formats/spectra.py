"""Read a noise curve, and tell amplitude from power."""

import re
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Literal

import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.noise import NO_WEIGHT
from chirpmark.errors import InputError
from chirpmark.formats.spectrum_files import read_spectrum_file
from chirpmark.formats.textfiles import Table

Kind = Literal["asd", "psd"]

# Bounds on a curve's lowest value. They hold every ground-based detector, and lie far apart.
FLOORS: dict[Kind, tuple[float, float]] = {"asd": (1e-27, 1e-17), "psd": (1e-54, 1e-34)}
DYN_RANGE_FAC = 2.0**69  # By which PyCBC scales strain to fit single precision.
ZERO = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)([ed][-+]?\d+)?", re.I)


def read_curve(
    path: Path | str, kind: Kind | None = None, detector: str | None = None
) -> tuple[Array, Array]:
    """Frequency in Hz, rising, and the one-sided PSD in 1/Hz, from a file of ASD or PSD.

    The magnitude decides the kind. `kind`, or else the header, must agree with it. Of a file
    with several curves, `detector` picks one. An infinite value becomes `NO_WEIGHT`.
    """
    table = _without_padding(read_spectrum_file(Path(path), detector))
    if table.units and table.units[0] in ("khz", "mhz"):
        raise InputError(f"{path}: the header's frequency unit is not Hz. Convert it to Hz.")
    notched = np.array([_is_infinite(row.cells[1]) for row in table.rows])
    finite = replace(table, rows=list(compress(table.rows, ~notched)))
    frequency, values = np.array(table.numbers(0)), np.full(len(notched), NO_WEIGHT)
    values[~notched] = finite.numbers(1)
    order = np.argsort(frequency, kind="stable")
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


def _is_infinite(cell: str) -> bool:
    return bool(re.fullmatch(r"\+?inf(inity)?", cell, re.I))


def _without_padding(table: Table) -> Table:
    """Drop the ends that have no weight, and the NaN that a formula gives at 0 Hz."""

    def padding(frequency: str, value: str) -> bool:
        undefined = "nan" in value.lower() and ZERO.fullmatch(frequency)
        return bool(undefined or _is_infinite(value) or ZERO.fullmatch(value))

    band = [i for i, row in enumerate(table.rows) if not padding(*row.cells)]
    if len(band) < 2:
        raise InputError(f"{table.path} has fewer than two nonzero points. Give the whole curve.")
    return replace(table, rows=table.rows[band[0] : band[-1] + 1])


def _kind(table: Table, floor: float, stated: Kind | None) -> Kind:
    found = next((kind for kind, (low, high) in FLOORS.items() if low <= floor <= high), None)
    if found is None:
        scaled = FLOORS["psd"][0] <= floor / DYN_RANGE_FAC**2 <= 1e-42
        advice = (
            f"PyCBC's searches store PSDs times DYN_RANGE_FAC squared, {DYN_RANGE_FAC**2:.8g}. "
            "If this is one, divide it by that."
            if scaled
            else "Give frequency in Hz, then the unscaled spectrum."
        )
        raise InputError(
            f"{table.path}: the lowest value, {floor:.2g}, fits neither a strain ASD (near 1e-23) "
            f"nor a PSD (near 1e-46). {advice}"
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
