import re
import subprocess

import pytest
from campaigns import COMMAND, assert_same_tables, chirpmark, configure
from one_node_slurm import one_node_slurm, output, wait_for

pytestmark = pytest.mark.slurm

# This cluster has no accounting database, and its one node shares the disk without delay.
OPTIONS = [
    *("--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


@pytest.mark.xdist_group("smoke")
def test_the_smoke_campaign_under_slurm_survives_a_scancel_and_equals_a_local_run(tmp_path, smoke):
    chirpmark(tmp_path, "init", ".")
    log = tmp_path / "slurm.log"
    with one_node_slurm(), log.open("w") as stream:
        run = subprocess.Popen(
            [*COMMAND, "run", "smoke", *OPTIONS], cwd=tmp_path, stdout=stream, stderr=stream
        )
        try:
            running = ["squeue", "--noheader", "--states=RUNNING", "--format=%i %k"]
            job = wait_for(lambda: re.search(r"(\d+) rule_bank", output(*running)), 120, "the bank")
            subprocess.run(["scancel", job[1]], check=True)
            assert run.wait(timeout=900) == 0, log.read_text()[-6000:]
        finally:
            run.kill()
        jobs = output("squeue", "--noheader", "--states=all", "--format=%k %T %m").splitlines()
    banks = sorted(line.split()[1:] for line in jobs if line.startswith("rule_bank"))
    assert banks == [["CANCELLED", "2000M"], ["COMPLETED", "4000M"]]
    assert any(line.startswith("rule_dynesty") for line in jobs)
    assert_same_tables(smoke, tmp_path / "results/smoke")


def test_a_dynesty_job_asks_for_the_papers_24_cpus_from_any_login_node(tmp_path):
    chirpmark(tmp_path, "init", ".")
    results = configure(tmp_path, "wide", inference={"sampler": "dynesty", "dynesty": {}})
    chirpmark(tmp_path, "run", "wide", "--until", "found")
    target = results.relative_to(tmp_path) / "jobs/dynesty/0-0.json"
    assert "threads: 24" in chirpmark(
        tmp_path, "run", "wide", target, "--profile", "slurm", "--dry-run"
    )
