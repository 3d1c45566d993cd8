"""The layouts of injection sets in HDF5, each as its columns by name."""

import pickletools
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark.errors import InputError
from chirpmark.formats import hdf5
from chirpmark.formats.injection_columns import FREQUENCIES, check_count, spells
from chirpmark.formats.textfiles import MAX_BYTES, check_limit

# Where the LVK's waveform sets and its sensitivity sets of O3 and O4 keep their parameters.
LVK_PLACES = ("cbc_waveform_params", "injections", "events")
UNREAD = "not a plain number"  # In the cells of a column of arrays or of pickled objects.

ByName = dict[str, list[Any]]


def read_columns(path: Path) -> ByName:
    """A dataset per parameter, as PyCBC and the LVK write them; a table of records; or pandas'."""
    with hdf5.open_hdf5(path) as file:
        if (kind := hdf5.text(file.attrs.get("injtype", "cbc"))) != "cbc":
            raise InputError(f"{path} is PyCBC's HDF5 of {kind} injections. Give compact binaries.")
        node = next((file[name] for name in LVK_PLACES if name in file), file)
        held = {"": node} if hasattr(node, "dtype") else hdf5.datasets(node)
        # A small file may hold huge datasets, so their size is checked before they are read.
        check_count(path, max((len(item) for item in held.values() if item.ndim == 1), default=0))
        check_limit(path, sum(item.nbytes for item in held.values()), MAX_BYTES, "bytes")
        frames = {item.parent for item in held.values() if "pandas_type" in item.parent.attrs}
        if len(frames) > 1:
            raise InputError(f"{path} holds {len(frames)} tables of pandas. Give a file with one.")
        columns = _pandas(path, frames.pop()) if frames else _plain(held)
        # PyCBC keeps what all injections share as attributes, and lists their names.
        static = set(map(hdf5.text, node.attrs.get("static_args", ())))
        shared = {
            name: hdf5.text(owner.attrs[name])
            for owner in (file, node)
            for name in owner.attrs
            if name in static or any(spells(name, frequency) for frequency in FREQUENCIES)
        }
        shared |= {name: hdf5.text(item[()]) for name, item in held.items() if item.ndim == 0}
    counts = {len(column) for column in columns.values()} or {1}
    if len(counts) > 1 or not (columns or shared):
        raise InputError(
            f"{path} is HDF5, but has no datasets of one length, one for each parameter. Give a "
            "set as pycbc_create_injections writes it, or in the LVK's layout."
        )
    count = counts.pop()
    return {name: [value] * count for name, value in shared.items()} | columns


def _plain(held: dict[str, Any]) -> ByName:
    lists = {name: item for name, item in held.items() if item.ndim == 1}
    tables = [name for name, item in lists.items() if item.dtype.names]
    if len(tables) == 1:
        records = lists[tables[0]][()]
        columns = {name: records[name].tolist() for name in records.dtype.names}
    else:
        columns = {n: item[()].tolist() for n, item in lists.items() if "/" not in n}
    # Whatever else has an entry for each injection is a column too, which must not vanish.
    counts = {len(column) for column in columns.values()}
    others = {
        name.rpartition("/")[2]: [UNREAD] * len(item)
        for name, item in held.items()
        if name not in tables and item.ndim and len(item) in counts
    }
    return others | columns


def _pandas(path: Path, frame: Any) -> ByName:
    """Both formats of `to_hdf` keep the columns of each type in a block. Nothing is unpickled."""
    kind = hdf5.text(frame.attrs["pandas_type"])
    if kind == "frame_table":
        table = frame["table"]
        records = table[()]
        fields = [field for field in records.dtype.names if field != "index"]
        blocks = [(_pickled_names(table.attrs[f"{f}_kind"]), records[f]) for f in fields]
    elif kind == "frame" and "axis0" in frame:
        blocks = [
            (frame[name][()], frame[name.replace("items", "values")][()])
            for name in frame
            if name.startswith("block") and name.endswith("_items")
        ]
    else:
        raise InputError(f"{path} holds a {kind} of pandas. Give a frame with one row of names.")
    count = max((len(values) for _, values in blocks), default=0)
    return {
        hdf5.text(name): (
            [UNREAD] * count if values.dtype == object else values.reshape(count, -1)[:, i].tolist()
        )
        for names, values in blocks
        for i, name in enumerate(names)
    }


def _pickled_names(pickled: np.bytes_) -> list[str]:
    return [name for _, name, _ in pickletools.genops(bytes(pickled)) if isinstance(name, str)]
