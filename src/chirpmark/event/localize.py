"""`chirpmark localize`: choose the settings for a real event, and take it through each step."""

import gzip
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark import __version__
from chirpmark.aliases import Interval
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.detectors.spans import frame_span, wanted_span
from chirpmark.errors import InputError
from chirpmark.event import data, detect, products, rapid, sample
from chirpmark.event.followup import FollowUp
from chirpmark.event.settings import (
    BankSettings,
    BasisSettings,
    FastSettings,
    PosteriorSettings,
    SearchSettings,
)
from chirpmark.formats import frames
from chirpmark.formats.records import Trigger
from chirpmark.inference.problem import Problem
from chirpmark.localization import bayestar
from chirpmark.runtime.files import atomic, write_json
from chirpmark.search.bank import read_bank
from chirpmark.sources.chirp import chirp_mass, chirp_time, component_masses
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS, LONGEST_SEGMENT_S, MEMORY_GB
from chirpmark.sources.ranges import Ranges
from chirpmark.sources.waveforms import AlignedWaveform

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
FAMILY = PHENOMD_LOWSPIN
SPIN = (-FAMILY.max_spin, FAMILY.max_spin)
BNS_MASS = (1.0, 3.0)
BNS_CHIRP_MASS = (chirp_mass(1.0, 1.0), chirp_mass(3.0, 3.0))
ANY_MASS = (0.4, 1000.0)
HALF_WINDOW_S = 0.25
VALIDATION_DRAWS = 3000  # A tenth of the paper's, because someone is waiting.


@dataclass(frozen=True)
class Request:
    gps: float | None
    coinc: Path | None
    strain: Sequence[str]
    server: str | None
    flags: Sequence[str]
    psds: dict[str, Psd]
    chirp_mass: Interval | None
    distance_mpc: Interval | None
    f_low: float
    min_snr: float
    seed: int
    cache: Path


def _factors(centre: float) -> Interval:
    """±0.5% for neutron stars, widening as the number of cycles in band falls."""
    ratio = 1 + min(0.005 * max(1, centre / BNS_CHIRP_MASS[1]) ** 2, 1)
    return 1 / ratio, ratio


def _prior_around(centre: float) -> Interval:
    below, above = _factors(centre)
    return centre * below, min(centre * above, HEAVIEST_CHIRP_MASS)


def _load(
    request: Request, window: Interval, span: Interval | None
) -> tuple[data.EventData, Interval]:
    """The strain, and the chirp masses to consider: `span`, or a default that fits the strain."""
    lightest = (span or BNS_CHIRP_MASS)[0]
    duration = min(FAMILY.duration_for(lightest, request.f_low), LONGEST_SEGMENT_S)
    wanted = wanted_span(window, duration, data.PSD_DURATION_S)
    archive = data.open_archive(
        request.strain, request.server, request.flags, wanted, request.cache
    )
    available = data.longest_segment(archive, window, duration)
    fits = data.lightest_for(available, request.f_low)
    if span is None:
        span = (max(fits, lightest), BNS_CHIRP_MASS[1] if fits < 2.5 else 100.0)
        log.info("Searching chirp masses %.3g to %.3g; --chirp-mass changes that", *span)
    elif lightest < fits:
        raise InputError(
            f"Chirp mass {lightest:.3g} lasts {chirp_time(lightest, request.f_low):.0f} s from "
            f"{request.f_low:g} Hz, and the strain allows a segment of {available} s. Give more "
            f"strain, raise --f-low, or start --chirp-mass at {math.ceil(100 * fits) / 100}."
        )
    return data.observe(archive, window, available, request.psds, request.f_low), span


def _masses(request: Request, span: Interval) -> Interval:
    """Only the default search for neutron stars limits the component masses."""
    default = request.chirp_mass is None and request.coinc is None
    return BNS_MASS if default and span[1] == BNS_CHIRP_MASS[1] else ANY_MASS


