"""What the Snakefile needs while it plans."""

import os
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.campaign.preflight import check_files
from chirpmark.campaign.reopen import reopen
from chirpmark.campaign.retire import describe_moves
from chirpmark.campaign.status import describe, total_failure
from chirpmark.campaign.upgrade import upgrade
from chirpmark.config.load import load_config, read_config_file
from chirpmark.errors import InputError
from chirpmark.runtime import locks
from chirpmark.runtime.cache import ReadOnlyError, cache_lock
from chirpmark.runtime.files import read_json, write_json
from chirpmark.runtime.keys import key_of

FORMAT_VERSION = 1  # Of config.json.
ORIGINAL = "CHIRPMARK_CONFIG"  # `chirpmark run` gives Snakemake a copy, and names the file here.
DEFAULT_JOBS_PER_S = 100  # Snakemake's limit on submissions, which no scheduler reaches.

_started = datetime.now(UTC)
_locks: list[IO[str]] = []
_found: dict[tuple[Path, int], "Found"] = {}


def start(
    config: dict[str, Any],
    files: Sequence[str | Path],
    overrides: Sequence[str],
    *,
    check: bool,
    dry_run: bool,
) -> Campaign:
    """Resolve Snakemake's `config` in place, or stop with a message and no traceback."""
    try:
        campaign = Campaign(load_config(files, overrides))
        if check and campaign.ids:
            check_files(campaign)
            if not dry_run:
                refuse_anothers_folder(campaign, config_file(files))
            reopen(campaign, dry_run)
    except InputError as error:
        sys.exit(str(error).replace(str(files[-1]), config_file(files)))
    for note in campaign.population_notes if check else ():
        print(note, file=sys.stderr)
    config.clear()
    config.update(campaign.config.model_dump(mode="json"))
    return campaign


def config_file(files: Sequence[str | Path]) -> str:
    """The user's own, as a path from the working folder."""
    return os.path.relpath(Path(os.environ.get(ORIGINAL) or files[-1]).resolve())


def refuse_anothers_folder(campaign: Campaign, file: str) -> None:
    """A copy of a config keeps its `name`, and would take the first one's results for outdated."""
    name = campaign.config.name
    try:
        stored = read_json(campaign.folder / "config.json")
        owner = stored["file"]
        claimed = owner != file and read_config_file(Path(owner))["name"] == name
    except (OSError, ValueError, KeyError):
        return
    if claimed and stored["config"] != campaign.config.model_dump(mode="json"):
        raise InputError(
            f"{campaign.folder} holds the campaign of {owner}, and {file} has the same name, "
            f"{name}. Give one of them another `name`, or none, to name it after its file."
        )


def lock(campaign: Campaign) -> None:
    """One run per campaign. Unlike Snakemake's lock, this one ends when its process does."""
    try:
        with suppress(ReadOnlyError):  # It may hold all that the run needs.
            cache_lock(campaign.cache / "run").close()  # To learn now if it cannot be locked.
        _locks.append(locks.acquire(campaign.workspace.lock, wait=False))
    except BlockingIOError:
        sys.exit(f"Another run is working in {campaign.folder}. Wait for it, or change `name`.")
    except InputError as error:
        sys.exit(str(error))


def begin(campaign: Campaign, files: Sequence[str | Path], scheduler: Any, local: bool) -> None:
    """Once Snakemake has jobs to run."""
    lock(campaign)
    upgrade(campaign)
    resolved = {"file": config_file(files), "config": campaign.config.model_dump(mode="json")}
    write_json(campaign.folder / "config.json", {"format_version": FORMAT_VERSION, **resolved})
    stop_on_sigterm(scheduler)
    limit = scheduler.job_rate_limiter
    if limit and (local or limit.max_jobs / limit.timespan >= DEFAULT_JOBS_PER_S):
        # With a limit on submissions, each finished job leaves one more timer that polls every
        # waiting job once a second. After 40 jobs they take 5% of a core.
        scheduler.job_rate_limiter = None


def finish(campaign: Campaign) -> None:
    """Once every job has ended well."""
    print(describe(campaign), *moves(campaign), sep="\n")
    if failure := total_failure(campaign):
        sys.exit(failure)


def moves(campaign: Campaign) -> list[str]:
    """Lines on the results that this run has replaced."""
    return describe_moves(campaign.folder, _started)


def stop_on_sigterm(scheduler: Any) -> None:
    """Snakemake's own handler takes a lock that the code which it interrupts may hold."""

    def stop(*_: Any) -> None:
        threading.Thread(target=scheduler.exit_gracefully, daemon=True).start()

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, stop)


def later_rules(campaign: Campaign) -> list[str]:
    """Of the rules after the checkpoint, those that may be too large for a cluster's nodes."""
    inference = campaign.config.inference
    if "bilby" not in campaign.methods:
        return []
    if inference.sampler == "dynesty":
        return ["dynesty"]
    return ["sample", "dynesty"] if inference.dynesty_events else ["sample"]


def own_conda_environment() -> str:
    """`--sdm conda` activates, in each job, the environment that chirpmark is installed in."""
    if not Path(sys.prefix, "conda-meta").is_dir():
        sys.exit(
            f"--sdm conda: chirpmark is installed in {sys.prefix}, which is no conda environment. "
            "Leave the option out: jobs use that installation anyway."
        )
    return sys.prefix


def handed(settings: Any, *more: Any) -> dict[str, Any]:
    """A rule's params: its settings, and a key by which Snakemake sees them, or `more`, change.

    Neither is a user's text, in which Snakemake would take braces for wildcards.
    """
    return {"settings": settings, "key": key_of(settings, *more)}


class Found:
    """The checkpoint's table. A unit is what shares frames: a batch, or one dynesty event."""

    def __init__(self, events: Sequence[Mapping[str, Any]], campaign: Campaign) -> None:
        self.batches: dict[str, list[int]] = defaultdict(list)
        self.units: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
        self._units_of: dict[str, dict[str, None]] = defaultdict(dict)
        for event in events:
            batch = str(event["id"] // campaign.config.batch_size)
            unit = unit_of(event["id"], event["sampler"], campaign.config.batch_size)
            self.batches[batch].append(event["id"])
            self.units[unit].append(event)
            self._units_of[batch][unit] = None

    @staticmethod
    def read(path: str | Path, campaign: Campaign) -> "Found":
        """Snakemake asks once for every job, so the last table read is kept."""
        version = (Path(path), Path(path).stat().st_mtime_ns)
        if version not in _found:
            _found.clear()
            _found[version] = Found(read_json(Path(path))["events"], campaign)
        return _found[version]

    def units_of(self, batch: str) -> list[str]:
        return list(self._units_of[batch])

    def durations(self, unit: str) -> dict[int, int]:
        return {event["id"]: event["duration"] for event in self.units[unit]}

    def bases(self, unit: str) -> list[str]:
        return sorted({name for event in self.units[unit] for name in event["bases"]})
