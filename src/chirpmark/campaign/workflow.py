"""What the Snakefile needs while it plans."""

import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from chirpmark.campaign.plan import Campaign, unit_of
from chirpmark.campaign.preflight import check_files
from chirpmark.campaign.reopen import reopen
from chirpmark.campaign.upgrade import upgrade
from chirpmark.errors import InputError
from chirpmark.runtime import locks
from chirpmark.runtime.files import read_json, write_json
from chirpmark.runtime.keys import key_of

FORMAT_VERSION = 1  # Of config.json.

_locks: list[IO[str]] = []
_found: dict[tuple[Path, int], "Found"] = {}


def start(config: dict[str, Any], files: Sequence[str | Path], check: bool) -> Campaign:
    """Resolve Snakemake's `config` in place, or stop with a message and no traceback."""
    try:
        campaign = Campaign.load(config, files)
        if check and campaign.ids:
            check_files(campaign)
            reopen(campaign)
    except InputError as error:
        sys.exit(str(error))
    if check and campaign.drawn_columns:
        population, names = campaign.config.population, ", ".join(campaign.drawn_columns)
        print(f"{population.file} has no {names}: drawn from the campaign's seed.", file=sys.stderr)
    config.clear()
    config.update(campaign.config.model_dump(mode="json"))
    return campaign


def lock(campaign: Campaign) -> None:
    """One run per campaign. Unlike Snakemake's lock, this one ends when its process does."""
    try:
        locks.acquire(campaign.cache / ".lock").close()  # To learn now if it cannot be locked.
        _locks.append(locks.acquire(campaign.workspace.lock, wait=False))
    except BlockingIOError:
        sys.exit(f"Another run is working in {campaign.folder}. Wait for it, or change `name`.")
    except InputError as error:
        sys.exit(str(error))


def begin(campaign: Campaign, scheduler: Any, local: bool) -> None:
    """Once Snakemake has jobs to run."""
    lock(campaign)
    upgrade(campaign)
    resolved = campaign.config.model_dump(mode="json")
    write_json(
        campaign.folder / "config.json", {"format_version": FORMAT_VERSION, "config": resolved}
    )
    stop_on_sigterm(scheduler)
    if local:
        # With a limit on submissions, each finished job leaves one more timer that polls every
        # waiting job once a second. After 40 jobs they take 5% of a core.
        scheduler.job_rate_limiter = None


def stop_on_sigterm(scheduler: Any) -> None:
    """Snakemake's own handler takes a lock that the code which it interrupts may hold."""

    def stop(*_: Any) -> None:
        threading.Thread(target=scheduler.exit_gracefully, daemon=True).start()

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, stop)


def own_conda_environment() -> str:
    """`--sdm conda` activates, in each job, the environment that chirpmark is installed in."""
    if not Path(sys.prefix, "conda-meta").is_dir():
        sys.exit(
            f"--sdm conda: chirpmark is installed in {sys.prefix}, which is no conda environment. "
            "Leave the option out: jobs use that installation anyway."
        )
    return sys.prefix


def handed(settings: Any) -> dict[str, Any]:
    """A rule's params: its settings, and their key, by which Snakemake sees them change."""
    return {"settings": settings, "key": key_of(settings)}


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