def _search(
    request: Request, event: data.EventData, window: Interval, span: Interval, output: Path
) -> Trigger:
    band = (request.f_low, data.F_HIGH)
    covered = BankSettings(span, _masses(request, span), FAMILY.mass_ratio[0], SPIN, band, 0.97)
    psds = (observation.psd for observation in event.observations.values())
    bank = read_bank(detect.ensure_bank(covered, psds, request.cache))
    settings = SearchSettings(covered, request.min_snr, second_snr=0, series_rate=2048)
    trigger, passes = detect.detect(settings, event.observations, bank, window, output)
    log.info("Chirp mass %.4g, network SNR %.1f", trigger.chirp_mass, trigger.network_snr)
    if not passes:
        raise InputError(
            f"The best trigger has network SNR {trigger.network_snr:.1f}, below --min-snr. Check "
            f"--gps, and that --chirp-mass ({span[0]:.3g} to {span[1]:.3g}) holds the event."
        )
    return trigger


def _distance(event: data.EventData, heaviest: float, f_low: float) -> Interval:
    """Out to where the best-placed source in the prior has SNR 4."""
    nodes = np.geomspace(f_low, data.F_HIGH, 200)
    power = np.abs(AlignedWaveform("IMRPhenomD", nodes)(*component_masses(heaviest, 1), 0, 0)) ** 2
    horizon = max(
        np.sqrt(quadrature_weights(observation.psd, nodes, f_low, data.F_HIGH) @ power)
        for observation in event.observations.values()
    )
    return 1.0, float(f"{horizon / 4:.2g}")


def _problem(
    request: Request, event: data.EventData, trigger: Trigger, span: Interval, output: Path
) -> Problem:
    around = _prior_around(trigger.chirp_mass)
    chirp = (max(around[0], span[0]), min(around[1], span[1]))
    if chirp[0] >= chirp[1]:
        raise InputError(f"--chirp-mass must hold the trigger's, {trigger.chirp_mass:.4g}.")
    distance = request.distance_mpc or _distance(event, chirp[1], request.f_low)
    ranges = Ranges(chirp, _masses(request, span), FAMILY.mass_ratio[0], SPIN, distance)
    band = (request.f_low, data.F_HIGH)
    bases = BasisSettings(FAMILY.name, band, chirp[0], event.duration, VALIDATION_DRAWS, MEMORY_GB)
    # Another pipeline's trigger need not have come from the detectors that we can use.
    silent = replace(trigger.singles[trigger.ranked[0]], snr=0.0)
    singles = {name: trigger.singles.get(name, silent) for name in event.observations}
    followup = FollowUp(
        PosteriorSettings(bases, ranges, _factors(trigger.chirp_mass), data.RATE),
        replace(trigger, singles=singles),
    )
    held = frame_span((trigger.time, trigger.time), followup.duration)
    frames.write_observations(output / "frames", event.observations, *held)
    return followup.problem(output, output / "frames", request.cache, {}, link=False)


def localize(request: Request, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    coinc, event = output / detect.COINC, None
    if request.coinc:
        trigger = bayestar.trigger_of(bayestar.read_event(request.coinc))
        if request.strain or request.server:
            window = (trigger.time - HALF_WINDOW_S, trigger.time + HALF_WINDOW_S)
            event, span = _load(
                request, window, request.chirp_mass or _prior_around(trigger.chirp_mass)
            )
        raw = request.coinc.read_bytes()
        with atomic(coinc) as scratch:
            scratch.write_bytes(gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw)
    else:
        assert request.gps is not None
        window = (request.gps - HALF_WINDOW_S, request.gps + HALF_WINDOW_S)
        event, span = _load(request, window, request.chirp_mass)
        trigger = _search(request, event, window, span, output)
    for name in products.FILES:  # An earlier event's must not pass for this one's.
        (output / name).unlink(missing_ok=True)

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
    if event is None:
        log.info("There is no strain, so bilby is skipped. Give --strain or --gwosc to run it.")
    else:
        problem = _problem(request, event, trigger, span, output)
        log.info("Running bilby")
        result, _ = sample.fast(problem, FastSettings(2000), output, request.seed)
        summary |= products.describe_posterior(problem, result, event)
        summary["basis_validation_draws"] = VALIDATION_DRAWS
        products.plot_corner(result, output / "corner.png")
    summary |= products.describe_maps(output, f"GPS {trigger.time:.3f}")
    write_json(output / "summary.json", summary)
