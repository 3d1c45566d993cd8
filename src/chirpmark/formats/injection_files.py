"""The file formats of injection sets, each read into the same plain table."""

import csv
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from chirpmark.errors import InputError
from chirpmark.formats.textfiles import Row, Table, parse_table, read_text

MAX_INJECTIONS = 100_000


def read_injection_file(path: Path) -> Table:
    """The content decides the format, whatever the file's name."""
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
    # igwn-ligolw refuses the ilwd:char ids of the files that were made up to O3.
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not whole XML: {error}. Write it again.") from None
    tables = [node for node in root.iter("Table") if "sim_inspiral" in node.get("Name", "")]
    if len(tables) != 1:
        raise InputError(f"{path} has {len(tables)} sim_inspiral tables. Give a file with one.")
    names = [node.get("Name", "").rpartition(":")[2] for node in tables[0].iter("Column")]
    lines = [line.strip() for line in tables[0].findtext("Stream", "").split("\n")]
    cells = next(csv.reader(["".join(lines)], escapechar="\\", skipinitialspace=True))
    if not names or any(cells[len(cells) - len(cells) % len(names) :]):
        raise InputError(f"{path}: sim_inspiral has an incomplete row. Write the file again.")
    return _table(path, names, list(zip(*[iter(cells)] * len(names), strict=False)))


def _table(path: Path, names: Sequence[str], records: Sequence[Sequence[Any]]) -> Table:
    if not records:
        raise InputError(f"{path} holds no injections. Give at least one.")
    _check_count(path, len(records))
    rows = [Row(i, [str(cell).strip() for cell in cells]) for i, cells in enumerate(records, 1)]
    return Table(path, "", [name.strip().lower() for name in names], [""] * len(names), rows, "row")


def _check_count(path: Path, count: int) -> None:
    if count > MAX_INJECTIONS:
        raise InputError(f"{path} has over {MAX_INJECTIONS:,} injections. Split it into campaigns.")
