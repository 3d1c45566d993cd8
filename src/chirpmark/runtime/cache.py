"""Products that campaigns share, named by what determines them."""

import logging
from collections.abc import Callable
from pathlib import Path

from chirpmark.runtime.files import atomic, fingerprint, sha256, write_text
from chirpmark.runtime.locks import locked

log = logging.getLogger(__name__)


def cached(path: Path, build: Callable[[Path], None]) -> Path:
    """Return `path`, after calling ``build(scratch)`` unless the file is there and intact.

    The lock lets campaigns ask for one product at once: one builds, and the others wait.
    """
    checksum = path.with_name(f"{path.name}.sha256")
    with locked(path):
        if path.exists() and checksum.exists():
            if checksum.read_text().strip() == sha256(path):
                return path
            log.warning("%s does not match its checksum, so it is built again", path)
        with atomic(path) as scratch:
            build(scratch)
        write_text(checksum, sha256(path) + "\n")
    return path


def strain_store(cache: Path, server: str) -> Path:
    return cache / "downloads" / f"strain-{fingerprint(server)}"
