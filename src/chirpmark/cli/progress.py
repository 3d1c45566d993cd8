"""How far a run has come and how long it has left, from its jobs and its events' records."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from chirpmark.campaign.plan import Campaign
from chirpmark.runtime.files import read_json
from chirpmark.statistics.stored import was_searched

# Each stage's rules, in the order in which they are shown. Any other rule is a stage of its own.
RULES = {
    "inputs": ("download_lists", "noise", "draw", "mergers", "download_strain"),
    "bank": ("bank",),
    "simulate": ("simulate",),
    "search": ("inject", "search", "found"),
    "bases": ("basis", "subdomain", "measure", "distance_table"),
    "quick": ("quick",),
    "BAYESTAR": ("bayestar",),
    "bilby": ("inject_found", "sample", "dynesty", "merge"),
    "scores": ("crossmatch",),
    "report": (
        *("tables", "summary", "figures", "spectrograms", "report"),
        *("forecast_tables", "basis_tables", "basis_figures"),
    ),
}
STAGE_OF = {rule: stage for stage, rules in RULES.items() for rule in rules}
TARGETS = ("all", "download", "total")
# Jobs are long batches, so these stages count the events that have a record of this name.
RECORDS = {
    **{name: name.lower() for name in ("search", "quick", "BAYESTAR", "bilby")},
    "scores": "score",
}
COSTLY = ("simulate", "search", "bases", "BAYESTAR", "bilby")


class Count(NamedTuple):
    stage: str
    done: int
    total: int | None  # Which bases are needed is known only to Snakemake, after the search.
    running: bool


class Estimate(NamedTuple):
    seconds: float
    whole: bool  # Whether every costly stage has been timed.


@dataclass
class _Stage:
    planned: int = 0
    finished: int = 0
    started: bool = False
    core_s: float = 0  # Of the jobs that have ended.
    running: dict[int, tuple[float, int]] = field(default_factory=dict)  # Start and threads.
    at_work: int = 0  # Cores.
    widest: int = 1  # The most cores that its jobs have had at once.
    timed: int = 0  # The events or jobs that `unit_s` rests on.
    unit_s: float | None = None

    def spent(self, now: float) -> float:
        return self.core_s + sum((now - start) * n for start, n in self.running.values())


class _Records:
    """The statuses in the events' records of one name. A record is read only when it changes."""

    def __init__(self, campaign: Campaign, name: str, since: float) -> None:
        self._paths = {i: campaign.event(i) / f"{name}.json" for i in campaign.ids}
        self._since, self._redone = since, False
        self._seen: dict[int, tuple[float, str]] = {}
        self._keys: dict[int, str] = {}

    def scan(self) -> dict[int, str]:
        for injection, path in self._paths.items():
            earlier = self._seen.get(injection)
            if not (earlier and earlier[0] >= self._since):
                self._look(injection, path, earlier)
        # Once a run gives one record another key, its settings are new and it will replace all.
        oldest = self._since if self._redone else 0
        return {i: status for i, (written, status) in self._seen.items() if written >= oldest}

    def _look(self, injection: int, path: Path, earlier: tuple[float, str] | None) -> None:
        try:
            written = path.stat().st_mtime
            if earlier is None or written != earlier[0]:
                record = read_json(path)
                self._seen[injection] = written, record["status"]
                self._redone |= self._keys.setdefault(injection, record["key"]) != record["key"]
        except (OSError, ValueError, KeyError):
            self._seen.pop(injection, None)

    @property
    def new(self) -> int:
        return sum(written >= self._since for written, _ in self._seen.values())


