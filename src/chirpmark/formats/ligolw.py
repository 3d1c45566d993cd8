"""The tables of a LIGO-LW XML file of any age, as igwn-ligolw reads them."""

import io
from pathlib import Path
from typing import Any, ClassVar
from xml.sax import SAXException

from igwn_ligolw import ligolw

from chirpmark.errors import InputError
from chirpmark.formats.textfiles import Table, check_structure


class _Table(ligolw.Table):
    """Not held to today's schema, so older columns and ilwd:char ids are read like any other."""

    TableByName: ClassVar[dict[str, type]] = {}


class _Stream(ligolw.Table.Stream):
    def endElement(self) -> None:
        """The library would drop a last row that is cut short."""
        builder = self._rowbuilder
        super().endElement()
        if builder.i and any(getattr(builder.row, n) for n in builder.attributes[: builder.i]):
            raise ligolw.ElementError(f"{self.Name} has an incomplete row")


class _Handler(ligolw.PartialLIGOLWContentHandler):
    def startTable(self, parent: Any, attrs: Any) -> Any:
        return _Table(attrs)

    def startStream(self, parent: Any, attrs: Any) -> Any:
        return _Stream(attrs).config(parent)


def read_tables(path: Path, text: str, *names: str) -> dict[str, list[Table]]:
    """The tables of each of `names`."""

    def is_wanted(tag: str, attrs: Any) -> bool:
        return tag == "Table" and ligolw.Table.TableName(attrs.get("Name", "")) in names

    check_structure(path, text)
    document = ligolw.Document()
    try:
        ligolw.make_parser(_Handler(document, is_wanted)).parse(io.StringIO(text.lstrip()))
    except (SAXException, ligolw.ElementError, ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path} is not whole XML: {error}. Write it again.") from None
    return {
        name: [_plain(path, table) for table in document.childNodes if table.Name == name]
        for name in names
    }


def _plain(path: Path, table: Any) -> Table:
    names = list(table.columnnames)
    rows = ([getattr(row, name) for name in names] for row in table)
    return Table.of_records(path, names, (["" if c is None else c for c in row] for row in rows))
