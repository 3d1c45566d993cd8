"""Choose a segment length for a real event, and get its conditioned strain."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.spans import needed_span, wanted_span
from chirpmark.errors import InputError, UnusableDataError
from chirpmark.formats.records import Observation
from chirpmark.runtime.cache import strain_store
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.sources.partitions import SHORTEST_SEGMENT_S
from chirpmark.strain import condition
from chirpmark.strain.archive import Archive
from chirpmark.strain.download import fetch_strain

log = logging.getLogger(__name__)

RATE, F_HIGH = 2048, 1024.0
PSD_DURATION_S = 512
GATE_THRESHOLD = 12.0
OPEN_DETECTORS = ("H1", "L1", "V1")
DISK_LIMIT_GB = 1000.0


@dataclass(frozen=True)
class EventData:
    observations: dict[str, Observation]
    left_out: dict[str, str]
    duration: int  # The longest segment that they hold.


def open_archive(
    sources: Sequence[str],
    server: str | None,
    flags: Sequence[str],
    span: tuple[int, int],
    cache: Path,
) -> Archive:
    if server:
        store = strain_store(cache, server)
        fetch_strain(server, {name: [span] for name in OPEN_DETECTORS}, store, DISK_LIMIT_GB)
        sources = [str(store)]
    return Archive(sources, flags=flags)


def longest_segment(archive: Archive, window: Interval, limit: int) -> int:
    """The longest segment, up to `limit`, for which any detector has files."""
    duration = limit
    while duration >= SHORTEST_SEGMENT_S:
        start, end = needed_span(window, duration)
        for name in archive.detectors:
            if any(lo <= start and end <= hi for lo, hi in archive.coverage(name)):
                return duration
        duration //= 2
    spans = [span for name in archive.detectors for span in archive.coverage(name)]
    held = f"; it spans GPS {min(spans)[0]:.0f} to {max(spans)[1]:.0f}" if spans else ""
    raise InputError(
        f"The strain does not hold GPS {start} to {end}, around the event{held}. Check --gps."
    )


def lightest_for(duration: int, f_low: float) -> float:
    return PHENOMD_LOWSPIN.partition(duration, f_low).chirp_mass[0]


def observe(
    archive: Archive, window: Interval, duration: int, psds: Mapping[str, Psd], f_low: float
) -> EventData:
    if unknown := set(psds) - set(archive.detectors):
        raise InputError(f"--psd names {', '.join(sorted(unknown))}, for which there is no strain.")
    needed, wanted = needed_span(window, duration), wanted_span(window, duration, PSD_DURATION_S)
    strain, left_out = {}, {}
    for name in archive.detectors:
        try:
            raw = archive.read(name, needed, wanted)
            strain[name] = condition.filter_and_resample(raw, f_low, RATE)
        except UnusableDataError as error:
            left_out[name] = str(error)
    # A short stretch needs short segments, to have enough of them to average.
    shortest = min((each.duration for each in strain.values()), default=0)
    observations, unusable = condition.observe(
        strain,
        {},
        psds,
        window,
        f_low=f_low,
        psd_segment_s=4 if shortest >= 128 else 2 if shortest >= 64 else 1,
        gate_threshold=GATE_THRESHOLD,
    )
    left_out |= unusable
    for name, reason in left_out.items():
        log.warning("%s is left out: %s. A heavier --chirp-mass needs less data.", name, reason)
    if not observations:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise InputError(f"No detector has usable data ({reasons}). See --flags and --f-low.")
    return EventData(observations, left_out, duration)
