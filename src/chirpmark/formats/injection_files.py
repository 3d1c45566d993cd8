"""The file formats of injection sets, each read into the same plain table."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.formats import hdf5, ligolw
from chirpmark.formats.textfiles import Table, parse_table, read_text, starts_with

MAX_INJECTIONS = 100_000
# Where the LVK's waveform sets and its sensitivity sets of O3 and O4 keep their parameters.
LVK_PLACES = ("cbc_waveform_params", "injections", "events")


def read_injection_file(path: Path) -> Table:
    """The content decides the format, whatever the file's name."""
    if starts_with(path, hdf5.SIGNATURE):
        return _hdf5(path)
    text = read_text(path, lenient=True)
    opening = text.lstrip()[:1]
    if opening == "<":
        return _sim_inspiral(path, text)
    if opening in ("{", "["):
        return _bilby_json(path, text)
    # Refuse a huge table before parsing it. The margin is for titles and headers.
    _check_count(path, len(re.findall(r"^[^#\n\d]*\d", text, re.M)) - 1000)
    table = parse_table(path, text)
    _check_count(path, len(table.rows))
    return table


def _bilby_json(path: Path, text: str) -> Table:
    """bilby_pipe's data frame, plain columns, a list of injections, or a single one."""
    try:
        content = json.loads(text)
        for wrapper in ("injections", "content"):
            if isinstance(content, dict):
                content = content.get(wrapper, content)
        if isinstance(content, dict) and any(isinstance(v, list) for v in content.values()):
            return _table(path, list(content), list(zip(*content.values(), strict=True)))
        records = content if isinstance(content, list) else [content]
        names = list(dict.fromkeys(name for record in records for name in record))
        return _table(path, names, [[record.get(name) for name in names] for record in records])
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a JSON injection set: {error}. Give equally long lists by parameter, "
            "as bilby_pipe writes them."
        ) from None


def _sim_inspiral(path: Path, text: str) -> Table:
    tables = ligolw.find_tables(path, ligolw.parse_xml(path, text), "sim_inspiral")
    if len(tables) != 1:
        raise InputError(f"{path} has {len(tables)} sim_inspiral tables. Give a file with one.")
    return _table(path, tables[0].names, [row.cells for row in tables[0].rows])


def _hdf5(path: Path) -> Table:
    """A dataset per parameter, as PyCBC and the LVK write them, or one table of records."""
    with hdf5.open_hdf5(path) as file:
        node = next((file[name] for name in LVK_PLACES if name in file), file)
        if (kind := hdf5.text(file.attrs.get("injtype", "cbc"))) != "cbc":
            raise InputError(f"{path} is PyCBC's HDF5 of {kind} injections. Give compact binaries.")
        held = {"": node} if hasattr(node, "dtype") else hdf5.datasets(node)
        lists = {name: item for name, item in held.items() if item.ndim == 1}
        tables = [item for item in lists.values() if item.dtype.names]
        _check_count(path, max(map(len, lists.values()), default=0))
        if len(tables) == 1:
            records = tables[0][()]
            columns = {name: records[name].tolist() for name in records.dtype.names}
        else:
            columns = {name: item[()].tolist() for name, item in lists.items() if "/" not in name}
        # PyCBC keeps what all injections share as attributes, and lists their names.
        static = map(hdf5.text, node.attrs.get("static_args", ()))
        shared = {name: hdf5.text(node.attrs[name]) for name in static}
        shared |= {name: hdf5.text(item[()]) for name, item in held.items() if item.ndim == 0}
    counts = {len(column) for column in columns.values()} or {1}
    if len(counts) > 1 or not (columns or shared):
        raise InputError(
            f"{path} is HDF5, but has no datasets of one length, one for each parameter. Give a "
            "set as pycbc_create_injections writes it, or in the LVK's layout."
        )
    count = counts.pop()
    columns = {name: [value] * count for name, value in shared.items()} | columns
    return _table(path, list(columns), list(zip(*columns.values(), strict=True)))


def _table(path: Path, names: Sequence[str], records: Sequence[Sequence[Any]]) -> Table:
    if not records:
        raise InputError(f"{path} holds no injections. Give at least one.")
    _check_count(path, len(records))
    return Table.of_records(path, names, records)


def _check_count(path: Path, count: int) -> None:
    if count > MAX_INJECTIONS:
        raise InputError(f"{path} has over {MAX_INJECTIONS:,} injections. Split it into campaigns.")
