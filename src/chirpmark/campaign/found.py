"""The table of found injections, and the bases that they need."""

from collections.abc import Sequence
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.plan import unit_of
from chirpmark.campaign.settings import FoundSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.errors import InputError
from chirpmark.event.followup import FollowUp, bases_named
from chirpmark.event.settings import BasisSettings, PosteriorSettings
from chirpmark.formats.records import trigger_in
from chirpmark.roq.builder import jobs_of
from chirpmark.runtime.files import write_json

FORMAT_VERSION = 1


def follow_up(event: Path, settings: PosteriorSettings) -> FollowUp:
    return FollowUp(settings, trigger_in(ledger.require(event, "search")))


def _is_found(event: Path) -> bool:
    return all(ledger.require(event, stage)["status"] == "ok" for stage in ("inject", "search"))


def _basis_names(followup: FollowUp) -> list[str]:
    try:
        return list(jobs_of(followup.specs))
    except InputError:  # The event's own job meets it again, and records it as a failure.
        return []


def write_found(place: Workspace, settings: FoundSettings, ids: Sequence[int]) -> None:
    events: list[ledger.Record] = []
    for injection in ids:
        if not _is_found(event := place.event(injection)):
            continue
        if settings.posterior is None:
            events.append({"id": injection, "sampler": None, "duration": None, "bases": []})
        else:
            followup = follow_up(event, settings.posterior)
            sampler = "dynesty" if len(events) < settings.dynesty_events else settings.sampler
            earlier = ledger.read(event, "bilby")
            if earlier and earlier.get("sampler") != sampler:
                # The other sampler has replaced this one's files since its receipt was written.
                unit = unit_of(injection, sampler, settings.batch_size)
                place.receipt(f"bilby/{unit}").unlink(missing_ok=True)
            bases = _basis_names(followup)
            events.append(
                {"id": injection, "sampler": sampler, "duration": followup.duration, "bases": bases}
            )
    write_json(place.folder / "found.json", {"format_version": FORMAT_VERSION, "events": events})


def ensure_basis(place: Workspace, settings: BasisSettings, name: str) -> None:
    for spec in bases_named(settings, name):
        spec.ensure(place.cache)
