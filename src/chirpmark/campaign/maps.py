"""The jobs that make rapid maps. They see triggers, and never the truth."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from chirpmark.campaign import ledger
from chirpmark.campaign.settings import QuickSettings, RapidSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.formats.records import Trigger

# Each takes seconds to import, so a job loads only its own.
MODULES = {"quick": "chirpmark.event.quick", "bayestar": "chirpmark.event.rapid"}


def _map(rapid: Any, event: Path, search: ledger.Record, settings: RapidSettings) -> ledger.Record:
    options = settings.options if isinstance(settings, QuickSettings) else {}
    rapid.map_trigger(Trigger.from_json(search["trigger"]), event, settings.f_low, **options)
    return {}


def made_of(search: ledger.Record, settings: RapidSettings) -> ledger.Record:
    return {"search": search["key"], "settings": settings}


def map_batch(place: Workspace, method: str, settings: RapidSettings, ids: Sequence[int]) -> None:
    rapid = import_module(MODULES[method])
    for event in map(place.event, ids):
        search = ledger.require(event, "search")
        work = partial(_map, rapid, event, search, settings)
        ledger.once(event, method, made_of(search, settings), work, [rapid.MAP])
