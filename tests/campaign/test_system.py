"""Whole campaigns under faults, from an installed wheel, and against a stand-in for GWOSC."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from campaigns import COMMAND, assert_same_tables, chirpmark, configure, records, table
from conftest import ROOT
from gwosc_standin import StandIn

from chirpmark.detectors.noise import Psd
from chirpmark.runtime import seeds
from chirpmark.strain.simulate import gaussian_noise

pytestmark = pytest.mark.system
FAST = {"bayestar": {"enabled": False}, "inference": {"dynesty_events": 0, "n_effective": 300}}
RECORDS = "events/*/[!.]*.json"


def start(folder, *words):
    return subprocess.Popen(
        [*COMMAND, *words],
        cwd=folder,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def kill(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait() == -signal.SIGKILL


def test_a_campaign_killed_ten_times_ends_like_an_undisturbed_one(tmp_path):
    changes = {"population": {"count": 8}, **FAST}
    calm = configure(tmp_path, "calm", batch_size=8, **changes)
    killed = configure(tmp_path, "killed", batch_size=3, **changes)
    beside = start(tmp_path, "run", "calm", "--cores", "1")  # The two share the cache.
    rng, finished, kills = random.Random(1), {}, 0
    while kills < 10:
        before, process = set(killed.glob(RECORDS)), start(tmp_path, "run", "killed", "--cores=1")
        # Waiting for progress spreads the kills over the campaign on a machine of any speed.
        while len(set(killed.glob(RECORDS)) - before) < 3 and process.poll() is None:
            time.sleep(0.2)
        time.sleep(rng.uniform(0, 2))
        assert kill(process), "the campaign finished before its tenth kill"
        kills += 1
        now = records(killed)
        assert all(now.get(path) == written for path, written in finished.items())
        finished = now
    chirpmark(tmp_path, "run", "killed")
    assert beside.wait() == 0
    assert len(finished) > 8
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())
    assert (table(killed, "injections")["status"] == "found").sum() > 4
    assert_same_tables(calm, killed)


def test_dynesty_resumes_from_its_checkpoint(tmp_path):
    dynesty = {"nlive": 50, "naccept": 2, "dlogz": 1, "runs": 1, "processes": 2, "checkpoint_s": 1}
    inference = {"dynesty": {**dynesty, "skymap_trials": 1}}
    changes = {"population": {"count": 1}, "bayestar": {"enabled": False}, "inference": inference}
    results = configure(tmp_path, "resumed", **changes)
    process = start(tmp_path, "run", "resumed")
    while not list(results.glob("events/*/dynesty-*/result/*resume.pickle")):
        assert process.poll() is None
        time.sleep(0.1)
    assert kill(process)
    chirpmark(tmp_path, "run", "resumed", results.relative_to(tmp_path) / "summary.json")
    assert "Resume file successfully loaded" in (results / "logs/dynesty/0-0.log").read_text()
    assert list(table(results, "localizations")["sampler"]) == ["dynesty"]


def test_precessing_black_holes_go_through_every_stage_in_real_strain(tmp_path, data):
    results = configure(tmp_path, "bbh", base="o3-excerpt-bbh")
    chirpmark(tmp_path, "run", "bbh")
    injections, maps = table(results, "injections"), table(results, "localizations")
    assert list(injections["status"]) == ["found", "found"]
    assert (injections["network_snr"] - injections["optimal_snr"]).abs().max() < 4
    assert list(maps["sampler"]) == ["bayestar", "chirpmark"] * 2
    assert maps["searched_prob"].max() < 0.99
    assert table(results, "credible_levels")["log_likelihood"].between(0.005, 0.995).all()
    assert "2 of 2 injections were found" in (results / "report.html").read_text()


def test_gw200311_agrees_with_the_catalogue_and_pesummary_reads_it(tmp_path, data, environment):
    options = ["--gps", 1267963151.3, "--chirp-mass", 20, 55, "--output", "out"]
    chirpmark(tmp_path, "localize", *options, "--strain", data / "strain/GW200311/*.hdf5")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["family"], summary["converged"]) == ("phenomxphm", True)
    spin = summary["posterior"]["chi_eff"]
    assert -0.22 < spin["median"] < 0.14  # GWTC-3's 90% interval.
    assert 0.6 < (spin["95%"] - spin["5%"]) / 0.36 < 1.6

    install = [environment / "bin/pip", "install", "--quiet", "--no-compile", "pesummary", "bilby"]
    subprocess.run(install, check=True)
    code = (
        "import numpy; from pesummary.io import read;"
        "print(numpy.median(read('out/result.hdf5', package='gw').samples_dict['chi_eff']))"
    )
    printed = subprocess.check_output([environment / "bin/python", "-c", code], cwd=tmp_path)
    assert float(printed.split()[-1]) == pytest.approx(spin["median"])


@pytest.fixture
def small_disk(tmp_path):
    """A function that sets the size of a file system at results/."""
    (disk := tmp_path / "results").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk]).returncode:
        pytest.skip("mounting a file system takes root")
    yield lambda size: subprocess.run(["mount", "-o", f"remount,size={size}", disk], check=True)
    subprocess.run(["umount", disk], check=True)


def test_a_disk_that_fills_gives_a_clear_error_and_then_the_same_tables(tmp_path, small_disk):
    calm, full = (configure(tmp_path, name, **FAST) for name in ("calm", "full"))
    chirpmark(tmp_path, "run", "calm", "results/calm/summary.json")
    for stop in ("draw", "found", "inject_found"):
        chirpmark(tmp_path, "run", "full", "--until", stop)
        # Room for a receipt or a log, but not for a frame or a result.
        small_disk(shutil.disk_usage(tmp_path / "results").used + 100_000)
        assert "disk is full" in chirpmark(tmp_path, "run", "full", ok=False)
        small_disk("1G")
    chirpmark(tmp_path, "run", "full", "results/full/summary.json")
    assert_same_tables(calm, full)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    path = tmp_path_factory.mktemp("environment")
    subprocess.run([sys.executable, "-m", "venv", path], check=True)
    return path


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_runs_the_smoke_campaign(tmp_path, environment, origin):
    """pip resolves the dependencies from the package's own bounds, not from the pins."""
    folder, pip = tmp_path / "my campaigns", environment / "bin/pip"
    target = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        build = [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT]
        subprocess.run(build, check=True)
        [target] = tmp_path.glob("*.whl")
    subprocess.run([pip, "uninstall", "--quiet", "--yes", "chirpmark"], check=True)
    subprocess.run([pip, "install", "--quiet", "--no-compile", target], check=True)
    variables = {**os.environ, "PATH": os.defpath, "PYTHONDONTWRITEBYTECODE": ""}
    outside = {"command": [environment / "bin/chirpmark"], "env": variables}
    chirpmark(tmp_path, "init", folder, **outside)
    chirpmark(folder, "run", "smoke", **outside)
    assert list(table(folder / "results/smoke", "injections")["status"]) == ["found", "found"]


