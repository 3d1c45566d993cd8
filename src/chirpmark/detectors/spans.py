"""The whole GPS seconds of data that an analysis of a window of merger times takes."""

import math

from chirpmark.aliases import Interval
from chirpmark.sources.partitions import POST_MERGER_S

FILTER_EDGE_S = 1  # Filters ring at both ends of a stretch; this much is dropped.
TUKEY_ROLL_OFF_S = 0.4
SEGMENT_END_STEP_S = 1 / 64  # On a sample of any supported rate, and exact in decimal.


def segment_end(trigger_time: float) -> float:
    return round(trigger_time / SEGMENT_END_STEP_S) * SEGMENT_END_STEP_S + POST_MERGER_S


def frame_span(window: Interval, duration: float) -> tuple[int, int]:
    """Holds a segment of `duration` for any trigger in `window`."""
    start = math.floor(window[0] + POST_MERGER_S - duration - SEGMENT_END_STEP_S)
    return start, math.ceil(window[1] + POST_MERGER_S + SEGMENT_END_STEP_S)


def needed_span(window: Interval, duration: float) -> tuple[int, int]:
    """A detector observes an event if it has good data throughout this."""
    start, end = frame_span(window, duration)
    return start - FILTER_EDGE_S, end + FILTER_EDGE_S


def wanted_span(window: Interval, duration: float, psd_duration: int) -> tuple[int, int]:
    """The PSD is estimated from as much of this as is good."""
    start, end = needed_span(window, duration)
    return min(start, end - psd_duration), end + 16
