"""Where a campaign keeps its files. With a stage's settings, it is all that a job is told."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = Path("results")


@dataclass(frozen=True)
class Workspace:
    name: str
    cache: Path

    @property
    def folder(self) -> Path:
        return RESULTS / self.name

    @property
    def downloads(self) -> Path:
        return self.cache / "downloads"

    @property
    def lock(self) -> Path:
        return self.folder / ".lock"

    def event(self, injection: int) -> Path:
        return self.folder / "events" / f"{injection:05d}"

    def receipt(self, job: str) -> Path:
        return self.folder / "jobs" / f"{job}.json"