def test_the_papers_config_runs_against_a_stand_in_and_then_offline(tmp_path, data):
    boundary = 1245003776  # Between two 4096 s files.
    window = [boundary + 20, boundary + 60]
    # Each window is too short for two injections. The data of the first cross the boundary.
    whole = [(boundary - 4096, boundary + 4096)]
    gap = [(boundary - 4096, boundary - 300), (boundary - 290, boundary + 4096)]
    psd = Psd.from_lalsuite("aLIGOO3LowT1800545")

    def strain(detector, start, duration):
        rng = seeds.stream("stand-in", detector, start)
        return gaussian_noise(detector, psd, start, start + duration, 4096, rng).values

    server = StandIn(
        observing={"H1": whole, "L1": whole, "V1": gap},
        strain=strain,
        nans={"V1": [(boundary + 900, boundary + 904)]},
        errors=[429, 503],
        cuts=1,
    )
    with server as url:
        results = configure(
            tmp_path,
            "paper",
            base="paper",
            gwosc={"server": url},
            population={"count": 2, "window_gps": [window, [boundary + 1000, boundary + 1040]]},
            inference={"sampler": "chirpmark"},
        )
        assert re.search(
            r"Strain files to download: \d", chirpmark(tmp_path, "run", "paper", "download")
        )
    chirpmark(tmp_path, "run", "paper")
    injections = table(results, "injections").sort_values("geocent_time")
    print(
        injections[["geocent_time", "detectors", "status", "reason", "optimal_snr", "network_snr"]]
    )
    assert list(injections["detectors"]) == ["H1,L1", "H1,L1"]
    assert injections["reason"].iloc[0] == "V1: not observing"
    assert "V1: NaN" in injections["reason"].iloc[1]
    assert set(injections["status"]) <= {"found", "missed"}
    assert "found" in set(injections["status"])
    assert np.isfinite(table(results, "localizations")["searched_area_deg2"]).all()
    assert (results / "figures/searched.pdf").stat().st_size
