"""Gather the events' records into the campaign's tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from chirpmark.campaign import ledger
from chirpmark.campaign.truth import read_truth
from chirpmark.campaign.workspace import Workspace
from chirpmark.formats.records import Trigger
from chirpmark.runtime.files import read_json
from chirpmark.statistics.tables import OUTCOME, POSTERIOR, write_table

LOCALIZATION = (
    *("id", "method", "sampler", "n_detectors", "excluded", "searched_area_deg2"),
    *("searched_volume_mpc3", "searched_prob", "searched_prob_vol", "area90_deg2", "cpu_s"),
    *("sampling_s", "effective_samples", "converged"),
    *("searched_volume_fine_mpc3", "searched_prob_vol_fine"),
    *("searched_area_error_deg2", "searched_volume_error_mpc3", "searched_prob_error"),
    *("searched_prob_vol_error", "area90_error_deg2"),
    *("log_bayes_factor", "log_bayes_factor_error", "basis_caveats"),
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
    if row["status"] == "found" and "bilby" in records:
        lo, hi = records["bilby"]["chirp_mass_prior"]
        row["excluded"] = not lo <= true_chirp_mass <= hi
    return row


def _posterior_rows(injection: int, posterior: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Rounded to a thousandth of each width or finer, which no posterior's samples resolve."""
    for name, values in posterior.items():
        row = {key: values.get(key) for key in POSTERIOR[2:]}
        if row["std"]:
            digits = 3 - math.floor(math.log10(row["std"]))
            row = {key: None if x is None else round(x, digits) for key, x in row.items()}
        yield {"id": injection, "parameter": name, **row}


def write_tables(place: Workspace, methods: Sequence[str], ids: Sequence[int]) -> None:
    truth, folder = read_truth(place).loc[list(ids)], place.folder / "tables"
    outcomes, localizations, levels, posteriors = [], [], [], []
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
        if "bilby" in methods:
            levels.append({**shared, **records["score"]["credible_levels"]})
            posteriors += list(_posterior_rows(injection, records["score"].get("posterior", {})))
        for method in methods:
            record = records[method]
            localizations.append(
                {
                    "sampler": method,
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
    write_table(pd.DataFrame(posteriors, columns=POSTERIOR), folder / "posteriors.tsv")
    write_costs(place)


def write_costs(place: Workspace) -> None:
    costs = pd.DataFrame(map(read_json, (place.folder / "costs").glob("[!.]*.json")))
    stages = costs.groupby("stage").agg(
        jobs=("cpu_s", "size"), cpu_s=("cpu_s", "sum"), max_rss_mb=("max_rss_mb", "max")
    )
    write_table(stages.round(1).reset_index(), place.folder / "tables/stages.tsv")
