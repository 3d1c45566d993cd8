"""The file formats of injection sets, each read into the same plain table."""

import json
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.formats import hdf5
from chirpmark.formats.injection_columns import MAX_INJECTIONS, check_count
from chirpmark.formats.injection_hdf5 import read_columns
from chirpmark.formats.textfiles import (
    MAX_VALUES,
    Table,
    check_limit,
    check_structure,
    parse_table,
    read_text,
    starts_with,
)


def read_injection_file(path: Path) -> Table:
    """The content decides the format, whatever the file's name."""
    if starts_with(path, hdf5.SIGNATURE):
        columns = read_columns(path)
        return _table(path, list(columns), list(zip(*columns.values(), strict=True)))
    text = read_text(path, lenient=True)
    opening = text.lstrip()[:1]
    if opening == "<":
        return _sim_inspiral(path, text)
    if opening in ("{", "["):
        return _bilby_json(path, text)
    rows = re.finditer(r"^[^#\n\d]*\d", text, re.M)
    # Refuse a huge table before parsing it. The margin is for titles and headers.
    check_count(path, sum(1 for _ in islice(rows, MAX_INJECTIONS + 1001)) - 1000)
    table = parse_table(path, text)
    check_count(path, len(table.rows))
    return table


def _bilby_json(path: Path, text: str) -> Table:
    """bilby_pipe's data frame, plain columns, a list of injections, or a single one."""
    check_structure(path, text)
    try:
        content = json.loads(text)
        for wrapper in ("injections", "content"):
            if isinstance(content, dict):
                content = content.get(wrapper, content)
        if isinstance(content, dict) and any(isinstance(v, list) for v in content.values()):
            check_count(path, max(len(v) for v in content.values() if isinstance(v, list)))
            return _table(path, list(content), list(zip(*content.values(), strict=True)))
        records = content if isinstance(content, list) else [content]
        check_count(path, len(records))
        names = list(dict.fromkeys(name for record in records for name in record))
        check_limit(path, len(names) * len(records), MAX_VALUES, "values")
        return _table(path, names, [[record.get(name) for name in names] for record in records])
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a JSON injection set: {error}. Give equally long lists by parameter, "
            "as bilby_pipe writes them."
        ) from None


def _sim_inspiral(path: Path, text: str) -> Table:
    from chirpmark.formats.ligolw import read_tables

    [tables] = read_tables(path, text, "sim_inspiral").values()
    if len(tables) != 1:
        raise InputError(f"{path} has {len(tables)} sim_inspiral tables. Give a file with one.")
    return _table(path, tables[0].names, [row.cells for row in tables[0].rows])


def _table(path: Path, names: Sequence[str], records: Sequence[Sequence[Any]]) -> Table:
    if not records:
        raise InputError(f"{path} holds no injections. Give at least one.")
    check_count(path, len(records))
    return Table.of_records(path, names, records)
