"""Lists of GPS intervals [start, end)."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

Segment = tuple[float, float]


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
