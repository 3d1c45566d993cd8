"""Products that campaigns share, named by what determines them."""

import errno
import logging
from collections.abc import Callable
from pathlib import Path
from typing import IO

from chirpmark.errors import InputError
from chirpmark.runtime.files import atomic, fingerprint, sha256, write_text
from chirpmark.runtime.locks import acquire

log = logging.getLogger(__name__)


class ReadOnlyError(InputError):
    """The cache lacks a product, and cannot take it."""


def cache_lock(path: Path) -> IO[str]:
    """Wait for our turn to write `path`. It ends when the stream is closed."""
    try:
        return acquire(path.with_name(f".{path.name}.lock"))
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        raise ReadOnlyError(
            f"The cache has no intact {path}, and is read-only. Set CHIRPMARK_CACHE, or a "
            "campaign's `cache`, to a folder that you may write in, such as a copy of this one."
        ) from None


def cached(path: Path, build: Callable[[Path], None]) -> Path:
    """Return `path`, after calling ``build(scratch)`` unless the file is there and intact.

    The lock lets campaigns ask for one product at once: one builds, and the others wait.
    """
    checksum = path.with_name(f"{path.name}.sha256")

    def intact() -> bool:
        return path.exists() and checksum.exists() and checksum.read_text().strip() == sha256(path)

    if intact():  # Without the lock, which a read-only cache cannot give.
        return path
    with cache_lock(path):
        if intact():
            return path
        if path.exists() and checksum.exists():
            log.warning("%s does not match its checksum, so it is built again", path)
        with atomic(path) as scratch:
            build(scratch)
        write_text(checksum, sha256(path) + "\n")
    return path


def strain_store(cache: Path, server: str) -> Path:
    return cache / "downloads" / f"strain-{fingerprint(server)}"
