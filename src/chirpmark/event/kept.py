"""Frames that chirpmark wrote, for a campaign's event or for `localize`, as strain for `localize`.

They are filtered and gated already, have their PSDs beside them, and hold little but the signal.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.signal

from chirpmark.aliases import Interval
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import TUKEY_ROLL_OFF_S, needed_span
from chirpmark.errors import InputError
from chirpmark.event.data import EventData, lightest_for, upper_frequency
from chirpmark.event.request import Request
from chirpmark.formats import frames
from chirpmark.formats.records import Observation
from chirpmark.sources.chirp import chirp_mass_lasting, next_power_of_two
from chirpmark.sources.partitions import POST_MERGER_S, SHORTEST_SEGMENT_S
from chirpmark.strain.archive import Archive
from chirpmark.strain.gwf import FrameReader

log = logging.getLogger(__name__)


def _is_ours(path: Path, detector: str) -> bool:
    return (
        path == frames.frame_path(path.parent, detector)
        and frames.psd_path(path.parent, detector).exists()
        and f"{detector}:{frames.CHANNEL}" in FrameReader(path).channels
    )


def find(archive: Archive, window: Interval) -> dict[str, Path]:
    """The folder of each detector's frame, if all the strain of that time is such frames."""
    files = {name: archive.files(name, *window) for name in archive.detectors}
    if not all(_is_ours(path, name) for name, paths in files.items() for path in paths):
        return {}
    for first, second, *_ in (paths for paths in files.values() if paths[1:]):
        raise InputError(f"{first} and {second} both hold that time. Give one event's folder.")
    return {name: paths[0].parent for name, paths in files.items() if paths}


def _padded(strain: Strain, start: int, end: int) -> Strain:
    """With silence where a segment reaches beyond the frame."""
    taper = scipy.signal.windows.tukey(len(strain.values), 2 * TUKEY_ROLL_OFF_S / strain.duration)
    before, after = (math.ceil(max(each, 0)) for each in (strain.start - start, end - strain.end))
    values = np.pad(strain.values * taper, [n * strain.sample_rate for n in (before, after)])
    return replace(strain, start=strain.start - before, values=values)


def observe(
    request: Request, folders: Mapping[str, Path], window: Interval
) -> tuple[EventData, float]:
    """Also returns the lightest chirp mass whose signal the frames hold."""
    read = {name: frames.read_observations(path, [name])[name] for name, path in folders.items()}
    strain = {name: observation.strain for name, observation in read.items()}
    start, end = max(s.start for s in strain.values()), min(s.end for s in strain.values())
    centre, shortest = (window[0] + window[1]) / 2, SHORTEST_SEGMENT_S - POST_MERGER_S
    if not start + shortest - 0.5 <= centre <= end - 1:
        raise InputError(f"The frames, of GPS {start:.0f} to {end:.0f}, hold no merger at --gps.")

    f_low, f_high = request.f_low, request.f_high
    if bands := [band for name, path in folders.items() if (band := frames.read_band(path, name))]:
        lowest, highest = max(band[0] for band in bands), min(band[1] for band in bands)
        f_low, f_high = max(f_low, lowest), min(f_high or highest, highest)
        log.info("These frames were made for %g to %g Hz", lowest, highest)
    band = f_low, upper_frequency(strain, request.psds, f_low, f_high)

    held = centre - start + POST_MERGER_S
    duration = next_power_of_two(held)
    observations = {
        name: Observation(
            _padded(each.strain, *needed_span(window, duration)), request.psds.get(name, each.psd)
        )
        for name, each in read.items()
    }
    lightest = min(chirp_mass_lasting(centre - start, f_low), lightest_for(duration // 2, f_low))
    [rate] = {each.sample_rate for each in strain.values()}
    event = EventData(observations, {}, duration, band, rate)
    return event, max(lightest, lightest_for(duration, f_low))
