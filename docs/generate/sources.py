"""The published results, and the cells that several tables have."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from scipy.stats import binomtest

from chirpmark.report.wording import interval
from chirpmark.statistics.summary import Summary, read_summary
from chirpmark.statistics.tables import Tables

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "results/reference"
# Those that the paper has.
METHODS, NETWORKS = {"bayestar": "BAYESTAR", "bilby": "bilby"}, ("triple", "double")

Rows = Iterator[Sequence[Any]]


@cache
def campaign(name: str) -> tuple[Summary, Tables]:
    return read_summary(REFERENCE / name), Tables.read(REFERENCE / name).finest()


def from_summary(name: str, key: str) -> str:
    """A dotted key of a campaign's summary or a comparison's: a count, a median or a p-value."""
    [path] = (REFERENCE / name).glob("*.json")
    value = json.loads(path.read_text(encoding="utf-8"))
    for part in key.split("."):
        value = value[part]
    if isinstance(value, dict):
        return interval(value)
    if isinstance(value, list):
        return ", ".join(f"`{each}`" for each in value) or "none"
    return f"{value:,}" if isinstance(value, int) else f"{value:.2g}"


def share(count: int, total: int) -> str:
    """With its exact 90% interval."""
    low, high = binomtest(int(count), total).proportion_ci(0.9)
    return f"{count / total:.1%} [{100 * low:.1f}, {100 * high:.1f}]"
