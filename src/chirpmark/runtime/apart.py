"""Calls that may crash the interpreter, as lalsuite's do when a model lacks its data file."""

import faulthandler
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


def _prepare() -> None:
    threadpool_limits(1)  # OpenMP's threads do not survive a fork, and a team of one needs none.
    faulthandler.disable()


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """Its result, from a process of its own. A crash there is a RuntimeError here."""
    fork = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, fork, _prepare) as pool:
        return pool.submit(function, *arguments).result()
