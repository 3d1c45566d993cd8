"""An event's observations on disk: GWF frames, and PSDs as text, both as bilby_pipe reads them."""

import ctypes
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import lalframe
import numpy as np

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.formats.records import Observation
from chirpmark.runtime.files import atomic

CHANNEL = "CHIRPMARK-STRAIN"


def event_folder(batch: Path, injection: int) -> Path:
    return batch / f"{injection:05d}"


def frame_path(folder: Path, detector: str) -> Path:
    return folder / f"{detector}.gwf"


def psd_path(folder: Path, detector: str) -> Path:
    return folder / f"{detector}-psd.txt"


def write_observations(
    folder: Path,
    observations: Mapping[str, Observation],
    start: int,
    end: int,
    band: Interval | None = None,
) -> None:
    """`band` is that in which the strain and the PSDs hold."""
    header = f"band_hz {band[0]} {band[1]}" if band else ""
    for name, observation in observations.items():
        with atomic(frame_path(folder, name)) as scratch:
            _write_frame(scratch, observation.strain.crop(start, end))
        with atomic(psd_path(folder, name)) as scratch:
            np.savetxt(
                scratch, np.c_[observation.psd.frequencies, observation.psd.values], header=header
            )


def read_observations(folder: Path, detectors: Iterable[str]) -> dict[str, Observation]:
    return {
        name: Observation(
            _read_frame(frame_path(folder, name), name), Psd(*np.loadtxt(psd_path(folder, name)).T)
        )
        for name in detectors
    }


def read_band(folder: Path, detector: str) -> Interval | None:
    with psd_path(folder, detector).open() as stream:
        stated = re.fullmatch(r"# band_hz (\S+) (\S+)\n", stream.readline())
    return (float(stated[1]), float(stated[2])) if stated else None


def _channel(strain: Strain) -> Any:
    """Uncompressed: lalframe's usual calls spend ten times as long on gzip, to save 4% of noise."""
    name, values = f"{strain.detector}:{CHANNEL}", np.ascontiguousarray(strain.values, float)
    time_series, unknown_subtype = 1, 0
    channel = lalframe.FrameUFrProcChanAlloc(
        name, time_series, unknown_subtype, lalframe.FRAMEU_FR_VECT_8R, len(values)
    )
    pointer = lalframe.FrameUFrChanVectorQueryData(channel)
    pointer.disown()  # The channel owns it.
    ctypes.memmove(int(pointer), values.ctypes.data, values.nbytes)
    lalframe.FrameUFrChanSetTRange(channel, strain.duration)
    lalframe.FrameUFrChanVectorSetName(channel, name)
    lalframe.FrameUFrChanVectorSetDx(channel, 1 / strain.sample_rate)
    lalframe.FrameUFrChanVectorSetUnitX(channel, "s")
    return channel


def _write_frame(path: Path, strain: Strain) -> None:
    frame = lalframe.FrameNew(strain.start, strain.duration, "chirpmark", 0, 0, 0)
    lalframe.FrameUFrameHFrChanAdd(frame, _channel(strain))
    try:
        lalframe.FrameWrite(frame, str(path))
    except RuntimeError as error:
        raise OSError(f"Cannot write {path}. Is the disk full?") from error
    # The frame library can let a failed write pass in silence.
    if not np.array_equal(_read_frame(path, strain.detector).values, strain.values):
        raise OSError(f"{path} does not hold what was written. Is the disk full?")


def _read_frame(path: Path, detector: str) -> Strain:
    try:
        file = lalframe.FrFileOpenURL(str(path))
        series = lalframe.FrFileReadREAL8TimeSeries(file, f"{detector}:{CHANNEL}", 0)
    except RuntimeError as error:
        raise OSError(f"Cannot read the frame {path}. Is the disk full?") from error
    rate = round(1 / series.deltaT)
    return Strain(detector, float(series.epoch), rate, np.array(series.data.data))
