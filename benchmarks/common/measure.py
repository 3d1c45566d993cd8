"""CPU time and memory. Run nothing else on the machine."""

import resource
from collections.abc import Callable
from pathlib import Path
from typing import Any

from chirpmark.campaign.ledger import cpu_seconds
from chirpmark.runtime.memory import keep_freed_memory

COGWHEEL = Path(__file__).with_name("cogwheel_run.py")  # For the peer's own Python.

keep_freed_memory()  # As every job does.


def cpu(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = cpu_seconds()
    work(*arguments, **options)
    return cpu_seconds() - started


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
