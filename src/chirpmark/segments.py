"""Lists of GPS intervals [start, end), and the files that hold them."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from chirpmark.errors import InputError
from chirpmark.textfiles import Table, read_table

Segment = tuple[float, float]

START_WORDS = ("start", "begin")
END_WORDS = ("end", "stop")


def merge(segments: Iterable[Segment]) -> list[Segment]:
    """Sort, join what touches or overlaps, and drop what is empty."""
    merged: list[Segment] = []
    for start, end in sorted(segments):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def intersect(first: Iterable[Segment], second: Iterable[Segment]) -> list[Segment]:
    left, right = merge(first), merge(second)
    common = []
    while left and right:
        common.append((max(left[-1][0], right[-1][0]), min(left[-1][1], right[-1][1])))
        (left if left[-1][0] > right[-1][0] else right).pop()
    return merge(common)


def subtract(segments: Iterable[Segment], holes: Iterable[Segment]) -> list[Segment]:
    edges = [-math.inf, *chain.from_iterable(merge(holes)), math.inf]
    return intersect(segments, zip(edges[::2], edges[1::2], strict=True))


def covers(segments: Sequence[Segment], start: float, end: float) -> bool:
    """Whether one of the merged `segments` holds all of [start, end)."""
    return any(low <= start and end <= high for low, high in segments)


def read_segments(path: Path | str) -> list[Segment]:
    """Read `start end`, `start end duration` or `index start end duration`, sorted and merged."""
    table = read_table(path)
    first, last, length = _columns(table)
    starts, ends = table.times(first), table.times(last)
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


def _columns(table: Table) -> tuple[int, int, int | None]:
    """Where the start, the end and the duration are: by name, or else by convention."""
    starts, ends, durations = (
        [i for i, name in enumerate(table.names) if any(word in name for word in words)]
        for words in (START_WORDS, END_WORDS, ("duration",))
    )
    if len(starts) == len(ends) == 1 and starts != ends:
        in_seconds = (i for i in durations if table.units[i] in ("", "s"))
        return starts[0], ends[0], next(in_seconds, None)
    layouts = {2: (0, 1, None), 3: (0, 1, 2), 4: (1, 2, 3)}
    if table.width not in layouts:
        raise InputError(
            f"{table.path}, line {table.rows[0].line}: a segment list has 2 to 4 columns, not "
            f"{table.width}. Give the start and the end, or name them so in a header."
        )
    return layouts[table.width]
