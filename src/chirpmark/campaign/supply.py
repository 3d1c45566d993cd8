"""A campaign's real strain: from `strain.files` where they hold it, and else from GWOSC."""

import errno
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from chirpmark.campaign.settings import SupplySettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.config.schema import SLIDES
from chirpmark.detectors import segments
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import needed_span
from chirpmark.errors import InputError
from chirpmark.runtime.cache import strain_store
from chirpmark.runtime.files import stamp
from chirpmark.runtime.keys import key_of
from chirpmark.strain.archive import Archive
from chirpmark.strain.download import fetch_strain, lacking
from chirpmark.strain.slides import Span

Entry = Mapping[str, Any]  # An injection's entry in windows.json.


def lost(what: str) -> OSError:
    """It fails the job, since the event is not at fault."""
    return OSError(errno.ESTALE, f"{what} Finished events are kept.")


class Supply:
    def __init__(self, place: Workspace, settings: SupplySettings) -> None:
        self._settings, self._store = settings, strain_store(place.cache, str(settings.server))
        self.local: Archive | None = None
        try:
            if settings.files:
                self.local = Archive(settings.files, settings.flags, settings.channels)
        except InputError as error:
            # Beside GWOSC they are optional, and used only if they are there.
            if not settings.server:
                raise InputError(f"strain.files: {error}") from error

    @cached_property
    def sources(self) -> str:
        """A name for `strain.files` and `strain.channels`."""
        return key_of(self._settings.files, self._settings.channels)

    @cached_property
    def _downloaded(self) -> Archive:
        return Archive([str(self._store)], flags=self._settings.flags)

    def needed(self, entry: Entry) -> tuple[int, int]:
        return needed_span(entry["window"], self._settings.longest_segment)

    def stamps(self, entry: Entry) -> list[str]:
        """Of the user's files that may hold an event's noise. While they stay, so does that."""
        if self.local is None:
            return []
        anywhere = (0, math.inf) if self._settings.source in SLIDES else None
        return [
            stamp(path)
            for name, span in entry["spans"].items()
            for path in self.local.files(name, *(anywhere or span))
        ]

    def has_files(self, detector: str, entry: Entry) -> bool:
        """Whatever their quality. Downloads are seen to by `require`."""
        held = self.local.coverage(detector) if self.local else []
        if self._settings.source in SLIDES or self._settings.server:
            return bool(held or self._settings.server)
        return segments.covers(held, *self.needed(entry))

    def _is_local(self, detector: str, span: Span) -> bool:
        if not self._settings.server or self.local is None:
            return self.local is not None
        return segments.covers(self.local.coverage(detector), *span)

    def stretches(self, detector: str) -> list[Span]:
        """Those that time slides draw from."""
        listed = (self._settings.stretches or {}).get(detector)
        spans = listed or (self.local.coverage(detector) if self.local else [])
        return [(math.ceil(start), math.floor(end)) for start, end in segments.merge(spans)]

    def _remote_spans(self, entries: Iterable[Entry]) -> dict[str, list[Span]]:
        if listed := self._settings.stretches:
            return {n: [s for s in self.stretches(n) if not self._is_local(n, s)] for n in listed}
        spans: dict[str, list[Span]] = {}
        for entry in entries:
            for name, (start, end) in entry["spans"].items():
                observed = len(entry["spans"]) >= self._settings.quorum
                if observed and not self._is_local(name, self.needed(entry)):
                    spans.setdefault(name, []).append((start, end))
        return spans

    def download(self, entries: Iterable[Entry]) -> None:
        spans, settings = self._remote_spans(entries), self._settings
        fetch_strain(str(settings.server), spans, self._store, settings.disk_limit_gb)

    def is_downloaded(self, entries: Iterable[Entry]) -> bool:
        return not any(lacking(self._store, self._remote_spans(entries)).values())

    def require(self, entries: Iterable[Entry]) -> None:
        """A missing file must not pass for a detector that had no data."""
        if self._settings.server and not self.is_downloaded(entries):
            raise lost(f"Strain has been deleted from {self._store}. Run again to fetch it.")

    def read(self, detector: str, needed: Span, wanted: Span, within: Span | None = None) -> Strain:
        """Local files serve if they hold all of `within`, which by default is what is `needed`."""
        archive = self.local if self._is_local(detector, within or needed) else None
        return (archive or self._downloaded).read(detector, needed, wanted)
