"""This process's memory."""

import ctypes
import resource
import sys


def keep_freed_memory() -> None:
    """Have glibc reuse freed arrays. Faulting their pages in anew can take a third of a job."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 2**29)
        mallopt(mmap_threshold, 2**25)


def peak_memory_mb() -> float:
    """Of this process or its largest finished child."""
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return max(each.ru_maxrss for each in usage) / (2**20 if sys.platform == "darwin" else 2**10)
