"""Jobs that run bilby. They see frames and triggers, and never the truth."""

import gc
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.found import follow_up
from chirpmark.campaign.settings import MergeSettings, SampleSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.event import sample
from chirpmark.event.settings import DynestySettings, FastSettings
from chirpmark.formats import frames
from chirpmark.inference.problem import Problem
from chirpmark.runtime import seeds
from chirpmark.runtime.keys import key_of

OUTPUTS = (sample.RESULT, sample.MAP)


def made_of(search: ledger.Record, settings: SampleSettings | MergeSettings) -> ledger.Record:
    fast = isinstance(settings, SampleSettings) and isinstance(settings.sampler, FastSettings)
    sampler = "chirpmark" if fast else "dynesty"
    return {"search": search["key"], "sampler": sampler, "settings": settings}


def _problem(
    place: Workspace, settings: SampleSettings, injection: int, batch_frames: Path
) -> Problem:
    event = place.event(injection)
    if (made := ledger.require(event, "frames"))["status"] != "ok":
        raise RuntimeError(made["reason"])
    envelopes = inputs.node_envelopes(place, settings.calibration)
    folder = frames.event_folder(batch_frames, injection)
    return follow_up(event, settings.posterior).problem(event, folder, place.cache, envelopes)


def _fast(
    place: Workspace, settings: SampleSettings, injection: int, batch_frames: Path
) -> ledger.Record:
    assert isinstance(settings.sampler, FastSettings)
    problem = _problem(place, settings, injection, batch_frames)
    seed = seeds.integer_seed(settings.seed, injection, "chirpmark")
    _, outcome = sample.fast(problem, settings.sampler, place.event(injection), seed)
    return {**outcome, "chirp_mass_prior": problem.prior.chirp_mass, "caveats": problem.caveats}


def sample_batch(
    place: Workspace, settings: SampleSettings, ids: Sequence[int], batch_frames: Path
) -> None:
    import chirpmark.inference.direct  # noqa: F401 (start-up is not the first event's cost)

    gc.freeze()  # So that the collections below are quick.
    for injection in ids:
        event = place.event(injection)
        work = partial(_fast, place, settings, injection, batch_frames)
        search = ledger.require(event, "search")
        ledger.once(event, "bilby", made_of(search, settings), work, OUTPUTS)
        gc.collect()  # Cycles hold the event's ROQ weights, which can take gigabytes.


def run_dynesty(
    place: Workspace, settings: SampleSettings, injection: int, run: int, batch_frames: Path
) -> None:
    event = place.event(injection)
    parts = made_of(ledger.require(event, "search"), settings)

    def work() -> ledger.Record:
        assert isinstance(settings.sampler, DynestySettings)
        problem = _problem(place, settings, injection, batch_frames)
        table = sample.ensure_distance_table(settings.posterior.distance, place.cache)
        seed = seeds.integer_seed(settings.seed, injection, "dynesty")
        sample.dynesty(problem, settings.sampler, table, event, seed, run, key_of(parts))
        return {"caveats": problem.caveats}

    ledger.once(event, f"dynesty-{run}", parts, work, [sample.run_file(run)])


def merge_dynesty(place: Workspace, settings: MergeSettings, injection: int) -> None:
    event = place.event(injection)
    runs = [ledger.require(event, f"dynesty-{run}") for run in range(settings.runs)]

    def work() -> ledger.Record:
        for run in runs:
            if run["status"] != "ok":
                return {name: run[name] for name in ("status", "reason", "log")}
        followup = follow_up(event, settings.sample.posterior)
        seed = seeds.integer_seed(settings.sample.seed, injection, "merge")
        detectors = sorted(followup.trigger.ranked)
        return {
            **sample.merge(event, settings.runs, detectors, seed, settings.skymap_trials),
            "chirp_mass_prior": followup.prior.chirp_mass,
            "caveats": runs[0].get("caveats", []),
            "runs_cpu_s": sum(run["cpu_s"] for run in runs),
        }

    ledger.once(event, "bilby", made_of(ledger.require(event, "search"), settings), work, OUTPUTS)
