"""Strain as text, which has no flags: GWOSC's single column, and gwpy's time and value."""

import gzip
import re
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from chirpmark.aliases import Array
from chirpmark.formats.labels import detectors_in
from chirpmark.formats.textfiles import read_text
from chirpmark.runtime.files import stamp
from chirpmark.strain.tracks import TOLERANCE_S, Flags, Reader, Track

LONGEST_LINE = 1000
ROW = re.compile(r"^[ \t]*(\d[\d.e+]*)[ \t,;]+([-+.\w]+)[ \t]*$", re.I | re.M)


class TextReader(Reader):
    def tracks(self) -> list[Track]:
        with self._open() as stream:
            head = stream.read(LONGEST_LINE)
        rate = re.search(r"(\d+) samples per second", head)
        span = re.search(r"starting GPS (\d+) duration (\d+)", head)
        if rate and span:
            named = re.search(r"for ([A-Z]\d)\b", head)
            return [Track(named and named[1], "", int(span[1]), int(span[2]), int(rate[1]))]
        times = [float(time) for time, _ in ROW.findall(head)[:2]]
        # A spectrum or a list of segments may have two columns too.
        if len(times) < 2 or not (times[0] > 6e8 and 0 < times[1] - times[0] < 1):
            return []
        sites = detectors_in(self.path.name)
        site = sites.pop() if len(sites) == 1 else None
        return [_track(site, *each) for each in enumerate(self._runs())]

    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        samples = track.samples(start, end)
        if track.key:
            return self._runs()[int(track.key)][samples, 1], {}
        with self._open() as stream:
            # However far a damaged or packed file goes on, only what its header promises is read.
            lines = iter(partial(stream.readline, LONGEST_LINE), "")
            lines = islice(lines, 2 * samples.stop + LONGEST_LINE)
            rows = (line for line in lines if line.strip() and not line.startswith("#"))
            return np.fromiter(map(float, islice(rows, samples.start, samples.stop)), float), {}

    def _open(self) -> IO[str]:
        opener: Any = gzip.open if self.path.suffix.lower() == ".gz" else open
        return opener(self.path, "rt", encoding="utf-8-sig", errors="replace")

    def _runs(self) -> list[Array]:
        return _runs(self.path, stamp(self.path))


@lru_cache(maxsize=4)
def _runs(path: Path, _stamp: str) -> list[Array]:
    """Rows of time and value, split at each gap."""
    text = read_text(path, lenient=True)
    below_titles = text[first.start() :] if (first := ROW.search(text)) else ""
    rows = np.loadtxt(re.sub("[,;]", " ", below_titles).splitlines(), ndmin=2)
    steps = np.diff(rows[:, 0])
    return np.split(rows, np.flatnonzero(steps > 1.5 * np.median(steps)) + 1)


def _track(detector: str | None, number: int, rows: Array) -> Track:
    times = rows[:, 0] - rows[0, 0]
    rate = round((len(times) - 1) / times[-1]) if times[-1] > 0 else 0
    if not rate or np.abs(times - np.arange(len(times)) / rate).max() > TOLERANCE_S:
        raise ValueError(f"its times from GPS {rows[0, 0]:f} are not evenly spaced, to 1 µs")
    return Track(detector, str(number), rows[0, 0], len(times) / rate, rate)
