"""Read text, tables and times as people save them. What is ambiguous is refused, not guessed."""

import csv
import gzip
import io
import json
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple, Self

from chirpmark.errors import InputError

MAX_BYTES = 200 * 2**20
MAX_EXPANSION = 100  # Of a gzip beyond its first MiB. Real tables shrink up to 30 times.
MAX_LINES = 2_500_000  # A spectrum to 4096 Hz, in steps of 1/512 Hz, fits.
MAX_VALUES = 10_000_000  # So does sim_inspiral with the most injections.
MAX_LINE_LENGTH = 100_000

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
LAST_DATE = datetime(2048, 1, 1, tzinfo=UTC)  # lal counts seconds in 32 bits.
DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d %Y", "%B %d %Y"),
)
CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")

DELIMITERS = ("\t", ";", ",", "|", " ")
LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009", "--   ", "\ufeff\u200b\x1a")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
DATE = re.compile(
    r"(\d{1,4}([-/.])\w{1,3}\2\d{2,4}|(\d\d? [A-Z]+|[A-Z]+ \d\d?,?) \d{4})([T ]\d\d?:[-+:.\w ]+)?",
    re.I,
)
# A spreadsheet's error cells start with # too, and are no remarks.
REMARK = re.compile(r'(^[\s"]*[#%]|\s#)(?!N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE)!|#+[,;\t]).*')
UNIT_GAP = re.compile(r"(?<=[^\W\d_]) +(?=[(\[])|(?<=[^\W\d_]\d) +(?=[(\[])")  # As in: H1 (1/Hz)
WORD = re.compile(r'"[^"]*"|[-\d/.]+ \d\d?:\S+(?: [AP]M)?(?: UTC)?|\S+')


def read_bytes(path: Path | str) -> bytes:
    """The content of a file, gzipped or not."""
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
        check_limit(path, len(raw), MAX_BYTES, "bytes")
        if not raw.startswith(b"\x1f\x8b"):
            return raw
        most = min(max(MAX_EXPANSION * len(raw), 2**20), MAX_BYTES)
        content = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the path and the file.") from None
    if len(content) > most:
        raise InputError(
            f"{path} unzips to over the limit of {MAX_EXPANSION} times its size, or "
            f"{MAX_BYTES >> 20} MiB. Check what it holds, and give it unzipped or shorter."
        )
    return content


