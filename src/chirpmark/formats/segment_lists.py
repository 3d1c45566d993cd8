"""Read a list of segments."""

import re
from pathlib import Path

from chirpmark.detectors.segments import Segment, merge
from chirpmark.errors import InputError
from chirpmark.formats.segment_files import read_segment_file
from chirpmark.formats.textfiles import Table

START_WORDS = ("start", "begin")
END_WORDS = ("end", "stop")


def read_segments(path: Path | str, detector: str | None = None) -> list[Segment]:
    """Sorted and merged. Of a file with several lists, `detector` picks one."""
    table = read_segment_file(Path(path), detector)
    if not table.rows:
        return []
    first, last, length = _columns(table)
    starts, ends = _times(table, first), _times(table, last)
    durations = None if length is None else table.numbers(length)
    for i, (row, start, end) in enumerate(zip(table.rows, starts, ends, strict=True)):
        if end < start:
            raise table.error(row, "the segment ends before it starts. Give the start and the end.")
        if durations and abs(end - start - durations[i]) > 1:
            raise table.error(
                row,
                f"the duration is {durations[i]:g}, but end - start is {end - start:g} s. "
                "Mend it, or name the columns start and end in a header.",
            )
    return merge(zip(starts, ends, strict=True))


def _times(table: Table, column: int) -> list[float]:
    """With the nanoseconds, where those have a column of their own."""
    seconds = table.times(column)
    if not table.names or (name := f"{table.names[column]}_ns") not in table.names:
        return seconds
    parts = table.numbers(table.names.index(name))
    return [whole + part / 1e9 for whole, part in zip(seconds, parts, strict=True)]


def _columns(table: Table) -> tuple[int, int, int | None]:
    """Where the start, the end and the duration are: by name, or else by convention."""
    names = ["" if name.endswith("_ns") else name for name in table.names]
    starts, ends, durations = (
        [i for i, name in enumerate(names) if any(word in name for word in words)]
        for words in (START_WORDS, END_WORDS, ("duration",))
    )
    if len(starts) == len(ends) == 1 and starts != ends:
        in_seconds = (i for i in durations if table.units[i] in ("", "s"))
        return starts[0], ends[0], next(in_seconds, None)
    layouts = {2: (0, 1, None), 3: (0, 1, 2), 4: (1, 2, 3), 5: (1, 2, 3)}
    if table.width == 3 and all(re.fullmatch(r"\d{1,6}", row.cells[0]) for row in table.rows):
        return 1, 2, None  # lalsuite's lists may start with an index.
    if table.width not in layouts:
        raise InputError(
            f"{table.path}, line {table.rows[0].line}: a segment list has 2 to 5 columns, not "
            f"{table.width}. Give the start and the end, or name them so in a header."
        )
    return layouts[table.width]
