"""Planning and submitting on a mock Slurm, whose jobs end at once: submitting.py [COUNT ...]

Times and memory are those of the process that the user starts, without its jobs. After the search,
made-up records stand in for it: 46% are found, and they need 154 bases in all.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import ROOT
from chirpmark.campaign import detect, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config
from chirpmark.runtime.files import write_json
from chirpmark.runtime.keys import key_of
from tests.cluster.mock_slurm import SBATCH, MockSlurm

MAKES_ITS_OUTPUTS = """
job=$*; job=${job#*--comment rule_}; job=${job%% *}
rule=${job%_wildcards_*}; which=${job#*_wildcards_}
cd results/many
case $rule in
    inject) mkdir -p frames/search/$which ;;
    inject_found) mkdir -p frames/bilby/$which ;;
    sample) echo {} > jobs/bilby/batch-$which.json ;;
    draw) echo > inputs/truth.tsv; cp ../../windows.json inputs; cp ../../draw.json jobs ;;
    bank) cp ../../bank.json jobs ;;
    *) echo {} > jobs/$rule/$which.json ;;
esac
"""
MEASURED = """
import atexit, re, sys, time
from chirpmark.cli import watch
# getrusage would count the memory of the process that started this one.
peak_kb = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print("cost", time.process_time(), peak_kb()))
watch.main(sys.argv[1:])
"""


def run(slurm: MockSlurm, label: str, *words: str) -> None:
    options = ["--snakefile", str(ROOT / "Snakefile"), "--configfile", "many.json"]
    options += ["--profile", str(ROOT / "slurm"), "--slurm-init-seconds-before-status-checks", "2"]
    before, started = len(slurm.submitted), time.monotonic()
    command = [sys.executable, "-c", MEASURED, *options, *words]
    done = subprocess.run(command, env=slurm.variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    cpu_s, peak_kb = map(float, re.findall(r"cost (\S+) (\S+)", done.stdout)[-1])
    print(
        f"{label}: {len(slurm.submitted) - before} jobs, {cpu_s:.1f} CPU-s, "
        f"{peak_kb / 1024:.0f} MB, {time.monotonic() - started:.0f} s in all",
        flush=True,
    )


def pretend_searched(campaign: Campaign) -> list[int]:
    """Returns those that are found."""
    events = []
    injected = {"status": "ok", "cpu_s": 1, **ledger.keyed({"settings": campaign.inject})}
    searched = {"cpu_s": 1, **ledger.keyed(detect.made_of(injected, campaign.search))}
    for injection in campaign.ids:
        event, found = campaign.event(injection), injection % 50 < 23
        ledger.write(event, "inject", injected)
        ledger.write(event, "truth", {"status": "ok"})
        ledger.write(event, "search", {"status": "ok" if found else "missed", **searched})
        bases = [f"b{injection % 150}", f"q{injection % 4}"]
        events += [
            {"id": injection, "sampler": "chirpmark", "duration": 128, "bases": bases}
        ] * found
    write_json(campaign.folder / "found.json", {"events": events})
    write_json(campaign.workspace.receipt("found"), {"key": key_of(campaign.found)})
    return [event["id"] for event in events]


def measure(count: int) -> None:
    config = {"name": "many", "cache": "cache", "batch_size": 16, "population": {"count": count}}
    write_json(Path("many.json"), config)
    campaign = Campaign(parse_config(config))
    for rule in ("draw", "bank"):
        write_json(Path(f"{rule}.json"), {"key": key_of(getattr(campaign, rule))})
    write_json(Path("windows.json"), {"format_version": 1, "events": []})
    for rule in ("search", "basis", "bilby", "crossmatch", *campaign.methods):
        (campaign.folder / "jobs" / rule).mkdir(parents=True, exist_ok=True)
    sbatch = MAKES_ITS_OUTPUTS + SBATCH
    slurm = MockSlurm(Path("mock").resolve(), sbatch=sbatch, accounted="COMPLETED")
    run(slurm, f"{count:5} injections, to the search", "--until", "search")
    batches = {injection // 16 for injection in pretend_searched(campaign)}
    scores = (campaign.workspace.receipt(f"crossmatch/{batch}") for batch in batches)
    run(slurm, f"{count:5} injections, after it     ", "--", *map(str, scores))


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (16, 1000, 10_000)):  # One batch is the baseline.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            measure(count)
