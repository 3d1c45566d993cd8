"""Lists of GPS intervals [start, end)."""

import bisect
from collections.abc import Iterable, Sequence

from igwn_segments import segment, segmentlist

Segment = tuple[float, float]


def _coalesced(segments: Iterable[Segment]) -> segmentlist:
    # The library would turn round one that ends before it starts.
    return segmentlist(segment(start, end) for start, end in segments if start < end).coalesce()


def _pairs(segments: segmentlist) -> list[Segment]:
    return [(start, end) for start, end in segments]


def merge(segments: Iterable[Segment]) -> list[Segment]:
    """Sort, join what touches or overlaps, and drop what is empty."""
    return _pairs(_coalesced(segments))


def intersect(first: Iterable[Segment], second: Iterable[Segment]) -> list[Segment]:
    return _pairs(_coalesced(first) & _coalesced(second))


def within(merged: Sequence[Segment], start: float, end: float) -> list[Segment]:
    """The parts of merged segments in [start, end), however many there are beyond."""
    first = bisect.bisect(merged, start, key=lambda each: each[1])
    last = bisect.bisect_left(merged, end, key=lambda each: each[0])
    return [(max(low, start), min(high, end)) for low, high in merged[first:last]]


def subtract(segments: Iterable[Segment], holes: Iterable[Segment]) -> list[Segment]:
    return _pairs(_coalesced(segments) - _coalesced(holes))


def covers(segments: Sequence[Segment], start: float, end: float) -> bool:
    """Whether one of the merged `segments` holds all of [start, end)."""
    return any(low <= start and end <= high for low, high in segments)
