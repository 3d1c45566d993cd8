"""Which code and which methods made a campaign's results."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from chirpmark.campaign import ledger
from chirpmark.campaign.versions import METHODS, sampler_parts
from chirpmark.campaign.workspace import Workspace
from chirpmark.config.stored import config_of
from chirpmark.runtime.files import read_json
from chirpmark.runtime.origin import origin
from chirpmark.statistics.stored import was_searched


def together(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The `commit`, `commits` and `modified` of results in parts, each with keys of those names."""
    commits = {each for part in parts for each in part.get("commits", [part.get("commit")])}
    last = {part.get("commit") for part in parts}
    states = {part.get("modified") for part in parts}
    return {
        "commit": last.pop() if len(last) == 1 else None,
        "commits": sorted({each or "unknown" for each in commits}),
        "modified": True if True in states else None if None in states else False,
    }


def of_run(place: Workspace, ids: Iterable[int], stages: Sequence[str]) -> dict[str, Any]:
    """This code's commit, and those of the events, which may be from before a run was resumed."""
    records = (ledger.read(place.event(each), stage) for each in ids for stage in stages)
    batches = (read_json(path)["origin"] for path in place.folder.glob("batches/[!.]*.json"))
    parts = [origin(), *batches, *(record.get("origin", {}) for record in records if record)]
    return together(parts) | {"commit": origin()["commit"]}


def other_methods(summary: Mapping[str, Any]) -> dict[str, tuple[int, int]]:
    """Of the stages that a campaign used, those whose method has changed: its version, and ours."""
    used = {"draw", "inject", "score", *summary["samplers"]}
    used |= {"search"} if was_searched(summary["config"]) else set()
    used = {"forecast", "quick", "score"} if "forecast" in summary else used
    used |= {"merge"} if "dynesty" in used else set()
    theirs = summary.get("method_versions", {})  # Before they were recorded, all were 1.
    versions = {stage: (theirs.get(stage, 1), ours) for stage, ours in METHODS.items()}
    changed = {stage: pair for stage, pair in versions.items() if len({*pair}) > 1}
    if "chirpmark" in used and changed.keys() - used:
        used |= {*sampler_parts(config_of(summary["config"]))}
    return {stage: pair for stage, pair in changed.items() if stage in used}


def describe_methods(changed: Mapping[str, tuple[int, int]]) -> str:
    """`other_methods` in words."""
    names = {
        "chirpmark": "the fast sampler",
        "scan": "the fast sampler's search of a wide prior",
        "tides": "the fast sampler's handling of tides",
        "angles": "the fast sampler's handling of tuned precession angles",
    }
    return ", ".join(
        f"{names.get(stage, stage)} (method {theirs}, now {ours})"
        for stage, (theirs, ours) in changed.items()
    )
