"""Per-event records, which let a batch skip finished events and outlive a failed one.

Snakemake deletes a job's outputs when it is killed, so events are not outputs. A job's output
is a receipt, and each event has a record, ``events/ID/STAGE.json``, that is written last and
holds all that the stage's result is `made_of`, and the `key` of that. `account.py` reads from
these what is done, and the receipts follow it.
"""

import errno
import logging
import resource
import shutil
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from chirpmark.campaign.retire import after_injection, retire, why_outdated
from chirpmark.runtime import supervisor
from chirpmark.runtime.cache import ReadOnlyError
from chirpmark.runtime.files import check_format, read_json, write_json, write_text
from chirpmark.runtime.keys import key_of, plain
from chirpmark.runtime.locks import locked
from chirpmark.runtime.origin import origin

log = logging.getLogger(__name__)

FORMAT_VERSION = 4  # `upgrade.py` migrates the earlier ones.
CONDITIONING = 2  # 1 has a plain median PSD, and gates that leave a glitch's followers.
Record = dict[str, Any]
LOW_DISK_BYTES = 50e6
FILE_SYSTEM_FAULTS = (errno.EIO, errno.EROFS, errno.EFBIG, errno.ESTALE)


def cpu_seconds() -> float:
    """Of this process and its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def read(folder: Path, stage: str) -> Record | None:
    path = folder / f"{stage}.json"
    try:
        record = read_json(path)
    except (FileNotFoundError, ValueError):  # A damaged record is work still to do.
        return None
    check_format(path, record["format_version"], FORMAT_VERSION)
    return record


def write(folder: Path, stage: str, record: Record) -> None:
    write_json(folder / f"{stage}.json", {**record, "format_version": FORMAT_VERSION})


def require(folder: Path, stage: str) -> Record:
    if (record := read(folder, stage)) is None:
        raise FileNotFoundError(
            f"{folder / stage}.json is missing or damaged. Run again: finished events are kept."
        )
    return record


def key_in(receipt: Path) -> str | None:
    """That of the settings under which a job was done, if it was."""
    try:
        return read_json(receipt).get("key")
    except (FileNotFoundError, ValueError):
        return None


def conditioning(injected: Record | None) -> int:
    """The method of an event's PSD and gates. It keeps the one that it began with.

    Its frames are made again for each stage, and must be the same each time.
    """
    return injected.get("conditioning", 1) if injected and "detectors" in injected else CONDITIONING


def keyed(made_of: Any) -> Record:
    return {"key": key_of(made_of), "made_of": plain(made_of)}


def once(
    folder: Path, stage: str, made_of: Any, work: Callable[[], Record], outputs: Sequence[str] = ()
) -> Record:
    """Do `work` unless it is recorded as `made_of` the same. An error becomes a failed record.

    `outputs` are the files in `folder` that `work` writes when its status is "ok". Those that
    something else has made go to ``replaced/`` first.
    """
    now = keyed(made_of)
    # On a cluster, a job of a run that was killed may still be at work on this event.
    with locked(folder / stage):
        earlier = read(folder, stage)
        if not earlier or earlier["key"] != now["key"]:
            files = [name for name in (*outputs, f"{stage}.json") if (folder / name).is_file()]
            names = after_injection(folder) if stage == "search" else files
            retire(folder, names, why_outdated(earlier, now["made_of"]))
        elif is_whole(folder, earlier):
            log.info("%s of %s is already done", stage, folder.name)
            return earlier
        write(folder, stage, record := attempt(folder, stage, work, outputs) | now)
        return record


def is_whole(folder: Path, record: Record) -> bool:
    sizes = {folder / name: size for name, size in record.get("sizes", {}).items()}
    return all(path.is_file() and path.stat().st_size == size for path, size in sizes.items())


def attempt(
    folder: Path, stage: str, work: Callable[[], Record], outputs: Sequence[str] = ()
) -> Record:
    """The record of `work`, with its status and cost, and as yet no key."""
    started, trace = cpu_seconds(), folder / f"{stage}.log"
    trace.unlink(missing_ok=True)
    try:
        with supervisor.in_hand(f"{stage} of event {folder.name}"):
            record = {"status": "ok", **work()}
        if record["status"] == "ok":
            record["sizes"] = {name: (folder / name).stat().st_size for name in outputs}
    except Exception as error:
        _raise_if_the_machine_is_at_fault(error, folder)
        log.exception("%s of %s failed", stage, folder.name)
        write_text(trace, traceback.format_exc())
        reason = " ".join(f"{stage}: {type(error).__name__}: {error}".split())
        record = {"status": "failed", "reason": reason, "log": f"events/{folder.name}/{trace.name}"}
    record["cpu_s"], record["origin"] = cpu_seconds() - started, origin()
    log.info("%s of %s: %s in %.1f CPU-s", stage, folder.name, record["status"], record["cpu_s"])
    return record


def _raise_if_the_machine_is_at_fault(error: Exception, folder: Path) -> None:
    """Then the job must fail, to be retried, and not blame the event."""
    code = getattr(error, "errno", None)
    if code in (errno.ENOSPC, errno.EDQUOT) or shutil.disk_usage(folder).free < LOW_DISK_BYTES:
        raise OSError(
            errno.ENOSPC,
            f"The disk is full at {folder}. Make room and run again: finished events are kept.",
        ) from error
    if isinstance(error, ReadOnlyError) or code in FILE_SYSTEM_FAULTS:
        raise error
    if isinstance(error, MemoryError) and supervisor.will_be_retried():
        raise error
