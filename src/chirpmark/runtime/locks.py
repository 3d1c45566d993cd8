"""File locks. They end with their process, so a kill leaves nothing to unlock."""

import errno
import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from chirpmark.errors import InputError

UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def acquire(path: Path, *, wait: bool = True) -> IO[str]:
    """Held until the stream is closed. Without `wait`, a held lock is a BlockingIOError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    stream = path.open("a")
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        stream.close()
        if error.errno not in UNSUPPORTED:
            raise
        raise InputError(
            f"The file system of {path.parent} has no file locks (flock), which keep jobs from "
            "spoiling each other's files. Put the working folder and the cache on one that has "
            "them, or have it mounted with them (on Lustre, the option flock)."
        ) from None
    return stream


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for our turn at `path`, a file or folder, by a hidden file beside it."""
    with acquire(path.with_name(f".{path.name}.lock")):
        yield
