"""Gather the events' records into the campaign's tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.campaign import ledger
from chirpmark.campaign.truth import read_truth
from chirpmark.campaign.workspace import Workspace
from chirpmark.formats.records import Trigger
from chirpmark.runtime.files import read_json, write_text

OUTCOME = (
    *("detectors", "status", "reason", "optimal_snr", "network_snr", "second_snr"),
    *("template_chirp_mass", "reduced_chisq", "gates", "excluded", "log"),
)
LOCALIZATION = (
    *("id", "method", "sampler", "n_detectors", "excluded", "searched_area_deg2"),
    *("searched_volume_mpc3", "searched_prob", "searched_prob_vol", "area90_deg2", "cpu_s"),
    *("sampling_s", "effective_samples", "converged"),
    *("searched_volume_fine_mpc3", "searched_prob_vol_fine", "basis_caveats"),
)


def _outcome(records: dict[str, ledger.Record], true_chirp_mass: float) -> dict[str, Any]:
    """`records` run up to the first that is not ok."""
    last, injected = list(records.values())[-1], records["inject"]
    reasons = dict.fromkeys(record.get("reason") for record in (last, injected))
    row = {
        "detectors": ",".join(injected.get("detectors", [])),
        "status": "found" if last["status"] == "ok" else last["status"],
        "reason": "; ".join(filter(None, reasons)),
        "log": last.get("log"),
        "excluded": False,
    }
    if "gates" in injected:
        row["gates"] = sum(map(len, injected["gates"].values()))
    for name, span in injected.get("noise", {}).items():
        row[f"noise_start_{name}"], row[f"noise_end_{name}"] = span
    if "trigger" in records.get("search", {}):
        trigger = Trigger.from_json(records["search"]["trigger"])
        row["network_snr"], row["second_snr"] = trigger.network_snr, trigger.second_snr
        row["template_chirp_mass"] = trigger.chirp_mass
        row["reduced_chisq"] = max(single.reduced_chisq or 0 for single in trigger.singles.values())
    if row["status"] == "found":
        lo, hi = records["bilby"]["chirp_mass_prior"]
        row["excluded"] = not lo <= true_chirp_mass <= hi
    return row


def write_table(table: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    text = table.to_csv(sep="\t", index=False, lineterminator="\n", float_format=float_format)
    write_text(path, text)


def write_tables(place: Workspace, methods: Sequence[str], ids: Sequence[int]) -> None:
    truth, folder = read_truth(place).loc[list(ids)], place.folder / "tables"
    outcomes, localizations, levels = [], [], []
    for injection, chirp_mass in truth["chirp_mass"].items():
        records = {}
        for stage in ("inject", "search", *methods, "score"):
            records[stage] = ledger.require(place.event(injection), stage)
            if records[stage]["status"] != "ok":
                break
        outcomes.append(outcome := _outcome(records, chirp_mass))
        if records["inject"]["status"] == "ok":
            outcome["optimal_snr"] = ledger.require(place.event(injection), "truth")["optimal_snr"]
        if outcome["status"] != "found":
            continue
        shared = {"id": injection, "excluded": outcome["excluded"]}
        levels.append({**shared, **records["score"]["credible_levels"]})
        for method in methods:
            record = records[method]
            localizations.append(
                {
                    **record,
                    **shared,
                    **records["score"]["maps"][method],
                    "method": method,
                    "basis_caveats": " ".join(record.get("caveats", [])),
                    "n_detectors": len(records["inject"]["detectors"]),
                    "cpu_s": round(record["cpu_s"] + record.get("runs_cpu_s", 0), 2),
                }
            )
    origins = sorted({name for outcome in outcomes for name in outcome} - set(OUTCOME))
    whole = dict.fromkeys(["gates", *origins], "Int64")
    outcome_table = pd.DataFrame(outcomes, columns=[*OUTCOME, *origins]).astype(whole)
    write_table(pd.concat([truth.reset_index(), outcome_table], axis=1), folder / "injections.tsv")
    maps = pd.DataFrame(localizations, columns=LOCALIZATION)
    maps = maps if maps["basis_caveats"].any() else maps.drop(columns="basis_caveats")
    write_table(maps, folder / "localizations.tsv")
    write_table(pd.DataFrame(levels or {"id": [], "excluded": []}), folder / "credible_levels.tsv")

    costs = pd.DataFrame(map(read_json, (place.folder / "costs").glob("[!.]*.json")))
    stages = costs.groupby("stage").agg(
        jobs=("cpu_s", "size"), cpu_s=("cpu_s", "sum"), max_rss_mb=("max_rss_mb", "max")
    )
    write_table(stages.round(1).reset_index(), folder / "stages.tsv")
