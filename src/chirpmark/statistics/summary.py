"""Reduce a campaign's tables to the numbers of ``summary.json``."""

import json
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format, read_json
from chirpmark.statistics.estimates import combined_pvalue, ks_pvalue, median, ratio_of_medians
from chirpmark.statistics.forecast import summarize_forecast
from chirpmark.statistics.names import (
    LEVELS,
    METHODS,
    NETWORKS,
    PAPERS_PAIR,
    SIZES,
    STATUSES,
    pairs,
)
from chirpmark.statistics.paper import PAPER
from chirpmark.statistics.tables import Tables, select

# Version 1 has only the groups "triple", of three detectors or more, and "double".
FORMAT_VERSION = 2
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
    independent = provenance.get("independent_parameters")
    summary = {
        **provenance,
        "format_version": FORMAT_VERSION,
        "bootstrap_draws": bootstrap_draws,
        "counts": _counts(tables) | {"not_converged": len(not_converged)},
        "failures": failed[["id", "reason", "log"]].to_dict("records"),
        "not_converged": not_converged,
        "optimal_snr": median(injections["optimal_snr"], bootstrap_draws),
        "methods": tables.methods(),
        "samplers": tables.localizations.groupby("sampler").size().to_dict(),
        "localization": {
            selection: {group: _group(tables, group, kept, bootstrap_draws) for group in GROUPS}
            for selection, kept in SELECTIONS.items()
        },
        "by_detectors": {
            names: _of_detectors(part, bootstrap_draws)
            for names, part in tables.by_detectors().items()
        },
        "parameters": {
            name: _parameters(tables, kept, independent) for name, kept in SELECTIONS.items()
        },
        "paper": PAPER,
    }
    if "basis_caveats" in bilby:
        summary["basis_caveats"] = {
            text: list(map(int, ids))
            for text, ids in bilby.groupby("basis_caveats").groups.items()
            if text
        }
    if "class" in injections:
        summary["forecast"] = summarize_forecast(tables, provenance["config"], bootstrap_draws)
    if reuse := _noise_reuse(injections):
        summary["noise_reuse"] = reuse
    return strict(summary)


def strict(content: Summary) -> Summary:
    """With null for NaN and infinity, which JSON does not have."""
    return json.loads(json.dumps(content), parse_constant=lambda _: None)


def read_summary(folder: Path) -> Summary:
    """As it is stored, in the format of the release that wrote it."""
    path = Path(folder) / "summary.json"
    try:
        summary = read_json(path)
        version = int(summary["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the campaign to write it.") from error
    check_format(path, version, FORMAT_VERSION)
    return summary


def read_campaign(folder: Path) -> tuple[Tables, Summary]:
    """The `finest` tables and the summary. One in an earlier format is made again from them."""
    summary, tables = read_summary(folder), Tables.read(folder).finest()
    if summary["format_version"] < FORMAT_VERSION:
        summary = summarize(tables, summary, summary["bootstrap_draws"])
    return tables, summary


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
    }


def _method(rows: pd.DataFrame, draws: int) -> dict[str, Any]:
    return {
        "events": len(rows),
        **{size: median(rows[size], draws) for size in SIZES},
        "ks": {space: ks_pvalue(rows[column]) for space, column in LEVELS.items()},
    }


def _pair(above: pd.DataFrame, below: pd.DataFrame, draws: int) -> dict[str, Any]:
    both = {size: pd.concat([above[size], below[size]], axis=1) for size in SIZES}
    return {
        "ratio": {size: median(above[size] / below[size], draws) for size in SIZES},
        "ratio_of_medians": {size: ratio_of_medians(both[size], draws) for size in SIZES},
    }


def _group(tables: Tables, group: str, with_excluded: bool, draws: int) -> dict[str, Any]:
    maps = {method: tables.maps(method, group, with_excluded) for method in METHODS}
    ours, ratios = pairs(tables.methods()), {}
    for pair in {PAPERS_PAIR, *ours}:
        above, below = pair.split("/")
        ratios[pair] = _pair(maps[above], maps[below], draws)
    return {
        **{method: _method(rows, draws) for method, rows in maps.items()},
        **ratios[PAPERS_PAIR],
        "pairs": {pair: ratios[pair] for pair in ours},
        "sampling_s": {
            sampler: median(rows["sampling_s"], draws)
            for sampler, rows in maps["bilby"].groupby("sampler")
        },
    }


def _of_detectors(tables: Tables, draws: int) -> dict[str, Any]:
    found = tables.found()
    return {
        "injections": len(tables.injections),
        "found": len(found),
        "excluded": int(found["excluded"].sum()),
        **{method: _method(tables.maps(method), draws) for method in tables.methods()},
    }


def _parameters(
    tables: Tables, with_excluded: bool, independent: Collection[str] | None
) -> dict[str, Any]:
    """A derived parameter repeats the evidence of those that it comes from, so is not combined."""
    levels = tables.levels(with_excluded)
    pvalues = {name: p for name in levels if (p := ks_pvalue(levels[name])) is not None}
    names = [name for name in pvalues if independent is None or name in independent]
    names = [name for name in names if name != "log_likelihood"]
    return {
        "events": len(levels),
        "ks": pvalues,
        "combined": combined_pvalue([pvalues[name] for name in names]),
        "combined_parameters": names,
    }
