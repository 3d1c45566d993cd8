"""From strain and a rough time to a trigger, and to what speaks against its being a merger."""

import logging
import math
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import network_psd
from chirpmark.detectors.spans import wanted_span
from chirpmark.errors import InputError
from chirpmark.event import data, kept
from chirpmark.event.request import BNS_CHIRP_MASS, DOMINANT_MODE, Request, heaviest_for
from chirpmark.formats.records import SnrSeries, Trigger
from chirpmark.search import background, scan
from chirpmark.search.checks import NEAR_S, Checks, check
from chirpmark.search.climb import Peak
from chirpmark.search.coinc import write_coinc
from chirpmark.search.sparse import slices_of
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.partitions import LONGEST_SEGMENT_S

log = logging.getLogger(__name__)

HALF_WINDOW_S = 0.25
SERIES_RATE = 2048
MOVES = 2  # How often the window may follow a louder signal.
DOUBTFUL_CHANCE = 0.1
ABOVE_TONE = 1.6  # The band starts at this multiple of a tone's frequency, to leave it out.


def window_at(time: float) -> Interval:
    return time - HALF_WINDOW_S, time + HALF_WINDOW_S


def load(
    request: Request, window: Interval, span: Interval | None
) -> tuple[data.EventData, Interval]:
    """The strain, and the chirp masses to consider: `span`, or all that fit the strain."""
    lightest = (span or BNS_CHIRP_MASS)[0]
    duration = min(DOMINANT_MODE.duration_for(lightest, request.f_low), LONGEST_SEGMENT_S)
    wanted = wanted_span(window, duration, data.PSD_DURATION_S)
    sources = data.open_sources(request, wanted)
    if unknown := set(request.psds) - set(sources.detectors):
        raise InputError(f"--psd names {', '.join(sorted(unknown))}, for which there is no strain.")
    event, f_low = None, request.f_low
    if folders := kept.find(sources.archive, window):
        event, fits = kept.observe(request, folders, window)
        f_low = event.band[0]
    else:
        available = data.longest_segment(sources, window, duration)
        fits = data.lightest_for(available, f_low)
    if span is None:
        span = max(fits, lightest), heaviest_for(f_low)
        log.info("Searching chirp masses %.3g to %.3g; --chirp-mass changes that", *span)
    elif lightest < fits:
        raise InputError(
            f"Chirp mass {lightest:.3g} lasts {chirp_time(lightest, f_low):.0f} s from {f_low:g} "
            f"Hz, and the strain allows {chirp_time(fits, f_low):.0f} s. Give more strain, raise "
            f"--f-low, or start --chirp-mass at {math.ceil(100 * fits) / 100}."
        )
    elif lightest >= heaviest_for(f_low):
        raise InputError(f"Chirp mass {lightest:.3g} merges below {f_low:g} Hz. Lower --f-low.")
    event = event or data.observe(sources, window, available, request.psds, f_low, request.f_high)
    if request.envelopes and (bare := set(event.observations) - set(request.envelopes)):
        raise InputError(f"--calibration has none for {', '.join(sorted(bare))}. Give one each.")
    return event, span


def _gates(event: data.EventData, start: float, end: float) -> Iterator[str]:
    for name, observation in event.observations.items():
        for first, last in observation.gates:
            if first < end and start < last:
                yield f"A loud glitch in {name} was cut out, at GPS {first:.2f} to {last:.2f}."


@dataclass(frozen=True)
class Candidate:
    """A trigger among the chirp masses of `span`, found in one of `trials` slices of them."""

    event: data.EventData
    span: Interval
    find: scan.Find
    trials: int
    series: dict[str, SnrSeries]
    checks: Checks
    remarks: tuple[str, ...] = ()
    searched_s: float = 2 * HALF_WINDOW_S  # The times at which it would have been taken.

    @property
    def trigger(self) -> Trigger:
        return self.checks.trigger

    def doubts(self) -> list[str]:
        return [*self.remarks, *faults(self.event, self.checks)]

    def coinc(self) -> bytes:
        """Its ``coinc.xml``."""
        psds = {name: observation.psd for name, observation in self.event.observations.items()}
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "coinc.xml")
            write_coinc(path, self.trigger, self.series, psds, self.event.band[1])
            return path.read_bytes()

    def significance(self) -> tuple[dict[str, Any] | None, list[str]]:
        """The summary's entry on time slides, if any can be made, and its doubts."""
        observations, band = self.event.observations, self.event.band
        if not (rank := background.rank(observations, self.find, band, self.trials)):
            cause = "too little strain" if len(observations) > 1 else "one detector"
            return None, [f"There is no false-alarm rate: with {cause}, time slides are no use."]
        chance = -math.expm1(-rank.rate_hz * self.searched_s)
        entry = {"rate_hz": rank.rate_hz, "is_bound": rank.is_bound, "chance_in_window": chance}
        doubt = (
            f"The {rank.strain_s:.0f} s of strain cannot tell this trigger from noise: by time "
            f"slides, up to {chance:.0%} of windows hold one as loud."
        )
        return entry | asdict(rank) | {"statement": str(rank)}, [doubt] * (chance > DOUBTFUL_CHANCE)


def faults(event: data.EventData, checks: Checks) -> list[str]:
    return [*checks.faults(), *_gates(event, *(checks.trigger.time + end for end in NEAR_S))]


