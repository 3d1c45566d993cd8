"""The tables of a LIGO-LW XML file of any age.

igwn-ligolw refuses the ilwd:char ids of the files that were made up to O3, so it cannot do this.
"""

import csv
from pathlib import Path
from xml.etree import ElementTree

from chirpmark.errors import InputError
from chirpmark.formats.textfiles import Table


def parse_xml(path: Path, text: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not whole XML: {error}. Write it again.") from None


def find_tables(path: Path, root: ElementTree.Element, name: str) -> list[Table]:
    return [_table(path, node, name) for node in root.iter("Table") if _bare_name(node) == name]


def _bare_name(node: ElementTree.Element) -> str:
    """Without the group or table before it, or the `:table` after it."""
    return node.get("Name", "").removesuffix(":table").rpartition(":")[2]


def _table(path: Path, node: ElementTree.Element, name: str) -> Table:
    names = [_bare_name(column) for column in node.iter("Column")]
    delimiter = next((stream.get("Delimiter") for stream in node.iter("Stream")), None) or ","
    lines = [line.strip() for line in node.findtext("Stream", "").split("\n")]
    try:
        reader = csv.reader(
            ["".join(lines)], delimiter=delimiter, escapechar="\\", skipinitialspace=True
        )
        cells = next(reader)
    except (csv.Error, TypeError, ValueError) as error:
        raise InputError(f"{path}: {name} cannot be read: {error}. Write it again.") from None
    if not names or any(cells[len(cells) - len(cells) % len(names) :]):
        raise InputError(f"{path}: {name} has an incomplete row. Write the file again.")
    return Table.of_records(path, names, zip(*[iter(cells)] * len(names), strict=False))
