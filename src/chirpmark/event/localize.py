"""`chirpmark localize`: take a real event through each step, the quickest first."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from chirpmark import __version__
from chirpmark.aliases import Interval
from chirpmark.event import assumptions, candidate, data, detect, outputs, quick, rapid, upload
from chirpmark.event.followup import FollowUp
from chirpmark.event.request import Request
from chirpmark.formats.records import Trigger
from chirpmark.runtime.files import atomic, write_json
from chirpmark.search.checks import Checks
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS
from chirpmark.sources.priors import DISTANCES

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
N_EFFECTIVE = 2000


class Summary(dict[str, Any]):
    """``summary.json``, as it grows."""

    def __init__(self, trigger: Trigger) -> None:
        super().__init__(
            format_version=FORMAT_VERSION,
            chirpmark=__version__,
            trigger=trigger.to_json(),
            template_chirp_mass=trigger.chirp_mass,
            network_snr=trigger.network_snr,
            snr={name: single.snr for name, single in trigger.singles.items()},
            warnings=[],
            cpu_s={"search": time.process_time()},
        )

    def warn(self, warnings: Iterable[str]) -> None:
        """At once, since an observer may act on a map before the rest is done."""
        for warning in warnings:
            self["warnings"].append(warning)
            log.warning("Warning: %s", warning)

    def add_checks(self, checks: Checks, doubts: Iterable[str]) -> None:
        self["checks"] = checks.to_json()
        self.warn(doubts)

    @contextmanager
    def timed(self, step: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self["cpu_s"][step] = time.process_time() - start


def _from_catalogue(request: Request) -> Request:
    """The event's time and, unless one is given, a range far wider than its published one."""
    event, span = data.catalogue(request).event(str(request.name)), request.chirp_mass
    if not span and (centre := event["chirp_mass"]):
        ratio = 1 + min(max(0.06, 0.02 * centre), 1)
        span = centre / ratio, min(centre * ratio, HEAVIEST_CHIRP_MASS)
        log.info("%s: GPS %.1f, chirp mass %.3g to %.3g", request.name, event["gps"], *span)
    return replace(request, gps=event["gps"], chirp_mass=span)


def _sample(
    request: Request,
    event: data.EventData,
    followup: FollowUp,
    span: Interval,
    output: Path,
    summary: Summary,
) -> None:
    # These load bilby and matplotlib, for which the first map must not wait.
    from chirpmark.event import edges, products, properties, sample
    from chirpmark.event.settings import FastSettings

    with summary.timed("bilby"):
        problem = assumptions.problem(request, event, followup, output)
        log.info("Running bilby with %s", problem.model.approximant)
        settings = FastSettings(N_EFFECTIVE)
        result, _ = sample.fast(problem, settings, output, request.seed, progress=True)
    log.info("Wrote %s", output / sample.MAP)
    products.complete(result, output / sample.RESULT)
    posterior = result.posterior
    summary |= products.describe_posterior(problem, result, event)
    family = request.model(summary["template_chirp_mass"])
    summary["family"] = family.name
    summary["basis_validation_draws"] = problem.basis and family.validation_draws
    summary |= properties.describe(posterior, problem.prior.max_spin, request.sets_the_binary)
    log.info(", ".join(f"{name} {value:.2f}" for name, value in summary["properties"].items()))
    summary.warn([*summary["doubts"], *problem.caveats, *edges.warnings(problem, posterior, span)])
    summary.warn(summary["property_caveats"])
    products.plot(problem, posterior, event, output)


def _rank_hosts(request: Request, skymap: Path, summary: Summary, comoving: bool) -> list[str]:
    """Returns any doubts."""
    if not request.galaxies:
        return []
    from chirpmark.event import hosts

    with summary.timed("hosts"):
        summary["hosts"], doubts = hosts.write_hosts(request.galaxies, skymap, comoving)
    log.info("Wrote %s, by %s", skymap.with_name(hosts.TABLE), skymap.name)
    return doubts


def _report(request: Request, title: str, output: Path, summary: Summary, comoving: bool) -> None:
    """`comoving` is whether the last map's prior is even in comoving volume."""
    from chirpmark.event import products
    from chirpmark.report.event_page import write_event_report

    maps = products.maps_in(output)
    summary.warn(_rank_hosts(request, [*maps.values()][-1], summary, comoving))
    summary |= products.describe_maps(maps, summary.get("hosts", {}).get("first", []))
    write_event_report(output, title, summary)
    write_json(output / "summary.json", summary)


def localize(request: Request, output: Path) -> None:
    """Write all of an event's files into `output`, and announce each map as it is done."""
    request = _from_catalogue(request) if request.name else request
    output.mkdir(parents=True, exist_ok=True)
    found = event = followup = None
    if request.coinc:
        trigger, coinc = upload.read_upload(request.coinc, request.psds)
        if request.strain or request.server:
            span = request.chirp_mass or request.around(trigger.chirp_mass)
            event, span = candidate.load(request, candidate.window_at(trigger.time), span)
    else:
        found = candidate.find(request)
        trigger, coinc, event, span = found.trigger, found.coinc(), found.event, found.span
        request = request.for_spins_of(trigger)
    if event:
        request = replace(request, f_low=event.band[0])
        followup = assumptions.follow_up(request, event, trigger, span)

    # Every flag has now been checked, and so far nothing in `output` has been touched.
    if earlier := outputs.set_aside_earlier(output):
        log.info("Moved the earlier results in %s to %s", output, earlier)
    with atomic(output / detect.COINC) as scratch:
        scratch.write_bytes(coinc)

    summary = Summary(trigger)
    if found:
        summary.add_checks(found.checks, found.doubts())
    elif event:
        checks = candidate.check_upload(event, trigger)
        summary.add_checks(checks, candidate.faults(event, checks))
    with summary.timed("quick"):
        quick.map_trigger(trigger, output, request.f_low, request.distance_mpc)
    summary["first_map_cpu_s"] = time.process_time()
    log.info("Wrote %s", output / quick.MAP)
    _rank_hosts(request, output / quick.MAP, summary, False)  # The best map's replace them.
    if found:
        with summary.timed("slides"):
            summary["false_alarm"], doubts = found.significance()
        if summary["false_alarm"]:
            log.info(summary["false_alarm"]["statement"])
        summary.warn(doubts)
    log.info("Running BAYESTAR")
    with summary.timed("bayestar"):
        rapid.map_trigger(trigger, output, request.f_low, request.distance_mpc)
    log.info("Wrote %s", output / rapid.MAP)
    if event and followup:
        _sample(request, event, followup, span, output, summary)
    else:
        log.info("There is no strain, so bilby is skipped. Give --strain or --gwosc to run it.")
    comoving = bool(followup and followup.prior.comoving and not request.priors.keys() & DISTANCES)
    _report(request, request.name or f"GPS {trigger.time:.3f}", output, summary, comoving)
