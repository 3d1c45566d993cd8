"""Outlive the killing of a process, as for lack of memory, and blame the task that it had in hand.

`supervise` forks. The child does the job, and names each task that it takes `in_hand`. If it is
killed, another child does the job again, and is spared a task that has been the death of two.
"""

import logging
import mmap
import os
import signal
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

RETRIES_LEFT = "CHIRPMARK_RETRIES_LEFT"  # Set by an executor whose retries get more memory.
# The first kill may be for what earlier tasks, or other jobs on the machine, have taken.
MOST_KILLS = 2
CAUSES = {
    signal.SIGKILL: "most likely for lack of memory",
    **dict.fromkeys((signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT), "a crash in compiled code"),
}

_hand = mmap.mmap(-1, mmap.PAGESIZE)  # Shared with the children.
_kills: dict[str, list[signal.Signals]] = defaultdict(list)


class KilledError(RuntimeError):
    """The task has ended each process that tried it."""


def will_be_retried() -> bool:
    """Whether this job, if it fails, is run again with more memory."""
    return int(os.environ.get(RETRIES_LEFT, 0)) > 0


def _hold(task: str) -> None:
    _hand[:] = os.fsencode(task)[-len(_hand) :].ljust(len(_hand), b"\0")


def _held() -> str:
    return os.fsdecode(_hand[:].rstrip(b"\0"))


@contextmanager
def in_hand(task: str) -> Iterator[None]:
    if len(kills := _kills.get(task, [])) >= MOST_KILLS:
        raise KilledError(f"{len(kills)} tries ended by {kills[-1].name}, {CAUSES[kills[-1]]}")
    _hold(task)
    try:
        yield
    finally:
        _hold("")


def _wait_for(child: int) -> int:
    """Its exit status, or minus the signal that ended it."""
    handlers = {
        signal.SIGINT: signal.signal(signal.SIGINT, signal.SIG_IGN),  # The child gets it too.
        signal.SIGTERM: signal.signal(signal.SIGTERM, lambda number, _: os.kill(child, number)),
    }
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return status


def supervise() -> None:
    """Return in a child process. The caller's own exits as its last child does."""
    while True:
        _hold("")
        sys.stdout.flush()
        sys.stderr.flush()
        if not (child := os.fork()):
            return
        if (status := _wait_for(child)) >= 0:
            os._exit(status)  # The child has done all that is due at an exit.
        cause, task = signal.Signals(-status), _held()
        log.error("Ended by %s%s", cause.name, f" at {task}" if task else "")
        if not task or cause not in CAUSES or will_be_retried():
            os._exit(128 + cause)
        _kills[task].append(cause)