class Progress:
    """Times are in seconds since the epoch, like those of files. `jobs` are counts by rule."""

    def __init__(
        self, campaign: Campaign, jobs: Mapping[str, int], cores: int | None, now: float
    ) -> None:
        self._cores, self._widest = cores, 1
        self._stages: dict[str, _Stage] = {}
        for rule, count in jobs.items():
            if rule not in TARGETS:
                self._stage(STAGE_OF.get(rule, rule)).planned += count
        self._unplanned = "found" in jobs and "tables" in jobs  # What follows the checkpoint.
        if self._unplanned:
            for stage, record in RECORDS.items():
                if record in (*campaign.methods, "score"):
                    self._stage(stage)
        self._searched = was_searched(campaign.config.model_dump())
        unrecorded = campaign.config.bases.build or campaign.config.search.simulated
        self._injections = 0 if unrecorded else len(campaign.ids)
        names = ("inject", *RECORDS.values()) if self._injections else ()
        self._records = {name: _Records(campaign, name, now) for name in names}
        self._events: dict[str, tuple[int, int]] = {}
        self._expected = 0.0  # How many will be found.
        self.scan(now)

    def _stage(self, name: str) -> _Stage:
        return self._stages.setdefault(name, _Stage())

    def start(self, job: int, rule: str, threads: int, now: float) -> None:
        if rule not in TARGETS:
            stage = self._stage(STAGE_OF.get(rule, rule))
            stage.started, stage.running[job] = True, (now, threads)
            stage.at_work += threads
            stage.widest = max(stage.widest, stage.at_work)
            self._widest = max(self._widest, sum(each.at_work for each in self._stages.values()))

    def end(self, job: int, now: float, ok: bool = True) -> None:
        for name, stage in self._stages.items():
            if job in stage.running:
                start, threads = stage.running.pop(job)
                stage.at_work -= threads
                stage.core_s += (now - start) * threads
                stage.finished += ok
                if ok and name not in RECORDS:
                    stage.unit_s = stage.core_s / stage.finished

    def scan(self, now: float) -> None:
        """Look at the events' records."""
        if not self._records:
            return
        statuses = {name: records.scan() for name, records in self._records.items()}
        unusable = {i: status for i, status in statuses["inject"].items() if status != "ok"}
        outcomes = Counter((statuses["search"] | unusable).values())
        self._expected = self._injections * (outcomes["ok"] / max(outcomes.total(), 1))
        for name, record in RECORDS.items():
            if name == "search":
                self._events[name] = outcomes.total(), self._injections
            else:
                self._events[name] = min(len(statuses[record]), outcomes["ok"]), outcomes["ok"]
            stage, new = self._stages.get(name), self._records[record].new
            if stage and new > stage.timed:
                stage.timed, stage.unit_s = new, stage.spent(now) / new

    def _counts(self) -> Iterator[tuple[Count, _Stage]]:
        for name in dict.fromkeys([*RULES, *self._stages]):
            if stage := self._stages.get(name):
                known = stage.planned or not self._unplanned
                by_jobs = stage.finished, max(stage.planned, stage.finished) if known else None
                yield Count(name, *self._events.get(name, by_jobs), bool(stage.running)), stage

    def counts(self) -> list[Count]:
        """Of the stages that have started. One without a search is called inject."""
        return [
            count if count.stage != "search" or self._searched else count._replace(stage="inject")
            for count, stage in self._counts()
            if stage.started
        ]

    def is_over(self, count: Count) -> bool:
        stage = self._stages["search" if count.stage == "inject" else count.stage]
        if count.running:
            return False
        if count.stage != "report" and self._stages.get("report", _Stage()).started:
            return True
        if count.total is None:  # The sampler may ask for another basis until its last event.
            done, total = self._events.get("bilby", (0, 0))
            return 0 < total <= done
        return count.done >= count.total and stage.finished >= stage.planned

    def left(self) -> Estimate:
        """What is still to do is taken to cost what the same stage has cost so far.

        On a cluster the time in the queue counts too, and a stage of few jobs is no faster for
        the many that another has had.
        """
        core_s, slowest_s, whole = 0.0, 0.0, True
        for count, stage in self._counts():
            total = self._expected if count.stage in RECORDS else count.total or count.done
            to_do = (self._injections if count.stage == "search" else total) - count.done
            if stage.unit_s is not None:
                core_s += max(to_do, 0) * stage.unit_s
                slowest_s = max(slowest_s, to_do * stage.unit_s / stage.widest)
            elif count.stage in COSTLY and (to_do > 0 or not stage.started):
                whole = False
        if self._cores:
            return Estimate(core_s / self._cores, whole)
        return Estimate(max(core_s / self._widest, slowest_s), whole)
