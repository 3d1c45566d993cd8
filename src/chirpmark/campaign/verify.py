"""Check stored results: the summary against its tables, and some events against a new run."""

import shutil
import subprocess
import sys
import uuid
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from chirpmark.campaign.publish import with_local_paths
from chirpmark.campaign.workspace import RESULTS
from chirpmark.config.stored import upgraded
from chirpmark.errors import InputError
from chirpmark.runtime.files import write_json
from chirpmark.statistics.agreement import Check, event_checks, summary_faults
from chirpmark.statistics.summary import Summary, read_summary, summarize
from chirpmark.statistics.tables import Tables


def check_summary(tables: Tables, summary: Summary) -> Check:
    """Whether the tables give every number of the summary."""
    given: Summary = {k: summary[k] for k in ("independent_parameters", "config") if k in summary}
    faults = summary_faults(summary, summarize(tables, given, summary["bootstrap_draws"]))
    if not faults:
        return Check(
            None, "summary", True, f"from the tables of {len(tables.injections)} injections"
        )
    more = f" (and {len(faults) - 1} more)" * (len(faults) > 1)
    return Check(None, "summary", False, faults[0] + more)


def choose(tables: Tables, count: int, rng: np.random.Generator) -> list[int]:
    """The ids from a random found event to the `count`-th after it, the missed ones included.

    Neighbours are as independent as any, and one run serves them all.
    """
    found, ids = tables.found()["id"].tolist(), tables.injections["id"]
    pool = found or ids.tolist()
    start = rng.integers(max(len(pool) - count, 0) + 1)
    chosen = pool[start : start + count]
    return ids[ids.between(chosen[0], chosen[-1])].tolist() if chosen else []


def _runs(tables: Tables, ids: Sequence[int]) -> Iterator[tuple[int, int, str | None]]:
    """The first id, the last and the sampler of each stretch of ids that one run can repeat."""
    ordered = sorted(set(ids))
    samplers = tables.maps("bilby", with_excluded=True)["sampler"].reindex(ordered).ffill().bfill()
    names = [name if isinstance(name, str) else None for name in samplers]
    places = range(len(ordered))
    for (_, sampler), group in groupby(places, lambda k: (ordered[k] - k, names[k])):
        stretch = [ordered[k] for k in group]
        yield stretch[0], stretch[-1], sampler


def _config(summary: Summary, name: str, first: int, last: int, sampler: str | None) -> Any:
    config = with_local_paths(upgraded(summary["config"]))
    config["name"] = name
    config["population"]["ids"] = [first, last]
    config["inference"] |= {"dynesty_events": 0} | ({"sampler": sampler} if sampler else {})
    return config


def _run(config: Any, options: Sequence[str]) -> bool:
    """Its progress and its messages, which name any input that is missing, go to stderr."""
    with TemporaryDirectory() as scratch:
        write_json(file := Path(scratch, f"{config['name']}.json"), config)
        target = RESULTS / config["name"] / "summary.json"
        command = [sys.executable, "-m", "chirpmark", "run", str(file), str(target), *options]
        return not subprocess.run(command, stdout=2, check=False).returncode


def _inputs(stored: Summary, rerun: Summary) -> Check:
    old, new = stored["checksums"], rerun["checksums"]
    names = [name for name in old if name in new]
    if changed := [name for name in names if old[name] != new[name]]:
        return Check(None, "inputs", False, f"other checksums of {', '.join(changed)}")
    return Check(None, "inputs", True, f"checksums that both recorded: {len(names)}")


def rerun(
    tables: Tables, summary: Summary, ids: Sequence[int], options: Sequence[str] = ()
) -> Iterator[Check]:
    """Run these injections again from nothing but the cache, with `options` for Snakemake.

    Each run has a new folder in results/, which is deleted if it agrees.
    """
    if unknown := sorted(set(ids) - set(tables.injections["id"])):
        raise InputError(f"{summary['name']} has no injection {unknown[0]}.")
    for first, last, sampler in _runs(tables, ids):
        folder = RESULTS / f"verify-{summary['name'][:60]}-{uuid.uuid4().hex[:6]}"
        if not _run(_config(summary, folder.name, first, last, sampler), options):
            yield Check(None, "rerun", False, f"ids {first} to {last} did not finish: see above")
            continue
        checks = [
            _inputs(summary, read_summary(folder)),
            *event_checks(tables, Tables.read(folder)),
        ]
        yield from checks
        if all(check.agrees for check in checks):
            shutil.rmtree(folder)
        else:
            print(f"Kept the rerun in {folder}", file=sys.stderr)