def check_upload(event: data.EventData, trigger: Trigger) -> Checks:
    """Of another pipeline's template, in the strain that we have."""
    binary = np.array([trigger.mass_1, trigger.mass_2, trigger.chi_1, trigger.chi_2])
    peak = Peak(binary, trigger.network_snr**2, trigger.time)
    ours, series = scan.trigger_of(event.observations, peak, event.band, SERIES_RATE)
    return check(event.observations, ours, series, event.band)


def search(
    request: Request, event: data.EventData, window: Interval, span: Interval
) -> tuple[Candidate, Candidate | None]:
    """The best candidate of `window`, and any better one near it that passes the threshold."""
    observations, band = event.observations, event.band
    psd = network_psd([each.psd for each in observations.values()], band[1])
    spaces = request.spaces(span, band[0])
    slices = [part for space, rarity in spaces for part in slices_of(space, psd, band, rarity)]

    def candidate(find: scan.Find) -> Candidate:
        trigger, series = scan.trigger_of(observations, find.peak, band, SERIES_RATE)
        checks = check(observations, trigger, series, band)
        return Candidate(event, span, find, len(slices), series, checks)

    within, beyond = scan.scan(observations, slices, window, band)
    passes = beyond and beyond.peak.power >= request.min_snr**2
    return candidate(within), candidate(beyond) if beyond and passes else None


def _too_quiet(request: Request, best: Candidate, remarks: list[str], gps: float) -> InputError:
    lo, hi = best.span
    cut_short = not request.chirp_mass and lo > BNS_CHIRP_MASS[0]
    advice = (
        f"The best trigger has network SNR {best.trigger.network_snr:.1f}, below --min-snr. Check "
        f"--gps, and that --chirp-mass ({lo:.3g} to {hi:.3g}) holds the event."
        + " A lighter one needs more strain, or a higher --f-low."
        * cut_short
    )
    gates = _gates(best.event, gps - scan.WIDE_S, gps + scan.WIDE_S)
    return InputError(" ".join([advice, *remarks, *gates]))


def _follow(request: Request, chirp_mass: Interval | None) -> Candidate:
    """Search around the request's time, and follow a merger that lies just outside the window."""
    assert request.gps is not None
    centre, remarks = request.gps, []
    for moves in range(MOVES + 1):
        window = window_at(centre)
        event, span = load(request, window, chirp_mass)
        best, beyond = search(request, event, window, span)
        follows = beyond and (beyond.checks.is_borne_out or not any(beyond.checks.faults()))
        merger = beyond if beyond and follows else best
        time, snr = merger.trigger.time, merger.trigger.network_snr
        if window[0] <= time <= window[1]:
            best = merger  # A climb from outside may have ended inside.
            break
        if snr < request.min_snr:
            break
        if moves == MOVES:
            remarks.append(f"A louder trigger lies beyond, at GPS {time:.2f}. Give that as --gps.")
            break
        centre = time
        log.info("SNR %.1f at GPS %.2f, outside the window. Searching there", snr, time)
    if centre != request.gps:
        best = replace(best, searched_s=2 * scan.WIDE_S)
        remarks.append(
            f"The trigger lies {best.trigger.time - request.gps:+.2f} s from the time that was "
            f"given, outside the window of ±{HALF_WINDOW_S} s. The window was moved there."
        )
    if beyond and beyond is not merger:
        nearby = (
            f"Outside the window, at GPS {beyond.trigger.time:.2f}, is what looks like a glitch in "
            f"{beyond.trigger.ranked[0]}, of SNR {beyond.trigger.network_snr:.1f}."
        )
        log.info(nearby)
        # It is harmless beside a merger that two detectors agree on.
        remarks += [nearby] * (not best.checks.is_borne_out)
    log.info("Chirp mass %.4g, network SNR %.1f", best.trigger.chirp_mass, best.trigger.network_snr)
    if best.trigger.network_snr < request.min_snr:
        raise _too_quiet(request, best, remarks, centre)
    return replace(best, remarks=tuple(remarks))


def find(request: Request) -> Candidate:
    """The request's trigger. If scattered light spoils it, a merger is looked for above that."""
    first = _follow(request, request.chirp_mass)
    if not (tone := first.checks.scattered_light):
        return first
    f_low = float(round(ABOVE_TONE * tone.frequency_hz))
    if request.is_f_low_given:
        advice = f"To leave out the tone near {tone.frequency_hz:.0f} Hz, try --f-low {f_low:g}."
        return replace(first, remarks=(*first.remarks, advice))
    log.info("A tone near %.0f Hz is in the way. Searching from %g Hz", tone.frequency_hz, f_low)
    span = first.span[0], min(first.span[1], heaviest_for(f_low))
    try:
        above = _follow(replace(request, f_low=f_low), span)
    except InputError:  # Nothing there is loud enough, or light enough.
        return first
    if faults(above.event, above.checks):
        return first
    remark = (
        f"The strain has a tone near {tone.frequency_hz:.0f} Hz, probably of scattered light. The "
        f"analysis starts at {f_low:g} Hz, where the trigger passes every check. --f-low sets that."
    )
    return replace(above, remarks=(*above.remarks, remark), trials=first.trials + above.trials)
