"""Spread jobs over processes. Each job brings its own random stream, so their number is moot."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

_inherited: Callable[..., Any]


def _start(function: Callable[..., Any]) -> None:
    global _inherited
    _inherited = function
    threadpool_limits(1)


def _call(job: tuple[Any, ...]) -> Any:
    return _inherited(*job)


class Workers:
    """Forked processes inherit the function, which may hold data that pickle cannot carry."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._function: Callable[..., Any] | None = None
        self._pool: ProcessPoolExecutor | None = None

    def map(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        if self._count == 1 or len(jobs) < 2:
            return [function(*job) for job in jobs]
        done = []
        if self._pool is None or function != self._function:
            self.close()
            done.append(function(*jobs[0]))  # Here, so that its loops are compiled only once.
            self._function = function
            context = multiprocessing.get_context("fork")
            self._pool = ProcessPoolExecutor(self._count, context, _start, (function,))
        return [*done, *self._pool.map(_call, jobs[len(done) :])]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool = self._function = None
