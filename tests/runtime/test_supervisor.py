"""A job whose process is killed, and one that starts a pool."""

import os
import subprocess
import sys

import pytest
from campaigns import load
from finished import finish

from chirpmark.campaign import ledger
from chirpmark.campaign.status import total_failure
from chirpmark.runtime.supervisor import RETRIES_LEFT

# As in a rule's script, `snakemake` is there for the main process alone.
JOB = """
import multiprocessing, os, pathlib, signal, sys
from types import SimpleNamespace
from chirpmark.campaign import job, ledger

job.stay_offline = lambda: None
if __name__ == "__main__":
    multiprocessing.set_start_method("forkserver")
    snakemake = SimpleNamespace(
        rule="search", log=["log"], threads=1, params={}, output={"receipt": "receipt.json"},
        config={"name": "a", "cache": "cache", "detectors": [], "sites": {}},
    )

def work(event):
    with open("tries", "a") as stream:
        stream.write(f"{event} ")
    if str(event) in sys.argv[1:]:
        os.kill(os.getpid(), signal.SIGKILL)
    with multiprocessing.Pool(1) as pool:
        return {"size": pool.apply_async(abs, [-event]).get(30)}

with job.job(snakemake) as place:
    for event in range(3):
        ledger.once(place.event(event), "search", "key", lambda: work(event))
"""


def run(folder, *killed, retries=0):
    (folder / "script.py").write_text(JOB)
    variables = os.environ | {RETRIES_LEFT: str(retries)}
    status = subprocess.call([sys.executable, "script.py", *killed], cwd=folder, env=variables)
    records = [ledger.read(folder / f"results/a/events/0000{n}", "search") for n in range(3)]
    return status, records, (folder / "tries").read_text().split()


def test_a_pool_works_whatever_pythons_own_way_to_start_one(tmp_path):
    status, records, _ = run(tmp_path)
    assert (status, [record.get("size") for record in records]) == (0, [0, 1, 2])


def test_a_killed_event_fails_alone_after_a_second_try(tmp_path):
    status, records, tries = run(tmp_path, "1")
    assert (status, tries) == (0, ["0", "1", "1", "2"])
    assert [record["status"] for record in records] == ["ok", "failed", "ok"]
    assert "SIGKILL, most likely for lack of memory" in records[1]["reason"]
    assert (tmp_path / "receipt.json").exists()


def test_while_a_retry_would_bring_more_memory_the_job_fails_and_not_the_event(tmp_path):
    status, records, _ = run(tmp_path, "1", retries=1)
    assert (status, records[0]["status"], records[1]) == (137, "ok", None)
    assert "SIGKILL at search of event 00001" in (tmp_path / "log").read_text()
    assert not (tmp_path / "receipt.json").exists()


def test_memory_that_is_refused_is_treated_like_a_kill(tmp_path, monkeypatch):
    def work():
        raise MemoryError

    monkeypatch.setenv(RETRIES_LEFT, "1")
    with pytest.raises(MemoryError):
        ledger.once(tmp_path, "bilby", "key", work)
    monkeypatch.setenv(RETRIES_LEFT, "0")
    assert ledger.once(tmp_path, "bilby", "key", work)["status"] == "failed"


@pytest.mark.parametrize(
    ("stage", "statuses", "total"),
    [
        ("bilby", ["failed", "failed"], True),
        ("bilby", ["failed", None], True),
        ("inject", ["failed", "no_data"], True),
        ("bilby", ["failed", "ok"], False),
        ("search", ["failed", "missed"], False),
        ("inject", ["no_data", "no_data"], False),
    ],
)
def test_a_campaign_fails_if_every_event_does(tmp_path, monkeypatch, stage, statuses, total):
    monkeypatch.chdir(tmp_path)
    campaign = load()
    finish(campaign)
    for event, status in zip(map(campaign.event, campaign.ids), statuses, strict=True):
        record = ledger.require(event, stage) | {"reason": "NameError", "log": "a.log"}
        for later in campaign.stages[campaign.stages.index(stage) :]:
            (event / f"{later}.json").unlink()
        if status:
            ledger.write(event, stage, record | {"status": status})
    assert total_failure(load(seed=2)) is None
    assert ("NameError" in (total_failure(campaign) or "")) == total
