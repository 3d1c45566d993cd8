"""Jobs that search. They see frames and time windows, and never the truth."""

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

from chirpmark.aliases import Array
from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.retire import after_injection, retire
from chirpmark.campaign.settings import DetectSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.event import detect
from chirpmark.event.settings import BankSettings
from chirpmark.formats import frames
from chirpmark.search.bank import checksum, read_bank


def ensure_bank(place: Workspace, settings: BankSettings) -> Path:
    return detect.ensure_bank(settings, inputs.read_noise(place).values(), place.cache)


def made_of(injected: ledger.Record, settings: DetectSettings | None) -> ledger.Record:
    return {"data": injected["key"], "settings": settings}


class _Search:
    def __init__(self, place: Workspace, settings: DetectSettings) -> None:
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
        # If only coinc.xml was lost, all that followed from it still holds.
        if (earlier := ledger.read(event, "search")) and earlier.get("trigger") != record[
            "trigger"
        ]:
            stale = after_injection(event, keep=[detect.COINC] * passes)
            retire(event, stale, "the search found another trigger")
        return record if passes else {**record, "status": "missed"}


def _alert(event: Path, injected: ledger.Record, folder: Path) -> ledger.Record:
    return {"alert": {"ranked": injected["detectors"], "window": injected["window"]}}


def search_batch(
    place: Workspace, settings: DetectSettings | None, ids: Sequence[int], batch_frames: Path
) -> None:
    """With no search, every injection that has data goes on with just its window."""
    search = _Search(place, settings) if settings else _alert
    for injection in ids:
        event, folder = place.event(injection), frames.event_folder(batch_frames, injection)
        if (injected := ledger.require(event, "inject"))["status"] == "ok":
            work, outputs = (
                partial(search, event, injected, folder),
                [detect.COINC] * bool(settings),
            )
            ledger.once(event, "search", made_of(injected, settings), work, outputs)
