"""Calibration envelopes as seven columns, in text or in a catalogue's HDF5 file."""

from pathlib import Path

import numpy as np

from chirpmark.detectors.calibration import COLUMNS, Envelope
from chirpmark.errors import InputError
from chirpmark.formats import hdf5
from chirpmark.formats.labels import listing, own_labels
from chirpmark.formats.textfiles import Table, read_table, starts_with
from chirpmark.runtime.files import atomic


def _released(path: Path, detector: str | None) -> Table:
    """PESummary keeps one for each analysis and detector, as LABEL/calibration_envelope/H1."""
    with hdf5.open_hdf5(path) as file:
        found = {
            name: item[()]
            for name, item in hdf5.datasets(file).items()
            if "calibration" in name.lower() and item.shape[1:] == (7,) and item.dtype.kind == "f"
        }
    if not found:
        raise InputError(f"{path} is HDF5 with no calibration_envelope of: {COLUMNS}. Give one.")
    first, *others = labels = own_labels(path, "HDF5 with envelopes", found, detector)
    if not all(np.array_equal(found[first], found[other]) for other in others):
        raise InputError(
            f"{path} is HDF5 with envelopes that differ: {listing(labels)}. Save the one to use "
            "as text."
        )
    return Table.of_records(path, COLUMNS.split(), found[first].tolist())


def read_envelope(path: Path, detector: str | None = None) -> Envelope:
    """Of a file with several, `detector` picks one."""
    table = _released(path, detector) if starts_with(path, hdf5.SIGNATURE) else read_table(path)
    if table.width != 7 or len(table.rows) < 2:
        raise InputError(f"{path} is no envelope. Give two rows or more of: {COLUMNS}.")
    rows = np.column_stack([table.numbers(column) for column in range(7)])
    for wrong, message in (
        (np.diff(rows[:, 0], prepend=0) <= 0, "frequencies must be positive and rise."),
        (np.abs(rows[:, 1] - 1) > 0.5, "the magnitude must be a factor near 1."),
        (np.abs(rows[:, 2::2]).max(axis=1) > np.pi, "phases must be in radians."),
        ((rows[:, 3:5] >= rows[:, 5:]).any(axis=1), "each -1σ bound must be below its +1σ."),
    ):
        if wrong.any():
            raise table.error(table.rows[wrong.argmax()], message)
    return Envelope(rows)


def write_envelope(path: Path, envelope: Envelope) -> None:
    with atomic(path) as scratch:
        np.savetxt(scratch, envelope.rows, header=COLUMNS)
