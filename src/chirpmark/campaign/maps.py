"""The job that makes BAYESTAR's maps. It sees triggers, and never the truth."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.settings import BayestarSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.event import rapid
from chirpmark.formats.records import Trigger


def _bayestar(event: Path, search: ledger.Record, f_low: float) -> ledger.Record:
    rapid.map_trigger(Trigger.from_json(search["trigger"]), event, f_low)
    return {"sampler": "bayestar"}


def made_of(search: ledger.Record, settings: BayestarSettings) -> ledger.Record:
    return {"search": search["key"], "settings": settings}


def bayestar_batch(place: Workspace, settings: BayestarSettings, ids: Sequence[int]) -> None:
    for event in map(place.event, ids):
        search = ledger.require(event, "search")
        work = partial(_bayestar, event, search, settings.f_low)
        ledger.once(event, "bayestar", made_of(search, settings), work, [rapid.MAP])
