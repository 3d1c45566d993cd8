"""Show progress: one live line on a terminal, and elsewhere a plain line now and then."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

from chirpmark.cli.progress import Count, Estimate

CLEAR_LINE = "\r\x1b[K"
CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Off a terminal, the gap between lines is a tenth of the time so far, within these bounds.
PLAIN_GAP_S = (30, 1800)


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def _tally(count: Count) -> str:
    return f"{count.stage} {count.done}" + ("" if count.total is None else f"/{count.total}")


def _time_left(left: Estimate) -> str:
    if left.seconds < 45:
        return "under a minute left" if left.whole and left.seconds else ""
    hours = left.seconds / 3600
    span = f"{hours:.1f} h" if hours >= 1.5 else f"{left.seconds / 60:.0f} min"
    return f"{'about' if left.whole else 'over'} {span} left"


class Display:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.live = stream.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn, self._last_s = False, 0.0

    def _write(self, text: str) -> None:
        with suppress(OSError):  # A closed terminal or a full disk must not end the run.
            self._stream.write(CLEAR_LINE * self._drawn + text)
            self._stream.flush()
        self._drawn = False

    def clear(self) -> None:
        self._write("")

    def say(self, message: str) -> None:
        self._write(CONTROLS.sub("\ufffd", message) + "\n")

    def finished(self, count: Count, elapsed_s: float) -> None:
        self._last_s = elapsed_s
        self.say(f"{clock(elapsed_s):>7}  {_tally(count)} done")

    def update(self, counts: Sequence[Count], left: Estimate, elapsed_s: float) -> None:
        parts = [*map(_tally, counts), _time_left(left)]
        line = f"{clock(elapsed_s):>7}  {', '.join(filter(None, parts))}"
        shortest, longest = PLAIN_GAP_S
        if self.live:
            # Wrapped, it could not be erased. What a job prints goes after the spaces.
            self._write(line[: self._width() - 3] + "  ")
            self._drawn = True
        elif counts and elapsed_s - self._last_s >= min(max(elapsed_s / 10, shortest), longest):
            self._last_s = elapsed_s
            self.say(line)

    def _width(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        except OSError:
            return 80
