"""Strain in frame files, read frame by frame: lalframe's streams take a path for a glob."""

from functools import cached_property
from typing import Any

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.strain.tracks import (
    DQ_BITS,
    INJECTION_BITS,
    TOLERANCE_S,
    Flags,
    Reader,
    Track,
    detector_of,
    is_named,
    is_strain,
    rate_of,
    unpack,
)

MASKS = (("DQMASK", DQ_BITS), ("INJMASK", INJECTION_BITS))
TYPES = {"D": "REAL8", "S": "REAL4", "I2": "INT2", "I4": "INT4", "I8": "INT8"}
TYPES |= {"U2": "UINT2", "U4": "UINT4", "U8": "UINT8"}


class FrameReader(Reader):
    """With GWOSC's mask channels where they are present."""

    @cached_property
    def _file(self) -> Any:
        import lalframe

        try:
            return lalframe.FrFileOpenURL(str(self.path))
        except TypeError:
            raise InputError(
                f"The frame library needs {self.path!a} in UTF-8. Rename it."
            ) from None

    @cached_property
    def _frames(self) -> list[Interval]:
        import lal
        import lalframe

        return [
            (start, start + lalframe.FrFileQueryDt(self._file, frame))
            for frame in range(lalframe.FrFileQueryNFrame(self._file))
            for start in [float(lalframe.FrFileQueryGTime(lal.LIGOTimeGPS(), self._file, frame))]
        ]

    @cached_property
    def channels(self) -> list[str]:
        from lalframe.utils.frtools import get_channels

        # Opening a file that is cut short raises, where get_channels would crash the process.
        return list(get_channels(self.path)) if self._frames else []

    def tracks(self) -> list[Track]:
        import lalframe

        channels = [name for name in self.channels if not name.endswith("MASK")]
        named = [name for name in channels if self.channel and is_named(name, self.channel)]
        runs: list[Interval] = []
        for start, end in sorted(self._frames):
            joins = runs and abs(start - runs[-1][1]) < TOLERANCE_S
            runs.append((runs.pop()[0] if joins else start, end))
        return [
            Track(detector_of(name), name, start, end - start, rate_of(step / length))
            for name in named or list(filter(is_strain, channels)) or channels
            for step in [lalframe.FrFileQueryDt(self._file, 0)]
            for length in [lalframe.FrFileQueryChanVectorLength(self._file, name, 0)]
            for start, end in runs
        ]

    def _series(self, channel: str, start: int, end: int) -> Array:
        import lal
        import lalframe

        kinds = {getattr(lal, f"{code}_TYPE_CODE"): kind for code, kind in TYPES.items()}
        parts, reached = [], float(start)
        for (first, last), frame in sorted((span, n) for n, span in enumerate(self._frames)):
            if last > start + TOLERANCE_S and first < end - TOLERANCE_S:
                kind = kinds[lalframe.FrFileQueryChanType(self._file, channel, frame)]
                series = getattr(lalframe, f"FrFileRead{kind}TimeSeries")(
                    self._file, channel, frame
                )
                epoch, step = float(series.epoch), series.deltaT
                low, high = (round((time - epoch) / step) for time in (reached, end))
                if low < 0 or abs(epoch + low * step - reached) > TOLERANCE_S:
                    raise ValueError(f"{channel} has no sample at GPS {reached:f}")
                parts.append(np.array(series.data.data[low:high], float))
                reached = epoch + (low + len(parts[-1])) * step
        return np.concatenate(parts)

    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        flags: Flags = {}
        for channel in self.channels:
            for ending, names in MASKS:
                if channel.endswith(ending) and detector_of(channel) == track.detector:
                    flags |= unpack(np.nan_to_num(self._series(channel, start, end)), names)
        return self._series(track.key, start, end), flags
