"""Share work on waveforms among processes, since lalsuite holds the interpreter's lock."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import threadpoolctl

from chirpmark.aliases import Array

PARTS_PER_WORKER = 3


class Workers:
    def __init__(self, pool: ProcessPoolExecutor | None = None, count: int = 1) -> None:
        self._pool, self._count, self._spent = pool, count, 0.0

    def cpu_s(self) -> float:
        """Of this process and its workers."""
        return time.process_time() + self._spent

    def rows(self, work: Callable[..., Array], *columns: Sequence | Array) -> Array:
        """``work(*columns)``, for work whose results on parts of the columns can be stacked."""
        size = -(-len(columns[0]) // (PARTS_PER_WORKER * self._count))
        if self._pool is None or size < 2:
            return work(*columns)
        parts = [[each[at : at + size] for at in range(0, len(each), size)] for each in columns]
        results, seconds = zip(*self._pool.map(partial(_timed, work), *parts), strict=True)
        self._spent += sum(seconds)
        return np.concatenate(results)


@contextmanager
def hired(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers()
        return
    # Any other way to start them would run a Snakemake script anew in each.
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(count, context, _start) as pool:
        pool.submit(int).result()  # They start now, before there are large arrays to inherit.
        yield Workers(pool, count)


def _start() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threadpoolctl.threadpool_limits(1)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _timed(work: Callable[..., Array], *columns: Sequence) -> tuple[Array, float]:
    started = time.process_time()
    return work(*columns), time.process_time() - started
