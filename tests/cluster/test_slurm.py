"""The shipped profile, as it is, on a real Slurm."""

import re
import signal
import subprocess

import pytest
from campaigns import COMMAND, assert_same_tables, chirpmark
from daemons import daemon, output, wait_for
from one_node_slurm import one_node_slurm

from chirpmark.runtime.locks import locked

pytestmark = [pytest.mark.system, pytest.mark.slurm]
RUN = ["run", "smoke", "--profile", "slurm"]


def running(rule, batch):
    """Wait for such a job, and give its id."""
    listing = ["squeue", "--noheader", "--states=RUNNING", "--format=%i %k"]
    pattern = rf"(\d+) rule_{rule}_wildcards_{batch}\b"
    return wait_for(lambda: re.search(pattern, output(*listing)), 900, f"a job of {rule}")[1]


def state(job):
    return output("sacct", "-X", "--noheader", "--parsable2", "--format=State", f"--jobs={job}")


def queue_is_empty():
    return not output("squeue", "--noheader")


def test_the_smoke_campaign_outlives_a_cancel_a_timeout_and_ctrl_c(tmp_path, smoke):
    chirpmark(tmp_path, "init", ".")
    log, events = tmp_path / "first.log", tmp_path / "results/smoke/events"
    terminal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with one_node_slurm():
        # A job waits at an event that is locked, however fast the machine is.
        with (
            locked(events / "00000/bayestar"),
            daemon(log, *COMMAND, *RUN, cwd=tmp_path, **terminal) as run,
        ):
            with locked(events / "00000/search"), locked(events / "00001/search"):
                cancelled, late = running("search", 0), running("search", 1)
                subprocess.run(["scancel", cancelled], check=True)
                subprocess.run(["scontrol", "update", f"JobId={late}", "TimeLimit=1"], check=True)
                wait_for(lambda: state(late) == "TIMEOUT", 300, "the time limit")
            interrupted = running("bayestar", 0)
            run.send_signal(signal.SIGINT)
            assert run.wait(timeout=60) != 0
            wait_for(queue_is_empty, 90, "the queue to empty")
        assert state(interrupted).startswith("CANCELLED")
        shown = chirpmark(tmp_path, *RUN, timeout=3000)
        assert queue_is_empty()
        asked = output("sacct", "-X", "--noheader", "--format=ReqMem").split()
    first = log.read_text()
    assert f"Slurm job {cancelled} of search (event 0) is CANCELLED" in first
    assert f"Slurm job {late} of search (event 1) is TIMEOUT" in first
    assert asked.count("3000M") == 2  # Their retries, with double.
    assert "bilby 2/2 done" in shown and "Finished in" in shown
    assert_same_tables(smoke, tmp_path / "results/smoke")
