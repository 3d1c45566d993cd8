"""The job that unseals the truth, to score every map and posterior."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from chirpmark.campaign import ledger
from chirpmark.campaign.settings import ScoreSettings
from chirpmark.campaign.truth import comparable, read_truth
from chirpmark.campaign.workspace import Workspace
from chirpmark.runtime.keys import key_of


def key(records: Sequence[ledger.Record], settings: ScoreSettings) -> str:
    """A map that is made again may differ, so its record's cost counts, which never repeats."""
    return key_of([(record["key"], record["cpu_s"]) for record in records], settings)


def _score(event: Path, settings: ScoreSettings, source: dict[str, float]) -> ledger.Record:
    from chirpmark.localization import ranks, score

    records = {method: ledger.require(event, method) for method in settings.methods}
    maps = {
        method: score.score_map(event / f"{method}.fits", source, record.get("effective_samples"))
        for method, record in records.items()
    }
    if "bilby" not in records:
        return {"maps": maps}
    # dynesty's values are marginalized over distance, so the truth's has no rank among them.
    sealed = ledger.read(event, "truth-segment")
    if sealed and records["bilby"]["sampler"] == "chirpmark":
        source = {**source, "log_likelihood": sealed["log_likelihood"]}
    result, truth = event / "result.hdf5", comparable(source, settings.ranked)
    levels = ranks.credible_levels(result, truth)
    return {"maps": maps, "credible_levels": levels, "posterior": ranks.describe(result, truth)}


def score_batch(place: Workspace, settings: ScoreSettings, ids: Sequence[int]) -> None:
    truth = read_truth(place)
    for injection in ids:
        event = place.event(injection)
        records = [ledger.require(event, method) for method in settings.methods]
        if all(record["status"] == "ok" for record in records):
            work = partial(_score, event, settings, truth.loc[injection].to_dict())
            ledger.once(event, "score", key(records, settings), work)
