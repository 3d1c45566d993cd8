"""Calibration envelopes as seven-column text."""

from pathlib import Path

import numpy as np

from chirpmark.detectors.calibration import COLUMNS, Envelope
from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_table
from chirpmark.runtime.files import atomic


def read_envelope(path: Path) -> Envelope:
    table = read_table(path)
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
