"""Jobs that make BAYESTAR's maps, and that unseal the truth to score all maps."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.plan import SCORE_METHOD, Campaign
from chirpmark.campaign.truth import read_truth
from chirpmark.localization import bayestar, score
from chirpmark.runtime.files import fingerprint


def _bayestar(event: Path, approximant: str, f_low: float) -> ledger.Record:
    bayestar.localize(event / "coinc.xml", event / "bayestar.fits", approximant, f_low)
    return {"sampler": "bayestar"}


def bayestar_batch(campaign: Campaign, ids: Sequence[int]) -> None:
    for event in map(campaign.event, ids):
        search = ledger.require(event, "search")
        work = partial(_bayestar, event, search["trigger"]["approximant"], campaign.config.f_low_hz)
        ledger.once(event, "bayestar", search["key"], work, ["bayestar.fits"])


def _score(event: Path, methods: Sequence[str], source: dict[str, float]) -> ledger.Record:
    return {
        "maps": {method: score.score_map(event / f"{method}.fits", source) for method in methods},
        "credible_levels": score.credible_levels(event / "result.hdf5", source),
    }


def score_batch(campaign: Campaign, ids: Sequence[int]) -> None:
    truth = read_truth(campaign)
    for injection in ids:
        event = campaign.event(injection)
        records = [ledger.require(event, method) for method in campaign.methods]
        if all(record["status"] == "ok" for record in records):
            work = partial(_score, event, campaign.methods, truth.loc[injection].to_dict())
            key = fingerprint([record["key"] for record in records], SCORE_METHOD)
            ledger.once(event, "score", key, work)
