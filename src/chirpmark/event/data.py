"""Choose a segment length and a band for a real event, and get its conditioned strain."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import BAND_TOLERANCE, Psd
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import needed_span, wanted_span
from chirpmark.errors import InputError, UnusableDataError
from chirpmark.event.request import DOMINANT_MODE, OPEN_DETECTORS, Request
from chirpmark.formats.records import Observation
from chirpmark.runtime.cache import strain_store
from chirpmark.sources.chirp import next_power_of_two
from chirpmark.sources.partitions import SHORTEST_SEGMENT_S
from chirpmark.strain import condition
from chirpmark.strain.archive import Archive
from chirpmark.strain.catalogue import Catalogue
from chirpmark.strain.download import fetch_strain
from chirpmark.strain.spectra import estimate_psd

log = logging.getLogger(__name__)

LOWEST_RATE = 1024
F_HIGH = 1024.0  # By default. Above it only tides have anything to tell.
LOWEST_F_HIGH = 256.0
PSD_DURATION_S = 512
GATE_THRESHOLD = 12.0
DISK_LIMIT_GB = 1000.0


@dataclass(frozen=True)
class EventData:
    observations: dict[str, Observation]
    left_out: dict[str, str]
    duration: int  # The longest segment that they hold.
    band: Interval
    sample_rate: int


@dataclass(frozen=True)
class Sources:
    """The `detectors` that were asked for. `release` may have one that `archive` lacks."""

    archive: Archive
    detectors: Sequence[str]
    release: Callable[[str], Archive | None] = field(default=lambda detector: None)

    def read(self, name: str, needed: tuple[int, int], wanted: tuple[int, int]) -> Strain:
        try:
            return self.archive.read(name, needed, wanted)
        except UnusableDataError:
            if not (release := self.release(name)):
                raise
        log.info("%s comes from the event's own release", name)
        return release.read(name, needed, wanted)


def catalogue(request: Request) -> Catalogue:
    return Catalogue(str(request.server), request.cache / "downloads/events")


def open_sources(request: Request, span: tuple[int, int]) -> Sources:
    if request.strain:
        archive = Archive(request.strain, flags=request.flags)
        return Sources(archive, archive.detectors)
    server = str(request.server)
    store = strain_store(request.cache, server)
    fetch_strain(server, {name: [span] for name in OPEN_DETECTORS}, store, DISK_LIMIT_GB)

    def release(detector: str) -> Archive | None:
        path = request.name and catalogue(request).released_strain(request.name, detector)
        return Archive([f"{detector}={path}"], flags=request.flags) if path else None

    return Sources(Archive([str(store)], flags=request.flags), OPEN_DETECTORS, release)


def longest_segment(sources: Sources, window: Interval, limit: int) -> int:
    """The longest segment, up to `limit`, for which any detector has files."""
    spans = [span for name in sources.detectors for span in sources.archive.coverage(name)]
    if not any(lo <= window[0] < hi for lo, hi in spans):
        releases = {name: sources.release(name) for name in sources.detectors}
        spans += [span for name, each in releases.items() if each for span in each.coverage(name)]
    duration = limit
    while duration >= SHORTEST_SEGMENT_S:
        start, end = needed_span(window, duration)
        if any(lo <= start and end <= hi for lo, hi in spans):
            return duration
        duration //= 2
    held = f"; it spans GPS {min(spans)[0]:.0f} to {max(spans)[1]:.0f}" if spans else ""
    raise InputError(
        f"The strain does not hold GPS {start} to {end}, around the event{held}. Check --gps."
    )


def lightest_for(duration: int, f_low: float) -> float:
    return DOMINANT_MODE.partition(duration, f_low).chirp_mass[0]


def upper_frequency(
    raw: Mapping[str, Strain], psds: Mapping[str, Psd], f_low: float, asked: float | None
) -> float:
    """The one that is `asked`, or by default all that the strain and the given `psds` hold."""
    f_high = _sampled_up_to(raw, asked)
    for name in sorted(set(raw) & set(psds)):
        if (end := psds[name].frequencies[-1]) >= BAND_TOLERANCE * f_high:
            continue
        ends, least = f"The spectrum of {name} ends at {end:g} Hz", max(LOWEST_F_HIGH, 2 * f_low)
        if end < least:
            raise InputError(f"{ends}. Give --psd one that reaches {least:g} Hz, or none.")
        if asked:
            raise InputError(f"{ends}. Lower --f-high to that, or give --psd a wider one.")
        log.warning("%s, and so does the analysis", ends)
        f_high = float(math.floor(end))
    return f_high


def _sampled_up_to(raw: Mapping[str, Strain], asked: float | None) -> float:
    slowest = min(raw.values(), key=lambda strain: strain.sample_rate)
    name, rate = slowest.detector, slowest.sample_rate
    if rate < LOWEST_RATE:
        raise InputError(
            f"{name} is sampled at {rate} Hz. Give strain at {LOWEST_RATE} Hz or more."
        )
    nyquist = next_power_of_two(rate + 1) / 4
    if asked and asked > nyquist:
        raise InputError(f"{name} is sampled at {rate} Hz. Lower --f-high to {nyquist:g} or less.")
    # Strain at the lowest rate has been filtered down to it, which spoils the top of its band.
    return asked or (F_HIGH if nyquist >= F_HIGH else 15 / 16 * nyquist)


def observe(
    sources: Sources,
    window: Interval,
    duration: int,
    psds: Mapping[str, Psd],
    f_low: float,
    f_high: float | None = None,
) -> EventData:
    needed, wanted = needed_span(window, duration), wanted_span(window, duration, PSD_DURATION_S)
    raw, left_out, observations = {}, {}, dict[str, Observation]()
    for name in sources.detectors:
        try:
            raw[name] = sources.read(name, needed, wanted)
        except UnusableDataError as error:
            left_out[name] = str(error)
    if raw:
        f_high = upper_frequency(raw, psds, f_low, f_high)
        rate = max(LOWEST_RATE, next_power_of_two(2 * f_high))
        strain = {n: condition.filter_and_resample(each, f_low, rate) for n, each in raw.items()}
        # A short stretch needs short segments, to have enough of them to average.
        shortest = min(each.duration for each in strain.values())
        segment_s = 4 if shortest >= 128 else 2 if shortest >= 64 else 1
        # Whitening, to find glitches, takes in the frequencies beyond the band too.
        known = dict(psds)
        for name in set(psds) & set(strain):
            with suppress(UnusableDataError):
                known[name] = psds[name].continued_by(estimate_psd(strain[name], segment_s, f_low))
        observations, unusable = condition.observe(
            strain,
            {},
            known,
            window,
            f_low=f_low,
            psd_segment_s=segment_s,
            gate_threshold=GATE_THRESHOLD,
        )
        left_out |= unusable
    for name, reason in left_out.items():
        log.warning("%s is left out: %s. A heavier --chirp-mass needs less data.", name, reason)
    if not (observations and f_high):
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise InputError(f"No detector has usable data ({reasons}). See --flags and --f-low.")
    return EventData(observations, left_out, duration, (f_low, f_high), rate)
