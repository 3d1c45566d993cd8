"""Join the tables of slices of one campaign, which may have run on different machines."""

import re
import shutil
from collections.abc import Mapping, Sequence
from itertools import chain, combinations
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.campaign.commits import together
from chirpmark.campaign.retire import spans
from chirpmark.campaign.versions import METHODS
from chirpmark.config import network, stored
from chirpmark.errors import InputError
from chirpmark.runtime.files import atomic, write_json
from chirpmark.runtime.keys import differences, plain
from chirpmark.statistics.misses import spectrogram_of
from chirpmark.statistics.summary import read_summary, summarize
from chirpmark.statistics.tables import POSTERIOR, Tables, write_table

# Keys that change no result. Files are compared by their checksums, where they have one.
FREE = re.compile(
    r"(name|cache|batch_size|population\.(ids|file|prior)|inference\.prior_file|sites\.\w+"
    r"|figures\..*|gwosc\..*"
    r"|strain\.(keep_frames|files)|segments\.files\..*|inference\.dynesty\.checkpoint_s"
    r"|(noise|calibration\.envelopes)\.\w+\.(file|url|sha256))"
)
PART = re.compile(r"\d+ of its \d+ injections")


def label(done: int, count: int) -> list[str]:
    return [f"{done} of its {count} injections"] * (done < count)


def _made_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """With every default spelt out, those by detector and those of later releases included."""
    config = stored.config_of(summary["config"])
    parts = plain(config)
    parts["noise"] = plain(network.curves(config))
    parts["segments"]["duty_factor"] = network.duty_factors(config)
    if not config.calibration.envelopes:
        del parts["calibration"]["convention"]
    versions = summary.get("method_versions", {})  # Before they were recorded, all were 1.
    return parts | {
        "checksums": dict(summary["checksums"]),
        "method_versions": {stage: versions.get(stage, 1) for stage in METHODS},
    }


def _require_alike(folders: Sequence[Path], summaries: Sequence[Mapping[str, Any]]) -> None:
    slices = zip(folders, map(_made_of, summaries), strict=True)
    for (where, first), (folder, second) in combinations(slices, 2):
        for key, one, other in differences(first, second):
            # A slice in which no detector observed has used no bank.
            if not (FREE.fullmatch(key) or (key == "checksums.bank" and None in (one, other))):
                raise InputError(
                    f"{key} is {one} in {where} and {other} in {folder}, so they are not "
                    "slices of one campaign. Run one of them again like the other"
                    + (", with a copy of its cache's banks/." if key.endswith("bank") else ".")
                )


def _cells(folder: Path, name: str) -> pd.DataFrame:
    """As text, so that joining changes no digit."""
    path = folder / f"tables/{name}.tsv"
    if name == "posteriors" and not path.exists():  # Earlier releases wrote none.
        return pd.DataFrame(columns=POSTERIOR)
    return pd.read_csv(path, sep="\t", dtype=str, na_filter=False)


def join(folders: Sequence[Path], output: Path) -> list[int]:
    """Write the joined tables and their summary into `output`. Returns the ids that are missing."""
    summaries = [read_summary(folder) for folder in folders]
    if any("forecast" in summary for summary in summaries):
        raise InputError("Forecasts are not joined. Run one whole, with no population.ids.")
    _require_alike(folders, summaries)
    owners: dict[int, Path] = {}
    for folder in folders:
        ids = set(Tables.read(folder).injections["id"])
        if twice := ids & set(owners):
            other = owners[min(twice)]
            raise InputError(f"{other} and {folder} both hold ids {spans(twice)}. Give each once.")
        owners |= dict.fromkeys(ids, folder)

    tables = {
        name: pd.concat([_cells(folder, name) for folder in folders]).sort_values(
            "id", key=lambda ids: ids.astype(int), kind="stable"
        )
        for name in ("injections", "localizations", "credible_levels", "posteriors")
    }
    costs = pd.concat([Tables.read(folder).stages for folder in folders]).groupby("stage")
    stages = costs.agg({"jobs": "sum", "cpu_s": "sum", "max_rss_mb": "max"})
    tables["stages"] = stages.astype({"jobs": int}).round(1).reset_index()
    for name, table in tables.items():
        write_table(table, output / f"tables/{name}.tsv")

    for injection, folder in owners.items():
        source, target = (spectrogram_of(each, injection) for each in (folder, output))
        if source.exists():
            with atomic(target) as scratch:
                shutil.copyfile(source, scratch)

    first = summaries[0]
    count = first.get("population_size", len(owners))
    labels = [each for summary in summaries for each in summary["labels"] if not PART.match(each)]
    config = first["config"] | {"population": first["config"]["population"] | {"ids": None}}
    provenance = first | {
        "name": output.resolve().name,
        "config": config,
        **together(summaries),
        "labels": [*dict.fromkeys(labels), *label(len(owners), count)],
        "checksums": {k: v for summary in summaries for k, v in summary["checksums"].items()},
        "versions": {
            package: " ".join(
                sorted({v for s in summaries for v in s["versions"][package].split()})
            )
            for package in first["versions"]
        },
    }
    if lists := [s["independent_parameters"] for s in summaries if "independent_parameters" in s]:
        provenance["independent_parameters"] = list(dict.fromkeys(chain(*lists)))
    summary = summarize(Tables.read(output), provenance, first["bootstrap_draws"])
    write_json(output / "summary.json", summary)
    return sorted(set(range(count)) - set(owners))
