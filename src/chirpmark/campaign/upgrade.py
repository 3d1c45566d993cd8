"""Migrate event records of earlier formats, so that an old campaign resumes where it stood.

A record whose old key fits the config learns what it is made of, with the version of its stage's
method that made it. Any other is out of date, and stays so. Scores are made again.
"""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chirpmark.campaign import ledger
from chirpmark.campaign.old_keys import Version1, Version2, Version3, fast_method, is_of_a_family
from chirpmark.campaign.plan import Campaign

if TYPE_CHECKING:
    from chirpmark.campaign.inject import Injector


def upgrade(campaign: Campaign) -> None:
    versions: dict[int, Any] = {1: Version1(campaign), 2: Version2(campaign), 3: Version3(campaign)}
    renewal, describable = _Renewal(campaign), is_of_a_family(campaign)
    for event in sorted(campaign.folder.glob("events/[0-9]*")):
        injected = ledger.read(event, "inject")
        if not injected or injected["format_version"] not in versions:
            continue
        if "optimal_snr" in injected:
            truth = {"status": "ok", "optimal_snr": injected.pop("optimal_snr")}
            ledger.write(event, "truth", truth)
        try:
            keys = versions[injected["format_version"]].keys(int(event.name)) if describable else {}
        except FileNotFoundError:  # Without its inputs, no key can be checked.
            keys = {}
        if keys.get("inject") == injected["key"]:
            injected |= renewal.renew(int(event.name), injected, keys)
        ledger.write(event, "inject", injected)  # Last, so that a killed migration starts again.


def _searched(event: Path) -> set[str]:
    record = ledger.read(event, "search") or {}
    return {
        *record.get("trigger", {}).get("singles", ()),
        *record.get("alert", {}).get("ranked", ()),
    }


class _Renewal:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign

    @cached_property
    def _injector(self) -> "Injector":
        from chirpmark.campaign.inject import Injector

        return Injector(self._campaign.workspace, replace(self._campaign.inject, method=1))

    def _later_stages(self, event: Path, injected: ledger.Record) -> dict[str, ledger.Record]:
        from chirpmark.campaign import detect, infer, maps

        campaign = self._campaign
        settings = replace(campaign.search, method=1) if campaign.search else None
        search = ledger.keyed(detect.made_of(injected, settings))
        dynesty = replace(campaign.dynesty, method=1)
        parts = {
            "bayestar": maps.made_of(search, replace(campaign.bayestar, method=1)),
            "fast": infer.made_of(search, replace(campaign.fast, method=fast_method(event))),
            "dynesty": infer.made_of(search, dynesty),
            "merge": infer.made_of(search, replace(campaign.merge, sample=dynesty, method=1)),
        }
        return {"search": search} | {role: ledger.keyed(each) for role, each in parts.items()}

    def renew(self, injection: int, injected: ledger.Record, old: dict[str, str]) -> ledger.Record:
        """Renew the later records that have the `old` keys, and return what the first one gains."""
        event = self._campaign.event(injection)
        if "made_of" in injected:
            from chirpmark.campaign.inject import keyed_settings

            settings = keyed_settings(replace(self._campaign.inject, method=1))
            gained = ledger.keyed(injected["made_of"] | {"settings": settings})
        else:
            gained = ledger.keyed(self._injector.made_of(injection))
            gained["sources"] = self._injector.supply.sources
        # Earlier releases let an event gain a detector and keep its search.
        if _searched(event) not in (set(), set(injected.get("detectors", ()))):
            return gained
        new = self._later_stages(event, gained)
        runs = [(path.stem, "dynesty") for path in event.glob("dynesty-*.json")]
        stages = [("search", "search"), ("bayestar", "bayestar"), *runs]
        for stage, role in [*stages, ("bilby", "fast"), ("bilby", "merge")]:
            if (record := ledger.read(event, stage)) and record["key"] == old[role]:
                if record["format_version"] == 1 and record.get("sampler") == "dynesty":
                    record |= _judged(event, record)
                ledger.write(event, stage, record | new[role])
        for path in event.glob(f"dynesty-*-{old['dynesty']}"):  # A checkpoint.
            path.rename(path.with_name(path.name.replace(old["dynesty"], new["dynesty"]["key"])))
        return gained


def _judged(event: Path, record: ledger.Record) -> ledger.Record:
    """Version 1 took every run of dynesty to have converged."""
    from chirpmark.event.sample import dynesty_doubts

    runs = len(list(event.glob("dynesty-*.hdf5")))
    doubts = dynesty_doubts(event, runs, record["effective_samples"])
    return {"doubts": doubts, "converged": not doubts}
