"""Faults of clusters and file systems, none of which may lose data or pass in silence."""

import errno
import fcntl
import shutil
import subprocess
import sys
import threading

import campaigns
import pytest
import simulation
from gwosc_standin import StandIn

from chirpmark.campaign import infer, inject, inputs, ledger, workflow
from chirpmark.campaign.reopen import reopen
from chirpmark.campaign.supply import Supply
from chirpmark.errors import InputError
from chirpmark.runtime import locks, seeds
from chirpmark.runtime.cache import cached
from chirpmark.runtime.files import atomic_folder, write_json
from chirpmark.strain.simulate import gaussian_noise


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_job_and_its_duplicate_lose_no_frames(tmp_path):
    frames, started, seen = tmp_path / "frames", threading.Event(), []

    def duplicate():
        started.wait()
        with atomic_folder(frames) as scratch:
            seen.append(sorted(path.name for path in frames.iterdir()))
            (scratch / "second").write_text("again")

    thread = threading.Thread(target=duplicate)
    thread.start()
    with atomic_folder(frames) as scratch:
        (scratch / "first").write_text("whole")
        started.set()
        thread.join(0.3)
        (scratch / "second").write_text("whole")
    thread.join()
    assert seen == [["first", "second"]]
    assert {path.name: path.read_text() for path in frames.iterdir()} == (
        {"first": "whole", "second": "again"}
    )


def test_an_events_dynesty_runs_leave_each_others_files_in_place(monkeypatch):
    campaign = campaigns.load(population={"count": 1})
    campaigns.search(campaign)
    frames, opened = campaigns.frames_for_bilby(campaign, 0), []

    def run(ini, scratch, seed, output):
        opened.append(
            [(path.open(), path.stat().st_ino) for path in (ini, ini.parent / "basis.hdf5")]
        )
        output.touch()

    monkeypatch.setattr("chirpmark.inference.pipe.run", run)
    for number in range(2):
        infer.run_dynesty(campaign.workspace, campaign.dynesty, 0, number, frames)
    first, second = ([inode for _, inode in files] for files in opened)
    assert first == second


SIGTERM_WITH_THE_LOCK_HELD = """
import signal, threading
from snakemake.scheduling.job_scheduler import JobScheduler
from chirpmark.campaign.workflow import stop_on_sigterm

scheduler = object.__new__(JobScheduler)
scheduler._lock, scheduler._open_jobs = threading.Lock(), threading.Semaphore(0)
signal.signal(signal.SIGTERM, scheduler.exit_gracefully)
stop_on_sigterm(scheduler)
with scheduler._lock:
    signal.raise_signal(signal.SIGTERM)
scheduler._open_jobs.acquire()
print(scheduler._user_kill)
"""


def test_sigterm_stops_a_run_even_while_snakemake_holds_its_lock():
    command = [sys.executable, "-c", SIGTERM_WITH_THE_LOCK_HELD]
    assert subprocess.check_output(command, text=True, timeout=60).strip() == "graceful"


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_refused_at_the_start(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "not supported")

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(SystemExit, match="has no file locks"):
        workflow.lock(campaigns.load())
    with pytest.raises(InputError, match="has no file locks"):
        cached(tmp_path / "bank", lambda scratch: pytest.fail("built without a lock"))


def test_purged_strain_is_refused_by_a_job_and_fetched_by_the_next_run(tmp_path):
    start = 1245003776

    def strain(detector, start, duration):
        rng = seeds.stream("purge", detector)
        return gaussian_noise(detector, simulation.PSD, start, start + duration, 4096, rng).values

    names = ["H1", "L1"]
    with StandIn(observing={n: [(start, start + 4096)] for n in names}, strain=strain) as url:
        campaign = campaigns.load(
            cache="cache",
            detectors=names,
            gwosc={"server": url},
            strain={"source": "gwosc"},
            population={"count": 1, "window_gps": [start + 500, start + 600]},
        )
        campaigns.draw(campaign)
        place, entries = campaign.workspace, inputs.read_windows(campaign.workspace)
        Supply(place, campaign.supply).download(entries)
        write_json(receipt := place.receipt("download_strain"), {})
        reopen(campaign)
        assert receipt.exists()

        [purged] = place.downloads.glob("*/L1/*.hdf5")
        purged.unlink()
        with pytest.raises(OSError, match="Strain has been deleted"):
            inject.inject_batch(place, campaign.inject, [0], tmp_path / "frames")
        assert ledger.read(campaign.event(0), "inject") is None
        with locks.acquire(place.lock):  # As a run under way does.
            reopen(campaign)
        assert receipt.exists()
        reopen(campaign)
        assert not receipt.exists()
        Supply(place, campaign.supply).download(entries)
    inject.inject_batch(place, campaign.inject, [0], tmp_path / "frames")
    assert ledger.read(campaign.event(0), "inject")["detectors"] == names


def test_a_detector_whose_local_file_has_gone_does_not_make_a_triple_a_double(data, tmp_path):
    shutil.copytree(
        data / "strain/GW200311", "strain", ignore=shutil.ignore_patterns("*.gwf", "*.txt*")
    )
    campaign = campaigns.load(
        "o3-excerpt",
        strain={"source": "local", "files": ["strain"]},
        population={"count": 1, "window_gps": [1267963154, 1267963163]},
    )
    campaigns.draw(campaign)
    inject.inject_batch(campaign.workspace, campaign.inject, [0], tmp_path / "frames")
    (tmp_path / "strain").chmod(0o755)
    next(tmp_path.glob("strain/V-*")).unlink()
    with pytest.raises(OSError, match="has lost its strain of V1"):
        inject.inject_batch(campaign.workspace, campaign.inject, [0], tmp_path / "frames")
    assert ledger.read(campaign.event(0), "inject")["detectors"] == ["H1", "L1", "V1"]


def test_a_few_batches_of_frames_are_on_disk_however_many_there_are(tmp_path):
    results = campaigns.configure(tmp_path, "many", population={"count": 3})
    command = [*campaigns.COMMAND, "run", "many", "--until", "found", "--cores", "1"]
    most = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            most = max(most, len(list(results.glob("frames/search/[0-9]*"))))
            threading.Event().wait(0.1)
    assert (run.returncode, most) == (0, 1)


def test_jobs_under_conda_use_the_environment_that_holds_chirpmark(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(SystemExit, match="no conda environment"):
        workflow.own_conda_environment()
    (tmp_path / "conda-meta").mkdir()
    assert workflow.own_conda_environment() == str(tmp_path)
