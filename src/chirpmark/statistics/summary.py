"""Reduce a campaign's tables to the numbers of ``summary.json``."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format, read_json
from chirpmark.statistics.estimates import combined_pvalue, ks_pvalue, median, ratio_of_medians
from chirpmark.statistics.names import LEVELS, METHODS, NETWORKS, SIZES, STATUSES
from chirpmark.statistics.paper import PAPER
from chirpmark.statistics.tables import Tables, select

FORMAT_VERSION = 1
GROUPS = (*NETWORKS, "all")
SELECTIONS = {"without_excluded": False, "with_excluded": True}

Summary = dict[str, Any]


def summarize(tables: Tables, provenance: Mapping[str, Any], bootstrap_draws: int) -> Summary:
    """Every number that the figures and the report quote, as strict JSON.

    An earlier summary serves as `provenance` too: its results are replaced.
    """
    tables = tables.finest()
    injections, bilby = tables.injections, tables.maps("bilby", with_excluded=True)
    failed = injections[injections["status"] == "failed"]
    not_converged = bilby.index[~bilby["converged"].fillna(True)].tolist()
    summary = {
        **provenance,
        "format_version": FORMAT_VERSION,
        "bootstrap_draws": bootstrap_draws,
        "counts": _counts(tables) | {"not_converged": len(not_converged)},
        "failures": failed[["id", "reason", "log"]].to_dict("records"),
        "not_converged": not_converged,
        "optimal_snr": median(injections["optimal_snr"], bootstrap_draws),
        "samplers": tables.localizations.groupby("sampler").size().to_dict(),
        "localization": {
            selection: {group: _group(tables, group, kept, bootstrap_draws) for group in GROUPS}
            for selection, kept in SELECTIONS.items()
        },
        "parameters": {name: _parameters(tables, kept) for name, kept in SELECTIONS.items()},
        "paper": PAPER,
    }
    if "basis_caveats" in bilby:
        summary["basis_caveats"] = {
            text: list(map(int, ids))
            for text, ids in bilby.groupby("basis_caveats").groups.items()
            if text
        }
    if reuse := _noise_reuse(injections):
        summary["noise_reuse"] = reuse
    # The round trip turns NaN and infinity into null.
    return json.loads(json.dumps(summary), parse_constant=lambda _: None)


def read_summary(folder: Path) -> Summary:
    path = Path(folder) / "summary.json"
    try:
        summary = read_json(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the campaign to write it.") from error
    check_format(path, summary["format_version"], FORMAT_VERSION)
    return summary


def shown_groups(summary: Summary, with_excluded: bool = False) -> list[str]:
    """The networks that have events, and then "all" unless that only repeats one of them."""
    found, excluded = summary["counts"]["found"], summary["counts"]["excluded"]
    sizes = {group: found[group] - (0 if with_excluded else excluded[group]) for group in GROUPS}
    groups = [network for network in NETWORKS if sizes[network]]
    return groups if [sizes[group] for group in groups] == [sizes["all"]] else [*groups, "all"]


def _noise_reuse(injections: pd.DataFrame) -> dict[str, dict[str, float]]:
    """With time slides, by detector: the seconds of noise used, and by how many events each."""
    reuse = {}
    for column in injections.filter(like="noise_start_"):
        name = column.removeprefix("noise_start_")
        spans = injections[[column, f"noise_end_{name}"]].dropna().astype(int).to_numpy()
        uses = Counter(second for start, end in spans for second in range(start, end))
        if uses:
            mean, most = uses.total() / len(uses), max(uses.values())
            reuse[name] = {"seconds": len(uses), "mean": mean, "most": most}
    return reuse


def _counts(tables: Tables) -> dict[str, Any]:
    status, found = tables.injections["status"], tables.found()
    groups = {group: select(found, group, with_excluded=True) for group in GROUPS}
    return {
        "injections": len(status),
        "status": {name: int((status == name).sum()) for name in STATUSES},
        "found": {group: len(rows) for group, rows in groups.items()},
        "excluded": {group: int(rows["excluded"].sum()) for group, rows in groups.items()},
        "more_than_three_detectors": int((found["n_detectors"] > 3).sum()),
    }


def _group(tables: Tables, group: str, with_excluded: bool, draws: int) -> dict[str, Any]:
    maps = {method: tables.maps(method, group, with_excluded) for method in METHODS}
    return {
        **{
            method: {
                "events": len(rows),
                **{size: median(rows[size], draws) for size in SIZES},
                "ks": {space: ks_pvalue(rows[column]) for space, column in LEVELS.items()},
            }
            for method, rows in maps.items()
        },
        "ratio": {size: median(tables.ratios(size, group, with_excluded), draws) for size in SIZES},
        "ratio_of_medians": {
            size: ratio_of_medians(pd.concat([rows[size] for rows in maps.values()], axis=1), draws)
            for size in SIZES
        },
        "sampling_s": {
            sampler: median(rows["sampling_s"], draws)
            for sampler, rows in maps["bilby"].groupby("sampler")
        },
    }


def _parameters(tables: Tables, with_excluded: bool) -> dict[str, Any]:
    levels = tables.levels(with_excluded)
    pvalues = {name: p for name in levels if (p := ks_pvalue(levels[name])) is not None}
    of_parameters = [p for name, p in pvalues.items() if name != "log_likelihood"]
    return {"events": len(levels), "ks": pvalues, "combined": combined_pvalue(of_parameters)}
