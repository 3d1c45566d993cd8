"""Snakemake knows a job by its receipt. Withdraw the receipts of jobs whose work has been lost."""

import shutil
from collections.abc import Iterator
from contextlib import suppress

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.runtime import locks
from chirpmark.runtime.files import read_json


def reopen(campaign: Campaign) -> None:
    place = campaign.workspace
    if not (place.folder / "jobs").is_dir():
        return
    # The work of a run that is under way is not lost.
    with suppress(BlockingIOError), locks.acquire(place.lock, wait=False):
        for job in [*_lost_downloads(campaign), *_lost_events(campaign)]:
            if place.receipt(job).exists():
                place.receipt(job).unlink()
                # Frames that were kept would stand in for the job that writes their records.
                shutil.rmtree(place.folder / "frames" / job, ignore_errors=True)


def _lost_downloads(campaign: Campaign) -> Iterator[str]:
    """Someone may have emptied the cache, or part of it."""
    place = campaign.workspace
    if not all(path.exists() for path in inputs.files(place, campaign.inputs).values()):
        yield "download_lists"
    drawn = (place.folder / "inputs/windows.json").exists()
    if campaign.supply.server and drawn and place.receipt("download_strain").exists():
        from chirpmark.campaign.supply import Supply

        entries = inputs.read_windows(place)[campaign.ids.start : campaign.ids.stop]
        if not Supply(place, campaign.supply).is_downloaded(entries):
            yield "download_strain"


def _lost_events(campaign: Campaign) -> Iterator[str]:
    table, size = campaign.folder / "found.json", campaign.config.batch_size
    found = read_json(table)["events"] if table.exists() else []
    samplers = {event["id"]: event["sampler"] for event in found}

    def status(stage: str) -> str | None:
        record = ledger.read(event, stage)
        return record["status"] if record and ledger.is_whole(event, record) else None

    for injection in campaign.ids:
        event, batch = campaign.event(injection), injection // size
        injected = ledger.read(event, "inject")
        if not injected or (
            injected["status"] == "ok"
            and not (status("search") and ("optimal_snr" in injected or status("truth")))
        ):
            yield f"search/{batch}"
        if injection not in samplers:
            continue
        if "bayestar" in campaign.methods and not status("bayestar"):
            yield f"bayestar/{batch}"
        if not status("bilby"):
            yield f"bilby/{unit_of(injection, samplers[injection], size)}"
            if samplers[injection] == "dynesty":
                runs = range(campaign.merge.runs)
                yield from (f"dynesty/{injection}-{n}" for n in runs if not status(f"dynesty-{n}"))
        if all(status(method) == "ok" for method in campaign.methods) and not status("score"):
            yield f"crossmatch/{batch}"
