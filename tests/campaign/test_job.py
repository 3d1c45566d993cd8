import subprocess
import sys

from chirpmark.runtime.files import read_json

KILLED_JOB = """
import os, pathlib, signal, sys, time
from chirpmark.campaign import job

job.COST_INTERVAL_S = 0.01
folder = pathlib.Path(sys.argv[1])
with job.counted(folder, "search"):
    while not list(folder.glob("search-*.json")):
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_job_leaves_its_cost(tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED_JOB, tmp_path], timeout=60, check=False)
    assert killed.returncode == -9
    (cost,) = map(read_json, tmp_path.glob("search-*.json"))
    assert cost["stage"] == "search"
    assert cost["cpu_s"] > 0
