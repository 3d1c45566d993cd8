"""The wheel under the newest Python that we allow: on this machine, and on an HTCondor pool."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from campaigns import assert_same_tables, chirpmark, configure, table
from conftest import ROOT
from daemons import daemon, output, require, wait_for
from one_node_htcondor import as_a_user, one_node_htcondor

from chirpmark.runtime.locks import locked

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def public():
    """A folder that any user can enter, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def installed(public):
    """The command. pip resolves its dependencies from the package's bounds, not from the pins."""
    require("micromamba", advice="it installs Python from conda-forge")
    allowed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    create = ["micromamba", "create", "--quiet", "--yes", "--channel", "conda-forge"]
    subprocess.run([*create, "--prefix", public / "python", f"python{allowed}", "pip"], check=True)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", public, ROOT], check=True)
    [wheel] = public.glob("*.whl")
    pip = [public / "python/bin/python", "-I", "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, f"{wheel}[htcondor]"], check=True)
    return public / "python/bin/chirpmark"


@pytest.fixture(scope="module")
def newest(installed, cache, tmp_path_factory):
    """Runs that command with nothing of the tests' own environment."""
    home = str(tmp_path_factory.mktemp("home"))
    variables = {"PATH": os.defpath, "HOME": home, "CHIRPMARK_CACHE": str(cache)}
    return partial(chirpmark, command=[installed], env=variables)


@pytest.fixture(scope="module")
def local(newest, tmp_path_factory):
    newest(folder := tmp_path_factory.mktemp("local"), "run", "smoke")
    return folder / "results/smoke"


def test_the_smoke_campaign_finds_what_it_does_under_the_pins(local, smoke):
    """A sampler's draws turn on the last digits, in which two Pythons differ."""
    pd.testing.assert_frame_equal(table(local, "injections"), table(smoke, "injections"))
    ours, pinned = (table(each, "localizations") for each in (local, smoke))
    assert list(ours["sampler"]) == list(pinned["sampler"])
    rapid = ours["method"] != "bilby"
    assert list(ours["area90_deg2"][rapid]) == pytest.approx(list(pinned["area90_deg2"][rapid]))


def test_dynesty_runs_in_several_processes(newest, tmp_path):
    dynesty = {"nlive": 50, "naccept": 2, "dlogz": 1, "runs": 1, "processes": 2, "skymap_trials": 1}
    changes = {"population": {"count": 1}, "bayestar": {"enabled": False}}
    results = configure(tmp_path, "pool", inference={"dynesty": dynesty}, **changes)
    newest(tmp_path, "run", "pool", "--cores", "2", "results/pool/summary.json")
    assert list(table(results, "localizations")["sampler"]) == ["dynesty"]


def test_the_smoke_campaign_on_htcondor_outlives_a_removal(installed, public, local, cache):
    folder, log = public / "campaigns", public / "run.log"
    shutil.copytree(cache, folder / "cache")
    (event := folder / "results/smoke/events/00000").mkdir(parents=True)
    (event / ".search.lock").touch()
    as_a_user(folder)
    with one_node_htcondor(public / "pool", public / "htcondor") as options:
        options["env"]["CHIRPMARK_CACHE"] = str(folder / "cache")
        chirpmark(folder, "init", ".", command=[installed], **options)

        def ask(*command):
            return output(*command, cwd=folder, **options)

        def searches():
            assert run.poll() is None, log.read_text()
            listing = ask("condor_q", "-run", "-af", "ClusterId", "Args")
            return re.search(r"^(\d+) .*search:batch=0", listing, re.M)

        command = [installed, "run", "smoke", "--profile", "htcondor"]
        with daemon(log, *command, cwd=folder, **options) as run:
            with locked(event / "search"):  # The job waits here, however fast the machine is.
                ask("condor_rm", wait_for(searches, 900, "a search")[1])
                wait_for(lambda: "removed" in log.read_text(), 120, "the message")
            assert run.wait(timeout=3000) == 0, log.read_text()
        assert not ask("condor_q", "-af", "ClusterId")
        history = ask("condor_history", "-af", "JobBatchName", "RequestMemory")
    assert sorted(re.findall(r"^search-\d+ (\d+)", history, re.M)) == ["1500", "1500", "3000"]
    assert_same_tables(local, folder / "results/smoke")
