"""What the Snakefile needs while it plans."""

import fcntl
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from chirpmark.campaign.inputs import forget_lost_downloads
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.preflight import check_files
from chirpmark.errors import InputError
from chirpmark.runtime.files import read_json
from chirpmark.sources.families import Family

_locks: list[IO[str]] = []
_found: dict[tuple[Path, int], "Found"] = {}


def start(config: dict[str, Any], files: Sequence[str | Path], check: bool) -> Campaign:
    """Resolve Snakemake's `config` in place, or stop with a message and no traceback."""
    try:
        campaign = Campaign.load(config, files)
        if check:
            check_files(campaign)
            forget_lost_downloads(campaign)
    except InputError as error:
        sys.exit(str(error))
    config.clear()
    config.update(campaign.config.model_dump(mode="json"))
    return campaign


def lock(campaign: Campaign) -> None:
    """One run per campaign. Unlike Snakemake's lock, this one ends when its process does."""
    campaign.folder.mkdir(parents=True, exist_ok=True)
    _locks.append((campaign.folder / ".lock").open("w"))
    try:
        fcntl.flock(_locks[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"Another run is working in {campaign.folder}. Wait for it, or change `name`.")


def needs(mem_mb: int, minutes: float) -> dict[str, Callable[..., int]]:
    """A rule's resources, doubled at each retry."""
    return {
        "mem_mb": lambda wildcards, attempt: mem_mb * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: round(minutes + 0.5) * 2 ** (attempt - 1),
    }


def builder_needs(
    campaign: Campaign, workload: Callable[[str], tuple[Family, int]]
) -> dict[str, Callable[..., int]]:
    """The same for a basis job. `workload` gives its family and validation draws from its name."""

    def of(wildcards: Any) -> dict[str, Callable[..., int]]:
        family, draws = workload(wildcards.basis)
        if family.precessing:
            return needs(round(1250 * campaign.config.roq.memory_gb), 30 + draws / 500)
        return needs(2500, 5 + draws / 10_000)

    return {
        "mem_mb": lambda wildcards, attempt: of(wildcards)["mem_mb"](wildcards, attempt),
        "runtime": lambda wildcards, attempt: of(wildcards)["runtime"](wildcards, attempt),
    }


class Found:
    """The checkpoint's table. A unit is what shares frames: a batch, or one dynesty event."""

    def __init__(self, events: Sequence[Mapping[str, Any]], campaign: Campaign) -> None:
        self.batches: dict[str, list[int]] = defaultdict(list)
        self.units: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
        self._units_of: dict[str, dict[str, None]] = defaultdict(dict)
        for event in events:
            batch = str(event["id"] // campaign.config.batch_size)
            unit = campaign.unit(event["id"], event["sampler"])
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
