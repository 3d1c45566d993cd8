"""CPU time and memory, on one core. Import this first, and run nothing else on the machine."""

import os
import resource
from collections.abc import Callable
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from chirpmark.campaign.ledger import cpu_seconds
from chirpmark.runtime.memory import keep_freed_memory

keep_freed_memory()  # As every job does.


def cpu(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = cpu_seconds()
    work(*arguments, **options)
    return cpu_seconds() - started


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
