"""Move an event's outdated results to ``replaced/ID/N/``, and tell what has moved."""

import json
import logging
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from chirpmark.runtime import replaced
from chirpmark.runtime.keys import differences

log = logging.getLogger(__name__)

INJECTED = ("inject.json", "truth.json")
MOST_NAMED = 3


def why_outdated(earlier: dict[str, Any] | None, made_of: Any) -> str:
    if earlier is None:
        return "its record was missing"
    if "made_of" not in earlier:
        return "an earlier release made it from other settings or inputs"
    # Inputs are known by checksums, which would tell a reader nothing.
    changes = [
        f"{name.rpartition('.')[2]} changed from {json.dumps(old)} to {json.dumps(new)}"
        if name.startswith(("settings.", "sampler"))
        else f"the {name.replace('.', ' of ') or 'input'} changed"
        for name, old, new in differences(earlier["made_of"], made_of)
    ]
    # Two samplers have few settings in common, and one setting may stand in several places.
    changes = [each for each in changes if each.startswith('sampler changed from "')] or changes
    changes = list(dict.fromkeys(changes))
    more = [f"and {len(changes) - MOST_NAMED} more"] * (len(changes) > MOST_NAMED)
    return ", ".join(changes[:MOST_NAMED] + more)


def _is_costly(name: str) -> bool:
    """A map, a posterior or a sampler's checkpoint."""
    return name.endswith((".fits", "result.hdf5")) or (
        name.startswith("dynesty-") and not name.endswith((".json", ".log"))
    )


def retire(event: Path, names: Collection[str], why: str) -> None:
    """Where nothing among `names` is costly, they are deleted."""
    # Records last, so that a killed job finds the same reason to move the rest.
    ordered = sorted(names, key=lambda name: (name.endswith(".json"), name))
    if any(map(_is_costly, ordered)):
        shelf = event.parents[1] / replaced.FOLDER / event.name
        log.info("Moved to %s, as %s", replaced.set_aside(event, ordered, shelf, why), why)
    else:
        for name in ordered:
            (event / name).unlink()


def after_injection(event: Path, keep: Collection[str] = ()) -> list[str]:
    """The search's files, and all that follows from them."""
    visible = (path.name for path in event.glob("[!.]*"))
    return [name for name in visible if name not in (*INJECTED, *keep)]


def spans(ids: Iterable[int]) -> str:
    """Such as "3, 7 to 9"."""
    groups = groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0])
    runs = [[each for _, each in group] for _, group in groups]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else f"{run[0]}" for run in runs)


def describe_moves(folder: Path, since: datetime) -> list[str]:
    """Lines on what has moved in a campaign's `folder`."""
    moves: dict[tuple[str, str], set[int]] = defaultdict(set)
    for shelf in sorted((folder / replaced.FOLDER).glob("[0-9]*")):
        for note in replaced.notes(shelf):
            if note["time"] >= since:
                files = ", ".join(filter(_is_costly, note["files"]))
                moves[files, note["why"]].add(int(shelf.name))
    lines = [
        f"  {files} of event{'s' * (len(ids) > 1)} {spans(ids)}: {why}"
        for (files, why), ids in moves.items()
    ]
    return [f"Moved to {folder / replaced.FOLDER}:", *lines] if lines else []
