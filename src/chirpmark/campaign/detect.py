"""Jobs that search. They see frames and time windows, and never the truth."""

import shutil
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

from chirpmark.aliases import Array
from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.workspace import Workspace
from chirpmark.event import detect
from chirpmark.event.settings import BankSettings, SearchSettings
from chirpmark.formats import frames
from chirpmark.runtime.keys import key_of
from chirpmark.search.bank import checksum, read_bank

UPSTREAM = ("inject.json", "truth.json", "search.json")


def ensure_bank(place: Workspace, settings: BankSettings) -> Path:
    return detect.ensure_bank(settings, inputs.read_noise(place).values(), place.cache)


def key(injected: ledger.Record, settings: SearchSettings | None) -> str:
    return key_of(injected["key"], settings)


def _forget(event: Path, keep: Sequence[str] = ()) -> None:
    """All that followed from an earlier trigger."""
    for stale in event.iterdir():
        if stale.name not in (*UPSTREAM, *keep) and stale.suffix != ".lock":
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()


class _Search:
    def __init__(self, place: Workspace, settings: SearchSettings) -> None:
        self._place, self._settings = place, settings

    @cached_property
    def _bank(self) -> Array:
        return read_bank(ensure_bank(self._place, self._settings.bank))

    def __call__(self, event: Path, injected: ledger.Record, folder: Path) -> ledger.Record:
        observations = frames.read_observations(folder, injected["detectors"])
        trigger, passes = detect.detect(
            self._settings, observations, self._bank, injected["window"], event
        )
        record = {"trigger": trigger.to_json(), "bank": checksum(self._bank)}
        earlier = ledger.read(event, "search") or {}
        # If only coinc.xml was lost, all that followed from it still holds.
        if (earlier.get("key"), earlier.get("trigger")) != (
            key(injected, self._settings),
            record["trigger"],
        ):
            _forget(event, [detect.COINC] if passes else [])
        return record if passes else {**record, "status": "missed"}


def _alert(event: Path, injected: ledger.Record, folder: Path) -> ledger.Record:
    _forget(event)
    return {"alert": {"ranked": injected["detectors"], "window": injected["window"]}}


def search_batch(
    place: Workspace, settings: SearchSettings | None, ids: Sequence[int], batch_frames: Path
) -> None:
    """With no search, every injection that has data goes on with just its window."""
    search = _Search(place, settings) if settings else _alert
    for injection in ids:
        event, folder = place.event(injection), frames.event_folder(batch_frames, injection)
        if (injected := ledger.require(event, "inject"))["status"] == "ok":
            work, outputs = partial(search, event, injected, folder), [detect.COINC]
            ledger.once(event, "search", key(injected, settings), work, outputs if settings else [])
