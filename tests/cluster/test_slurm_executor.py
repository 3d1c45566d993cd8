"""The Slurm profile against a mock. Most tests run a workflow of one rule, which starts quickly."""

import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest
from campaigns import chirpmark, configure
from conftest import ROOT
from daemons import wait_for
from mock_slurm import SBATCH, MockSlurm

from snakemake_executor_plugin_chirpmark_slurm import commands

SNAKEMAKE = [sys.executable, "-m", "snakemake"]
OPTIONS = ["--profile", "slurm", "--slurm-init-seconds-before-status-checks", "1"]
SNAKEFILE = """
rule all:
    input: expand("out/{n}", n=range(config["jobs"]))

rule work:
    output: "out/{n}"
    params: ids=lambda wildcards: [3 * int(wildcards.n) + i for i in range(3)]
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 40 * attempt,
    shell: "touch {output}"
"""
# The job's place in the order of submission picks its line of `states`.
BY_LINE = (
    'cut -d"|" -f1 "$MOCK/submitted" | paste -d"|" - "$MOCK/{}" | grep "^[0-9]*[0-9]|."; exit 0'
)


@pytest.fixture
def mock(tmp_path):
    shutil.copytree(ROOT / "slurm", tmp_path / "slurm")
    return partial(MockSlurm, tmp_path / "mock")


def toy(slurm, jobs, *words, ok=False):
    (slurm.folder.parent / "Snakefile").write_text(SNAKEFILE)
    words = [*OPTIONS, *words, "--keep-going", "--config", f"jobs={jobs}"]
    options = {"command": SNAKEMAKE, "env": slurm.variables, "timeout": 200}
    return chirpmark(slurm.folder.parent, *words, ok=ok, **options)


def set_in_profile(folder, key, value):
    profile = folder / "slurm/config.yaml"
    profile.write_text(profile.read_text().replace(f"# {key}:", f"{key}: {value} #"))


def test_every_way_that_a_job_ends_is_told_with_its_state(mock):
    ends = [  # What squeue says, what sacct says, and what the user reads.
        *(("", state, state) for state in ("CANCELLED by 1000", "PREEMPTED", "TIMEOUT", "FAILED")),
        *((f"{state}|None", "RUNNING", state) for state in ("NODE_FAIL", "OUT_OF_MEMORY")),
        ("PENDING|QOSMaxCpuPerJobLimit", "PENDING", "PENDING for good (QOSMaxCpuPerJobLimit)"),
        ("", "", "UNKNOWN to squeue and sacct"),
    ]
    slurm = mock()
    for column, name in enumerate(("squeue", "sacct")):
        (slurm.folder / f"{name}.txt").write_text("".join(f"{end[column]}\n" for end in ends))
        (slurm.folder / name).write_text(f"#!/bin/sh\n{BY_LINE.format(f'{name}.txt')}\n")
    output = toy(slurm, len(ends), "--retries", "0", "--slurm-status-attempts", "3")
    for number, (*_, told) in zip(slurm.submitted, ends, strict=True):
        first = 3 * int(slurm.submitted[number].partition("_wildcards_")[2].split()[0])
        assert f"Slurm job {number} of work (events {first} to {first + 2}) is {told}." in output
    assert slurm.cancelled == set(slurm.submitted)


def test_a_retry_asks_for_more_but_not_for_more_than_the_partition_has(mock):
    slurm = mock(accounted="TIMEOUT", partitions="main*|1:00:00|8|2500")
    output = toy(slurm, 1)
    first, second, third = slurm.submitted.values()
    assert "-t 40 --mem 1000" in first and "--time" not in first
    assert "--mem 2000" in second and second.endswith("--time=60")
    assert third.endswith("--mem=2500 --time=60")
    assert "Attempt 3 of 3" in output


def test_a_job_that_did_its_work_is_done_though_slurm_saw_a_kill_in_it(mock):
    runs_it = SBATCH.replace("cat > /dev/null", "sh > /dev/null 2>&1")
    slurm = mock(sbatch=runs_it, accounted="OUT_OF_MEMORY")
    toy(slurm, 1, ok=True)
    assert len(slurm.submitted) == 1
    assert (slurm.folder.parent / "out/0").exists()


def test_after_ctrl_c_nothing_is_submitted_and_every_job_is_cancelled(mock, tmp_path):
    slurm = mock(sbatch=f"{SBATCH}sleep 1", queued="RUNNING|None")
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    command = [*SNAKEMAKE, *OPTIONS, "--config", "jobs=200"]
    # As a terminal has it, whatever started the tests.
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(command, cwd=tmp_path, env=slurm.variables, **options) as run:
        wait_for(lambda: len(slurm.submitted) > 4, 100, "the first jobs")
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=60) != 0
    assert len(slurm.submitted) < 100
    assert slurm.cancelled == set(slurm.submitted)


@pytest.mark.parametrize(
    ("key", "value", "told"),
    [
        ("slurm_account", "phyiscs", "phyiscs appears to be invalid"),
        ("slurm_partition", "mian", "there is no partition mian. This cluster has main"),
    ],
)
def test_a_mistyped_profile_is_refused_before_the_first_job(mock, tmp_path, key, value, told):
    slurm = mock()
    set_in_profile(tmp_path, key, value)
    assert told in toy(slurm, 1)
    assert not slurm.submitted


def test_a_campaign_whose_last_jobs_would_not_fit_is_refused_before_its_first(mock, tmp_path):
    slurm = mock(partitions="main*|infinite|16|256000")  # The login node's cores do not count.
    results = configure(tmp_path, "wide", inference={"sampler": "dynesty", "dynesty": {}})
    output = chirpmark(tmp_path, "run", "wide", *OPTIONS, ok=False, env=slurm.variables)
    assert "A job of dynesty asks for 24 CPUs, and the nodes of the default partition" in output
    assert not slurm.submitted and not (results / "jobs").exists()


def test_chirpmark_run_shows_why_sbatch_refuses(mock, tmp_path):
    slurm = mock(sbatch="echo 'sbatch: error: Quota of the project is used up' >&2; exit 1")
    words = ["run", "smoke", "--until", "draw", *OPTIONS, "--retries", "0"]
    output = chirpmark(tmp_path, *words, ok=False, env=slurm.variables)
    assert "draw was not submitted: sbatch: error: Quota of the project is used up" in output


@pytest.mark.parametrize(
    ("limit", "minutes"),
    [("30:00", 30), ("4:00:00", 240), ("2-12:00:00", 3600), ("infinite", None), ("n/a", None)],
)
def test_time_limits_are_read_as_sinfo_prints_them(limit, minutes):
    assert commands.minutes_of(limit) == minutes


def test_a_partition_of_several_kinds_of_node_offers_its_largest(monkeypatch):
    listed = "short*|1:00:00|16|64000\nshort*|1:00:00|8|500000\nlong|infinite|32|128000\n"
    monkeypatch.setattr(commands, "run", lambda _: listed)
    short, long = commands.Limits(60, 16, 500_000), commands.Limits(None, 32, 128_000)
    assert commands.partitions() == {"": short, "short": short, "long": long}


@pytest.mark.parametrize("reason", ["Priority", "Resources", "QOSMaxJobsPerUserLimit", "BeginTime"])
def test_a_job_that_only_has_to_wait_is_left_to(reason):
    assert not commands.State("PENDING", reason).is_final