def read_text(path: Path | str, *, lenient: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, gzipped or not, with Unix line ends.

    `lenient` lets a legacy code page through, for files in which only the ASCII matters.
    """
    raw = read_bytes(path)
    encoding = json.detect_encoding(raw)
    text = io.TextIOWrapper(io.BytesIO(raw), encoding, "replace").read().strip("\ufeff\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    if "\ufffd" in text and not lenient:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: the encoding is not {encoding}. Save it as UTF-8.")
    return text


def check_limit(path: Path | str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise InputError(f"{path} is over the limit of {limit:,} {unit}. Give a smaller file.")


def check_structure(path: Path, text: str) -> None:
    """Of JSON or XML, before a parser makes an object of each value."""
    check_limit(path, text.count(","), MAX_VALUES, "values")
    check_limit(path, sum(map(text.count, "[{<")), MAX_LINES, "lists or tags")


def starts_with(path: Path, signature: bytes) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(signature)) == signature
    except OSError:
        return False  # `read_text` says why.


def parse_gps(value: str | float | datetime | date) -> float:
    """GPS seconds from a number or a date. A date without a time zone is UTC."""
    if not isinstance(value, date):
        text = str(value).strip()
        try:
            seconds = float(text)
        except ValueError:
            value = _parse_date(text)
        else:
            if not 0 <= seconds < 1e10 or re.fullmatch(r"20\d\d[01]\d[0-3]\d(\.0)?", text):
                raise InputError(f"{text} is not a GPS time. Write a date as 2019-04-01.")
            return seconds
    import lal

    moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    if not GPS_EPOCH <= moment < LAST_DATE:
        raise InputError(f"{value} is outside GPS time, from 1980 to 2047. Check the year.")
    moment = moment.astimezone(UTC)
    return lal.UTCToGPS(moment.timetuple()) + moment.microsecond / 1e6


def _parse_date(text: str) -> datetime:
    bare = re.sub(r"\s*(UTC|GMT|Z)$", "", text.upper())
    with suppress(ValueError):
        return datetime.fromisoformat(bare)
    readings = set()
    for day, clock in product(DAYS, CLOCKS):
        with suppress(ValueError):
            readings.add(datetime.strptime(bare.replace(", ", " "), day + clock))
    if len(readings) != 1:
        fault = "is ambiguous in day and month" if readings else "is not a GPS time or a UTC date"
        raise InputError(f"{text!r} {fault}. Write it as 1238166018 or 2019-04-01 15:00:00.")
    return readings.pop()


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of equal width. `names` and `units` are in lower case, and empty with no header."""

    path: Path
    preamble: str
    names: list[str]
    units: list[str]
    rows: list[Row]
    counted_in: str = "line"

    @classmethod
    def of_records(cls, path: Path, names: Sequence[str], records: Iterable[Iterable[Any]]) -> Self:
        """The table of a format that has rows of its own, such as JSON, XML or HDF5."""
        rows = [Row(i, [str(cell).strip() for cell in row]) for i, row in enumerate(records, 1)]
        return cls(path, "", [n.strip().lower() for n in names], [""] * len(names), rows, "row")

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, {self.counted_in} {row.line}: {message}")

    def select(self, columns: Sequence[int]) -> Self:
        return replace(
            self,
            names=[self.names[i] for i in columns if self.names],
            units=[self.units[i] for i in columns if self.units],
            rows=[Row(row.line, [row.cells[i] for i in columns]) for row in self.rows],
        )

    def grouped(self, column: int) -> dict[str, Self]:
        """The rows, by what they hold in `column`."""
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            groups.setdefault(row.cells[column], []).append(row)
        return {key: replace(self, rows=rows) for key, rows in groups.items()}

    def numbers(self, column: int) -> list[float]:
        return [self._number(row, column) for row in self.rows]

    def times(self, column: int) -> list[float]:
        """A column of GPS times or UTC dates, as GPS seconds."""
        return [self._time(row, column) for row in self.rows]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks in numbers where they cannot be a thousands separator."""
        return {
            mark
            for row in self.rows
            for cell in row.cells
            for mark in ".,"
            if mark in cell and NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)
        }

    def _number(self, row: Row, column: int) -> float:
        cell = text = row.cells[column]
        if MAYBE_THOUSANDS.fullmatch(cell):
            if ("," in self._decimal_marks) != ("," in cell):
                raise self.error(
                    row, f"{cell!r} is ambiguous. Use a decimal point and no thousands separator."
                )
        elif grouped := GROUPED.fullmatch(cell):
            text = cell.replace(grouped[1], "")
        if NUMBER.fullmatch(text):
            number = float(text.replace(",", ".").lower().replace("d", "e"))
            if math.isfinite(number):
                return number
        name = self.names[column] if self.names else f"column {column + 1}"
        raise self.error(row, f"{name} is {cell!r}. Write a finite number there.")

    def _time(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if re.fullmatch(r"\d[.,]\d{2,8}e\+09", cell, re.I):
            raise self.error(row, f"the GPS time {cell} was rounded. Save it with all its digits.")
        numeric = NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell)
        value = self._number(row, column) if numeric else cell
        if isinstance(value, float) and value < 1e8:
            raise self.error(
                row,
                f"{cell} is too small for a GPS time: perhaps a duration, an index or a "
                "spreadsheet's day count. Write it as 1238166018 or 2019-04-01 15:00:00.",
            )
        try:
            return parse_gps(value)
        except InputError as error:
            raise self.error(row, str(error)) from None


def read_table(path: Path | str) -> Table:
    return parse_table(Path(path), read_text(path, lenient=True))


def parse_table(path: Path, text: str, delimiters: Sequence[str] = DELIMITERS) -> Table:
    """Find the delimiter and the header, and pass over titles, comments and blank rows."""
    check_limit(path, text.count("\n"), MAX_LINES, "lines")
    check_limit(path, max(map(text.count, ",;|")), MAX_VALUES, "values")
    lines = text.translate(LOOKALIKES).split("\n")
    check_limit(path, max(map(len, lines)), MAX_LINE_LENGTH, "characters in a line")
    check_limit(path, 100 * sum(len(line.split()) for line in lines[::100]), MAX_VALUES, "values")
    bare = (REMARK.sub("", line) for line in lines)
    body = [(number, line) for number, line in enumerate(bare, 1) if line.strip(' \t,;|"')]
    sample = [line for _, line in body[:: len(body) // 40 + 1]]
    delimiter = max(delimiters, key=lambda mark: sum(_fit(_split(line, mark)) for line in sample))
    rows = [Row(number, _split(line, delimiter)) for number, line in body]
    first, width = _first_row(path, rows, delimiter)
    above = [row.cells for row in rows[:first]]
    rows = [row for row in rows[first:] if row.cells not in above]  # Joined files repeat headers.
    preamble = lines[: rows[0].line - 1]

    comments = [_split(line.strip().lstrip("#% "), delimiter) for line in preamble]
    titles = [cells for cells in comments + above if cells and not _is_data(cells)]
    header = _header([cells for cells in titles if len(cells) == width])
    if not header and above and delimiter != " " and len(above[-1]) > width:
        header, width = above[-1], len(above[-1])
    for row in rows:
        if len(row.cells) > width or (len(row.cells) < width and (delimiter == " " or not header)):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} columns, where line {rows[0].line} has "
                f"{width}. Mend the row, or start it with # if it is a remark."
            )
        row.cells.extend([""] * (width - len(row.cells)))
    used = [i for i in range(width) if any(row.cells[i] for row in rows)]
    labels = [re.split(r"[(\[]", header[i].lower() + "(") for i in used if header]
    return Table(
        path,
        preamble="\n".join(preamble),
        names=[re.sub(r"[\s-]+", "_", label[0].strip()) for label in labels],
        units=[label[1].strip(" )]") for label in labels],
        rows=[Row(row.line, [row.cells[i] for i in used]) for row in rows],
    )


def _first_row(path: Path, rows: list[Row], delimiter: str) -> tuple[int, int]:
    """Where the data start, and how wide they are."""
    mostly_numbers = (i for i, row in enumerate(rows) if _is_data(row.cells))
    among_words = (i for i, row in enumerate(rows) if sum(map(_is_value, row.cells)) > 1)
    first = next(chain(mostly_numbers, among_words), None)
    if first is None:
        raise InputError(f"{path} has no rows of numbers. Give a table of two or more columns.")
    width = len(rows[first].cells)
    # A damaged row must not pass for a title: one of full width, or any below a header.
    top = first
    while top and any(map(_is_value, rows[top - 1].cells)) and len(rows[top - 1].cells) <= width:
        top -= 1
        first = top if first == top + 1 and len(rows[top].cells) == width else first
    headed = delimiter != " " and top > 0 and len(rows[top - 1].cells) == width > 2
    return top if headed else first, width


def _header(candidates: list[list[str]]) -> list[str]:
    """The last of them. If that is a row of units or of dashes, it joins the one before."""
    if len(candidates) > 1 and all(re.fullmatch(r"[(\[].*[)\]]|[-:]*", c) for c in candidates[-1]):
        return [name + unit.strip("-:") for name, unit in zip(*candidates[-2:], strict=True)]
    return candidates[-1] if candidates else []


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = WORD.findall(UNIT_GAP.sub("", line))
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _fit(cells: list[str]) -> float:
    """The share of cells that hold one value each: highest for the right delimiter."""
    filled = [cell for cell in cells if cell]
    return sum(map(_is_value, filled)) / len(filled) if len(filled) > 1 else 0


def _is_value(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in (NUMBER, GROUPED, DATE))


def _is_data(cells: list[str]) -> bool:
    numeric = [bool(re.match(r"[-+.]*\d", cell) or _is_value(cell)) for cell in cells if cell]
    return bool(numeric) and (numeric[0] or sum(numeric) > len(numeric) / 2)
