"""The job that makes BAYESTAR's maps. It sees triggers, and never the truth."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.workspace import Workspace
from chirpmark.event import rapid
from chirpmark.formats.records import Trigger


def _bayestar(event: Path, search: ledger.Record, f_low: float) -> ledger.Record:
    rapid.map_trigger(Trigger.from_json(search["trigger"]), event, f_low)
    return {"sampler": "bayestar"}


def bayestar_batch(place: Workspace, f_low: float, ids: Sequence[int]) -> None:
    for event in map(place.event, ids):
        search = ledger.require(event, "search")  # Its key holds `f_low`.
        work = partial(_bayestar, event, search, f_low)
        ledger.once(event, "bayestar", search["key"], work, [rapid.MAP])
