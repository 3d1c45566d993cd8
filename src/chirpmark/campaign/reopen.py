"""Snakemake knows a job by its receipt. Withdraw those of work that is lost or out of date.

Snakemake sees a change of settings too, but only while it has its own notes in ``.snakemake/``,
which do not travel with the results.
"""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.runtime import locks
from chirpmark.runtime.files import check_format, read_json, write_json
from chirpmark.runtime.keys import key_of

FORMAT_VERSION = 1
KEYS, REOPENED = "jobs/keys.json", "jobs/reopened.json"


def reopen(campaign: Campaign, dry_run: bool = False) -> None:
    place = campaign.workspace
    if not (place.folder / "jobs").is_dir():
        return
    # The work of a run that is under way is not lost.
    with suppress(BlockingIOError), locks.acquire(place.lock, wait=False):
        lost = [*_lost_downloads(campaign), *_lost_events(campaign)]
        finished = [job for job in lost if place.receipt(job).exists()]
        changed = [] if dry_run else outdated(campaign)  # That config may never be run.
        patterns = [*finished, *_other_strain(campaign), *changed]
        for pattern in patterns:
            _withdraw(place.folder, pattern)
        if changed or any(pattern.startswith("search/") for pattern in patterns):
            _withdraw_checkpoint(place.folder)


def _withdraw_checkpoint(folder: Path) -> None:
    """Or Snakemake would plan from the old table before it saw that a search is missing.

    Only `all` asks for every receipt. For any other target, a new input makes the checkpoint run.
    """
    if (folder / "found.json").exists():
        write_json(folder / REOPENED, {"format_version": FORMAT_VERSION, "time": time.time()})
        (folder / "found.json").unlink()


def _withdraw(folder: Path, pattern: str) -> None:
    for receipt in folder.glob(f"jobs/{pattern}.json"):
        receipt.unlink()
    # Frames that were kept would stand in for the job that writes their records.
    for frames in filter(Path.is_dir, folder.glob(f"frames/{pattern}")):
        shutil.rmtree(frames)


def _keys(campaign: Campaign) -> dict[str, str]:
    """By a pattern of receipts. Snakemake itself reruns all that follows from a job."""
    drawn = campaign.draw, campaign.ids, campaign.config.batch_size
    searched = drawn, campaign.inject, campaign.search
    mapped = campaign.bayestar, campaign.fast, campaign.merge
    parts = {
        "download_lists": campaign.inputs,
        "noise": campaign.inputs.noise,
        "draw": campaign.draw,
        "download_strain": (drawn, campaign.supply),
        "bank": (campaign.inputs.noise, campaign.bank),
        "search/*": searched,
        "found": campaign.found,  # It has no receipt, but any change withdraws its table.
        "basis/*": campaign.bases,
        "distance_table": campaign.posterior.distance,
        "bayestar/*": campaign.bayestar,
        "bilby/batch-*": (campaign.fast, campaign.found),
        "dynesty/*": campaign.dynesty,
        "bilby/event-*": campaign.merge,
        "crossmatch/*": (campaign.score, campaign.found, *mapped),
    }
    return {pattern: key_of(each) for pattern, each in parts.items()}


def write_keys(campaign: Campaign) -> None:
    """After `reopen`, every receipt that is left or still to come has these."""
    write_json(campaign.folder / KEYS, {"format_version": FORMAT_VERSION, "keys": _keys(campaign)})


def outdated(campaign: Campaign) -> list[str]:
    """The patterns of the receipts that other settings, inputs or methods have made."""
    stored = {}
    with suppress(FileNotFoundError, json.JSONDecodeError):
        content = read_json(path := campaign.folder / KEYS)
        check_format(path, content["format_version"], FORMAT_VERSION)
        stored = content["keys"]
    return [job for job, key in _keys(campaign).items() if stored.get(job) != key]


def _other_strain(campaign: Campaign) -> Iterator[str]:
    """Batches with a strain file that is new or has been touched. Its samples decide the rest."""
    place = campaign.workspace
    if not (campaign.supply.files and (place.folder / "inputs/windows.json").exists()):
        return
    from chirpmark.campaign.supply import Supply

    supply, entries = Supply(place, campaign.supply), inputs.read_windows(place)
    for injection in campaign.ids[: max(len(entries) - campaign.ids.start, 0)]:
        record = ledger.read(campaign.event(injection), "inject") or {}
        if record.get("sources") == supply.sources and (
            set(supply.stamps(entries[injection])) - set(record.get("stamps", ()))
        ):
            yield f"search/{injection // campaign.config.batch_size}"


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
            injected["status"] == "ok" and not (status("search") and status("truth"))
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
