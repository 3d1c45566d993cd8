"""What every job shares: its log, its pools, no stray downloads, its cost, its receipt."""

import logging
import multiprocessing
import os
import sys
import threading
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from chirpmark.campaign import ledger
from chirpmark.campaign.workspace import Workspace
from chirpmark.config import network
from chirpmark.errors import InputError
from chirpmark.runtime.files import write_json
from chirpmark.runtime.memory import keep_freed_memory, peak_memory_mb
from chirpmark.runtime.supervisor import supervise

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
COST_INTERVAL_S = 15


def limit_threads(count: int) -> None:
    """For libraries that are loaded later, and for those that are loaded already."""
    import threadpoolctl

    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))
    threadpoolctl.threadpool_limits(count)


def stay_offline() -> None:
    """astropy otherwise fetches leap seconds and Earth orientation when it sees fit."""
    from astropy.utils import data, iers

    data.conf.allow_internet = iers.conf.auto_download = False


def _cost(stage: str, start_up_s: float) -> dict[str, Any]:
    cpu_s = start_up_s + ledger.cpu_seconds()
    return {"stage": stage, "cpu_s": cpu_s, "max_rss_mb": peak_memory_mb()}


@contextmanager
def counted(folder: Path, stage: str, start_up_s: float = 0) -> Iterator[None]:
    """Record the cost as it grows, so that a killed job's finished events do not come free."""
    path, done = folder / f"{stage}-{uuid.uuid4().hex}.json", threading.Event()

    def record() -> None:
        while not done.wait(COST_INTERVAL_S):
            with suppress(OSError):  # The job's own writes report a full disk.
                write_json(path, _cost(stage, start_up_s))

    thread = threading.Thread(target=record, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    write_json(path, _cost(stage, start_up_s))


@contextmanager
def job(snakemake: Any, *, quiet: bool = True) -> Iterator[Workspace]:
    """Run a rule's script. With `quiet`, all that it prints goes to the rule's log."""
    terminal = os.fdopen(os.dup(2), "w")
    with Path(snakemake.log[0]).open("a") as stream:
        if quiet:
            os.dup2(stream.fileno(), 1)
            os.dup2(stream.fileno(), 2)
        logging.basicConfig(stream=stream, format="%(asctime)s %(name)s: %(message)s", force=True)
        logging.getLogger("chirpmark").setLevel(logging.INFO)
        start_up_s = ledger.cpu_seconds()  # A forked process counts from zero.
        supervise()
        # Any other method, such as Python 3.14's default, runs the rule's script in each worker.
        multiprocessing.set_start_method("fork", force=True)
        limit_threads(snakemake.threads)
        keep_freed_memory()
        stay_offline()
        network.define_sites(snakemake.config["detectors"], snakemake.config["sites"])
        place = Workspace(snakemake.config["name"], Path(snakemake.config["cache"]))
        try:
            with counted(place.folder / "costs", snakemake.rule, start_up_s):
                yield place
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            print(error if expected else traceback.format_exc(), file=terminal, flush=True)
            traceback.print_exc(file=stream)
            sys.exit(1)
    # The checkpoint's one output is its table, which holds no key.
    unlisted = place.receipt("found") if snakemake.rule == "found" else None
    if receipt := snakemake.output.get("receipt", unlisted):
        key = snakemake.params.get("key")
        write_json(Path(receipt), {"key": key, **_cost(snakemake.rule, start_up_s)})
