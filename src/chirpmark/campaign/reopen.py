"""Snakemake knows a job by its receipt. Withdraw those of work that is lost or out of date.

Snakemake sees a change of settings too, but only while it has its own notes in ``.snakemake/``,
which do not travel with the results.
"""

import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.account import Account, Gap
from chirpmark.campaign.plan import Campaign
from chirpmark.runtime import locks
from chirpmark.runtime.files import write_json
from chirpmark.runtime.keys import key_of

FORMAT_VERSION = 1
REOPENED = "jobs/reopened.json"
OF_EVENTS = {"batch", "id", "unit"}  # The wildcards of the rules that work on events.


def reopen(campaign: Campaign, dry_run: bool = False) -> None:
    """Make the receipts of the jobs that work on events follow the events' records."""

    def gaps() -> Iterator[Gap]:
        yield from _lost_downloads(campaign)
        if not campaign.stages:  # A forecast, whose events have no records.
            return
        yield from Account(campaign).gaps()
        if ledger.key_in(campaign.workspace.receipt("found")) != key_of(campaign.found):
            yield Gap("found", outdated=True)

    _withdraw(campaign, gaps, dry_run)


def reopen_shared(campaign: Campaign, rules: Iterable[Any], dry_run: bool = False) -> None:
    """The same for work that serves all events, such as the draw and the bank.

    Its receipt is its only record, and holds the key that its rule had then.
    """
    jobs = campaign.folder / "jobs"

    def gaps() -> Iterator[Gap]:
        for rule in rules:
            key, output = rule.params.get("key"), rule.output.get("receipt")
            if output and isinstance(key, str) and not OF_EVENTS & set(rule.wildcard_names):
                path = Path(output)
                for receipt in path.parent.glob("[!.]*" if rule.wildcard_names else path.name):
                    if ledger.key_in(receipt) != key:
                        yield Gap(str(receipt.relative_to(jobs).with_suffix("")), outdated=True)

    _withdraw(campaign, gaps, dry_run, checkpoint=False)


def _withdraw(
    campaign: Campaign, gaps: Callable[[], Iterable[Gap]], dry_run: bool, checkpoint: bool = True
) -> None:
    place = campaign.workspace
    if not (place.folder / "jobs").is_dir():
        return
    # The work of a run that is under way is not lost.
    with suppress(BlockingIOError), locks.acquire(place.lock, wait=False):
        # A dry run's config may never be run. A job with no receipt may have its frames ready.
        due = [
            gap
            for gap in set(gaps())
            if (not dry_run if gap.outdated else place.receipt(gap.job).exists())
        ]
        if checkpoint and any(gap.outdated or gap.job.startswith("search/") for gap in due):
            _withdraw_checkpoint(place.folder)
        for gap in due:
            # Frames that were kept would stand in for the job that writes their records.
            shutil.rmtree(place.folder / "frames" / gap.job, ignore_errors=True)
            place.receipt(gap.job).unlink(missing_ok=True)


def _withdraw_checkpoint(folder: Path) -> None:
    """Or Snakemake would plan from the old table before it saw that a search is missing.

    Only `all` asks for every receipt. For any other target, a new input makes the checkpoint run.
    """
    if (folder / "found.json").exists():
        write_json(folder / REOPENED, {"format_version": FORMAT_VERSION, "time": time.time()})
        (folder / "found.json").unlink()


def _lost_downloads(campaign: Campaign) -> Iterator[Gap]:
    """Someone may have emptied the cache, or part of it."""
    place = campaign.workspace
    if not all(path.exists() for path in inputs.files(place, campaign.inputs).values()):
        yield Gap("download_lists", outdated=False)
    drawn = (place.folder / "inputs/windows.json").exists()
    if campaign.supply.server and drawn and place.receipt("download_strain").exists():
        from chirpmark.campaign.supply import Supply

        entries = inputs.read_windows(place)[campaign.ids.start : campaign.ids.stop]
        if not Supply(place, campaign.supply).is_downloaded(entries):
            yield Gap("download_strain", outdated=False)
