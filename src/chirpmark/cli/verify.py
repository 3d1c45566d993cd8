"""`chirpmark verify`."""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from chirpmark.campaign import commits, verify
from chirpmark.errors import InputError
from chirpmark.report import wording
from chirpmark.statistics.agreement import Check
from chirpmark.statistics.paper import REPRODUCTION
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

REFERENCE = Path("results/reference")
EVENTS = 5


def _table(checks: list[tuple[Path, Check]]) -> str:
    rows = [("Campaign", "id", "Check", "Result", "Detail (stored against new)")]
    for folder, check in checks:
        event = "" if check.id is None else str(check.id)
        verdict = "agrees" if check.agrees else "DIFFERS"
        rows.append((folder.resolve().name, event, check.subject, verdict, check.detail))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def main(arguments: Namespace) -> None:
    folders = arguments.folders or sorted(p.parent for p in REFERENCE.glob("*/summary.json"))
    if not folders:
        raise InputError(f"There is no campaign in {REFERENCE}. Name a folder of results.")
    asked = arguments.events is not None or arguments.ids
    count = EVENTS if arguments.events is None else arguments.events
    options = [f"--cores={arguments.cores}"] * bool(arguments.cores)
    campaigns = {folder: (Tables.read(folder), read_summary(folder)) for folder in folders}
    checks, notes = [], []
    for folder, (tables, summary) in campaigns.items():
        checks.append((folder, verify.check_summary(tables, summary)))
        wanted = bool(arguments.folders) or folder.name == REPRODUCTION
        if changed := commits.other_methods(summary):
            note = f"{folder} was made by other methods: {commits.describe_methods(changed)}."
            if wanted and not asked:
                note += f" No event was run again; --events {EVENTS} would, but they may differ."
            elif wanted and (count or arguments.ids):
                note += " A rerun may differ in those stages, and in all that follow them."
            notes.append(note)
        if wanted and (asked or not changed):
            ids = arguments.ids or verify.choose(tables, count, np.random.default_rng())
            checks += [(folder, check) for check in verify.rerun(tables, summary, ids, options)]
    print(_table(checks), "", *notes, sep="\n")
    rerun = len({(folder, check.id) for folder, check in checks if check.id is not None})
    faults = sum(not check.agrees for _, check in checks)
    verdict = f"Checks that differ: {faults} of {len(checks)}" if faults else "All checks agree"
    print(f"{verdict}. Summaries recomputed: {len(campaigns)}. Run again: {wording.events(rerun)}.")
    sys.exit(1 if faults else 0)
