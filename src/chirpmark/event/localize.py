"""`chirpmark localize`: choose the settings for a real event, and take it through each step."""

import logging
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark import __version__
from chirpmark.aliases import Interval
from chirpmark.detectors.spans import wanted_span
from chirpmark.errors import InputError
from chirpmark.event import assumptions, data, detect, edges, kept, products, rapid, sample
from chirpmark.event.request import BNS_CHIRP_MASS, Request
from chirpmark.event.settings import (
    FastSettings,
    SearchSettings,
)
from chirpmark.formats.records import Trigger
from chirpmark.formats.textfiles import read_bytes
from chirpmark.localization import bayestar
from chirpmark.report.event_page import write_event_report
from chirpmark.runtime.files import atomic, write_json
from chirpmark.search.bank import read_bank
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS, LONGEST_SEGMENT_S

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
HALF_WINDOW_S = 0.25
N_EFFECTIVE = 2000


def _from_catalogue(request: Request) -> Request:
    """The event's time and, unless one is given, a range far wider than its published one."""
    event, span = data.catalogue(request).event(str(request.name)), request.chirp_mass
    if not span and (centre := event["chirp_mass"]):
        ratio = 1 + min(max(0.06, 0.02 * centre), 1)
        span = centre / ratio, min(centre * ratio, HEAVIEST_CHIRP_MASS)
        log.info("%s: GPS %.1f, chirp mass %.3g to %.3g", request.name, event["gps"], *span)
    return replace(request, gps=event["gps"], chirp_mass=span)


def _load(
    request: Request, window: Interval, span: Interval | None
) -> tuple[data.EventData, Interval]:
    """The strain, and the chirp masses to consider: `span`, or a default that fits the strain."""
    lightest = (span or BNS_CHIRP_MASS)[0]
    duration = min(PHENOMD_LOWSPIN.duration_for(lightest, request.f_low), LONGEST_SEGMENT_S)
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
        span = (max(fits, lightest), BNS_CHIRP_MASS[1] if fits < 2.5 else 100.0)
        log.info("Searching chirp masses %.3g to %.3g; --chirp-mass changes that", *span)
    elif lightest < fits:
        raise InputError(
            f"Chirp mass {lightest:.3g} lasts {chirp_time(lightest, f_low):.0f} s from {f_low:g} "
            f"Hz, and the strain allows {chirp_time(fits, f_low):.0f} s. Give more strain, raise "
            f"--f-low, or start --chirp-mass at {math.ceil(100 * fits) / 100}."
        )
    event = event or data.observe(sources, window, available, request.psds, f_low, request.f_high)
    if request.envelopes and (bare := set(event.observations) - set(request.envelopes)):
        raise InputError(f"--calibration has none for {', '.join(sorted(bare))}. Give one each.")
    return event, span


def _search(
    request: Request, event: data.EventData, window: Interval, span: Interval
) -> tuple[Trigger, bytes]:
    """The trigger, and its ``coinc.xml``."""
    psds = [observation.psd for observation in event.observations.values()]
    parts = list(request.banks(span, event.band))
    log.info("Preparing the bank")
    bank = np.vstack([read_bank(detect.ensure_bank(each, psds, request.cache)) for each in parts])
    settings = SearchSettings(parts[0], request.min_snr, second_snr=0, series_rate=2048)
    with tempfile.TemporaryDirectory() as scratch:
        trigger, passes = detect.detect(settings, event.observations, bank, window, Path(scratch))
        coinc = Path(scratch, detect.COINC).read_bytes() if passes else b""
    log.info("Chirp mass %.4g, network SNR %.1f", trigger.chirp_mass, trigger.network_snr)
    if not passes:
        raise InputError(
            f"The best trigger has network SNR {trigger.network_snr:.1f}, below --min-snr. Check "
            f"--gps, and that --chirp-mass ({span[0]:.3g} to {span[1]:.3g}) holds the event."
        )
    return trigger, coinc


def localize(request: Request, output: Path) -> None:
    request = _from_catalogue(request) if request.name else request
    output.mkdir(parents=True, exist_ok=True)
    event = followup = None
    if request.coinc:
        coinc = read_bytes(request.coinc)
        trigger = bayestar.trigger_of(bayestar.read_event(request.coinc))
        if request.strain or request.server:
            window = (trigger.time - HALF_WINDOW_S, trigger.time + HALF_WINDOW_S)
            event, span = _load(
                request, window, request.chirp_mass or request.around(trigger.chirp_mass)
            )
    else:
        assert request.gps is not None
        window = (request.gps - HALF_WINDOW_S, request.gps + HALF_WINDOW_S)
        event, span = _load(request, window, request.chirp_mass)
        trigger, coinc = _search(request, event, window, span)
    if event:
        request = replace(request, f_low=event.band[0])
        followup = assumptions.follow_up(request, event, trigger, span)

    # Every flag has now been checked, and so far nothing in `output` has been touched.
    if earlier := products.set_aside_earlier(output):
        log.info("Moved the earlier results in %s to %s", output, earlier)
    with atomic(output / detect.COINC) as scratch:
        scratch.write_bytes(coinc)

    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "chirpmark": __version__,
        "trigger": trigger.to_json(),
        "template_chirp_mass": trigger.chirp_mass,
        "network_snr": trigger.network_snr,
        "snr": {name: single.snr for name, single in trigger.singles.items()},
    }
    log.info("Running BAYESTAR")
    rapid.map_trigger(trigger, output, request.f_low, request.distance_mpc)
    log.info("Wrote %s", output / rapid.MAP)
    if event is None or followup is None:
        log.info("There is no strain, so bilby is skipped. Give --strain or --gwosc to run it.")
    else:
        problem = assumptions.problem(request, event, followup, output)
        log.info("Running bilby with %s", problem.model.approximant)
        settings, watched = FastSettings(N_EFFECTIVE), sys.stderr.isatty()
        result, _ = sample.fast(problem, settings, output, request.seed, progress=watched)
        products.complete(result, output / sample.RESULT)
        summary |= products.describe_posterior(problem, result, event)
        family = request.model(trigger.chirp_mass)
        summary["family"] = family.name
        summary["basis_validation_draws"] = problem.basis and family.validation_draws
        summary["warnings"] = [
            *summary["doubts"],
            *problem.caveats,
            *edges.warnings(problem, result.posterior, span),
        ]
        products.plot(problem, result.posterior, event, output)
    title = request.name or f"GPS {trigger.time:.3f}"
    summary |= products.describe_maps(output, title)
    write_event_report(output, title, summary)
    write_json(output / "summary.json", summary)
    for warning in summary.get("warnings", []):
        log.warning("Warning: %s", warning)
