"""Join the tables of slices of one campaign, which may have run on different machines."""

import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.campaign.tabulate import write_table
from chirpmark.errors import InputError
from chirpmark.report.misses import spectrogram_of
from chirpmark.report.summary import read_summary, summarize
from chirpmark.report.tables import Tables
from chirpmark.runtime.files import atomic, write_json

# Keys that change no result. Files are compared by their checksums, where they have one.
FREE = re.compile(
    r"config\.(name|cache|batch_size|population\.(ids|file)|figures\..*|gwosc\..*"
    r"|strain\.(keep_frames|files)|segments\.files\..*|inference\.dynesty\.checkpoint_s"
    r"|(noise|calibration\.envelopes)\.\w+\.(file|url|sha256))"
)
PART = re.compile(r"\d+ of its \d+ injections")


def label(done: int, count: int) -> list[str]:
    return [f"{done} of its {count} injections"] * (done < count)


def spans(ids: Iterable[int]) -> str:
    """Such as "3, 7 to 9"."""
    groups = groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0])
    runs = [[each for _, each in group] for _, group in groups]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else f"{run[0]}" for run in runs)


def _leaves(content: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(content, Mapping):
        for name, value in content.items():
            yield from _leaves(value, f"{key}.{name}")
    elif not FREE.fullmatch(key):
        yield key.removeprefix("config."), content


def _require_alike(folders: Sequence[Path], summaries: Sequence[Mapping[str, Any]]) -> None:
    seen: dict[str, tuple[Any, Path]] = {}
    for folder, summary in zip(folders, summaries, strict=True):
        for part in ("config", "checksums"):
            for key, value in _leaves(summary[part], part):
                first, where = seen.setdefault(key, (value, folder))
                if value != first:
                    raise InputError(
                        f"{key} is {first} in {where} and {value} in {folder}, so they are not "
                        "slices of one campaign. Run one of them again like the other"
                        + (", with a copy of its cache's banks/." if key.endswith("bank") else ".")
                    )


def _cells(folder: Path, name: str) -> pd.DataFrame:
    """As text, so that joining changes no digit."""
    return pd.read_csv(folder / f"tables/{name}.tsv", sep="\t", dtype=str, na_filter=False)


def join(folders: Sequence[Path], output: Path) -> list[int]:
    """Write the joined tables and their summary into `output`. Returns the ids that are missing."""
    summaries = [read_summary(folder) for folder in folders]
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
        for name in ("injections", "localizations", "credible_levels")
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
        "labels": [*dict.fromkeys(labels), *label(len(owners), count)],
        "checksums": {k: v for summary in summaries for k, v in summary["checksums"].items()},
        "versions": {
            package: " ".join(
                sorted({v for s in summaries for v in s["versions"][package].split()})
            )
            for package in first["versions"]
        },
    }
    summary = summarize(Tables.read(output), provenance, first["bootstrap_draws"])
    write_json(output / "summary.json", summary)
    return sorted(set(range(count)) - set(owners))
