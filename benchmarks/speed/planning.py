"""Snakemake's planning of the paper's campaign, before and after the table of found injections.

For the second, made-up records stand in for the search: 46% found, each with its own bases.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks import ROOT
from chirpmark.campaign import ledger
from chirpmark.runtime.files import write_json


def plan(folder: Path, label: str) -> None:
    command = [
        sys.executable,
        "-m",
        "chirpmark",
        "run",
        "paper.yaml",
        "--dry-run",
        "--quiet",
        "rules",
    ]
    with (folder / "plan.log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    text = (folder / "plan.log").read_text()
    if status:
        sys.exit(text)
    jobs = int(re.findall(r"^total +(\d+)", text, re.M)[-1])
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{label}: {jobs} jobs, {seconds:.1f} CPU-s, {usage.ru_maxrss / 2**20:.2f} GB")


def pretend_searched(results: Path, count: int) -> None:
    for name in ("jobs/download_lists.json", "inputs/noise.json", "inputs/truth.tsv"):
        write_json(results / name, {})
    write_json(results / "inputs/windows.json", {"format_version": 1, "events": []})
    for job in ["download_strain", "bank", *(f"search/{n}" for n in range(-(-count // 16)))]:
        write_json(results / f"jobs/{job}.json", {})
    for injection, stage in itertools.product(range(count), ("inject", "truth", "search")):
        ledger.write(results / f"events/{injection:05d}", stage, {"status": "ok"})
    events = [
        {"id": i, "sampler": "dynesty", "duration": 128, "bases": [f"b{i % 150}", f"q{i % 4}"]}
        for i in range(count)
        if i % 50 < 23
    ]
    write_json(results / "found.json", {"events": events})


if __name__ == "__main__":
    for count in (1, 1047, 10470):  # One injection is the baseline: Snakemake's own start-up.
        with tempfile.TemporaryDirectory() as scratch:
            config = yaml.safe_load((ROOT / "config/paper.yaml").read_text())
            config["population"]["count"] = count
            Path(scratch, "paper.yaml").write_text(yaml.safe_dump(config))
            plan(Path(scratch), f"{count:5} injections, before the search")
            pretend_searched(Path(scratch, "results/paper"), count)
            plan(Path(scratch), f"{count:5} injections, after the search ")
