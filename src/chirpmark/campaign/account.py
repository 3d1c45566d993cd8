"""What is done, and what is not. The events' records alone decide it.

A record is current if its files are whole, and it is made of today's settings and of the record
before it. Each is written by one job, whose receipt `reopen.py` withdraws if it is not.
"""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.runtime.keys import differences, key_of, plain

if TYPE_CHECKING:
    from chirpmark.campaign.supply import Supply

# Real strain counts by its samples, so a record leaves out the names of its files.
NOT_RECORDED = ("supply.files", "supply.channels")


class Gap(NamedTuple):
    """Work that a job has still to do."""

    job: str  # Its receipt, such as "search/3".
    outdated: bool  # Other settings, inputs or methods made what is there. Else it is missing.


class _Step(NamedTuple):
    record: str
    job: str
    settings: str  # Their name in `Campaign`.


class Account:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._wanted: dict[str, Any] = {}
        last = {*campaign.methods, "score"}
        self._first_stages = [stage for stage in campaign.stages if stage not in last]

    def gaps(self) -> Iterator[Gap]:
        """The first of each event. Snakemake itself reruns all that follows from a job."""
        found = 0
        for injection in self._campaign.ids:
            if isinstance(search := self._search(injection), Gap):
                yield search
            elif search["status"] == "ok":
                yield from self._follow_up(injection, search, found)
                found += 1

    def _search(self, injection: int) -> ledger.Record | Gap:
        """The last record of the stages that lead to a trigger, or the first that is not ok."""
        event, record = self._campaign.event(injection), None
        job = f"search/{injection // self._campaign.config.batch_size}"
        if not self._is_drawn:
            return Gap(job, outdated=True)
        for stage in self._first_stages:
            current = self._current(event, _Step(stage, job, stage), record)
            if isinstance(current, Gap):
                return current
            record = current
            if stage == "inject":
                if self._has_other_strain(injection, record):
                    return Gap(job, outdated=True)
                if record["status"] == "ok" and not ledger.read(event, "truth"):
                    return Gap(job, outdated=False)
            if record["status"] != "ok":
                break
        assert record
        return record

    def _follow_up(self, injection: int, search: ledger.Record, earlier: int) -> Iterator[Gap]:
        """Of an event that is found after so many `earlier` ones."""
        campaign, event = self._campaign, self._campaign.event(injection)
        batch, records = injection // campaign.config.batch_size, []
        for method in campaign.methods:
            steps = [_Step(method, f"{method}/{batch}", method)]
            if method == "bilby":
                steps = self._sampling(injection, earlier)
            *runs, last = (self._current(event, step, search) for step in steps)
            if isinstance(last, Gap):
                # Once merged, the runs matter only if the merging is to be done again.
                yield from (each for each in (*runs, last) if isinstance(each, Gap))
            elif last["status"] == "ok":
                records.append(last)
        if "score" in campaign.stages and len(records) == len(campaign.methods):
            from chirpmark.campaign import score

            record = ledger.read(event, "score")
            if not record or record.get("made_of") != score.key(records, campaign.score):
                yield Gap(f"crossmatch/{batch}", outdated=bool(record))

    def _sampling(self, injection: int, earlier: int) -> list[_Step]:
        config = self._campaign.config
        by_dynesty = earlier < config.inference.dynesty_events
        sampler = "dynesty" if by_dynesty else config.inference.sampler
        job = f"bilby/{unit_of(injection, sampler, config.batch_size)}"
        if sampler != "dynesty":
            return [_Step("bilby", job, "fast")]
        runs = range(config.inference.dynesty.runs)
        steps = [_Step(f"dynesty-{n}", f"dynesty/{injection}-{n}", "dynesty") for n in runs]
        return [*steps, _Step("bilby", job, "merge")]

    def _current(
        self, event: Path, step: _Step, before: ledger.Record | None
    ) -> ledger.Record | Gap:
        if (record := ledger.read(event, step.record)) is None:
            return Gap(step.job, outdated=False)
        made_of = record.get("made_of", {})
        follows = before is None or before["key"] in made_of.values()
        if not (made_of and follows and self._fits(made_of["settings"], step.settings)):
            return Gap(step.job, outdated=True)
        return record if ledger.is_whole(event, record) else Gap(step.job, outdated=False)

    def _fits(self, recorded: Any, name: str) -> bool:
        """Most events hold the same settings, so those that fit are kept to compare with."""
        if name not in self._wanted or recorded != self._wanted[name]:
            today = json.loads(json.dumps(plain(getattr(self._campaign, name))))
            if any(not path.startswith(NOT_RECORDED) for path, *_ in differences(recorded, today)):
                return False
            self._wanted[name] = recorded
        return True

    @cached_property
    def _is_drawn(self) -> bool:
        """Whether the injections on disk are today's. A receipt is the only record of a draw."""
        campaign = self._campaign
        return ledger.key_in(campaign.workspace.receipt("draw")) == key_of(campaign.draw)

    @cached_property
    def _supply(self) -> "Supply":
        from chirpmark.campaign.supply import Supply

        return Supply(self._campaign.workspace, self._campaign.supply)

    @cached_property
    def _windows(self) -> list[Any]:
        place = self._campaign.workspace
        return inputs.read_windows(place) if (place.folder / "inputs/windows.json").exists() else []

    def _has_other_strain(self, injection: int, record: ledger.Record) -> bool:
        """A file of it is new or has been touched. Injected again, its samples decide."""
        settings = self._campaign.supply
        if "sources" not in record:  # It failed before it had read any.
            return False
        if record["sources"] != key_of(settings.files, settings.channels):
            return True
        if not settings.files or injection >= len(self._windows):
            return False
        stamps = self._supply.stamps(self._windows[injection])
        return not set(stamps) <= set(record.get("stamps", ()))
