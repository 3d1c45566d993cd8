"""Ask Slurm, and read its answers."""

import re
import shlex
import subprocess
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from snakemake_executor_plugin_slurm.job_status_query import query_job_status_sacct
from snakemake_interface_common.exceptions import WorkflowError

PATIENCE_S = 120
FINAL = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"),
    *("PREEMPTED", "TIMEOUT"),
}
# Slurm accepts a job that it will not start for these reasons, and leaves it in the queue.
NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|Config)|BadConstraints|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|MaxMemPerLimit|QOSMin\w+|(Assoc|QOS)Max\w+Per(Job|Node)(Limit)?|launch.failed.requeued.held"
)


class State(NamedTuple):
    name: str  # As Slurm gives it, such as "CANCELLED by 1000".
    reason: str = ""  # Why a job waits.

    @property
    def is_stuck(self) -> bool:
        return self.name == "PENDING" and bool(NEVER_STARTS.fullmatch(self.reason))

    @property
    def is_final(self) -> bool:
        return self.name.partition(" ")[0] in FINAL or self.is_stuck

    def __str__(self) -> str:
        return f"PENDING for good ({self.reason})" if self.is_stuck else self.name


@dataclass(frozen=True)
class Limits:
    """The most that a job can have in a partition. None is no limit, or an unknown one."""

    minutes: int | None = None
    cpus: int | None = None
    mem_mb: int | None = None

    @classmethod
    def widest(cls, several: Collection["Limits"]) -> "Limits":
        def most(values: list[int | None]) -> int | None:
            return None if None in values else max(value or 0 for value in values)

        return cls(*(most([vars(each)[name] for each in several]) for name in vars(cls())))


def run(command: str, stdin: str = "", patience_s: float | None = PATIENCE_S) -> str:
    """What a command of Slurm prints. If it fails, a WorkflowError has its own words."""
    name = command.partition(" ")[0]
    try:
        # In a session of its own, or Ctrl-C could end sbatch before it had told its job's id.
        done = subprocess.run(
            shlex.split(command),
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=patience_s,
            start_new_session=True,
        )
    except FileNotFoundError:
        raise WorkflowError(f"There is no {name} here. Run this on a login node.") from None
    except subprocess.TimeoutExpired:
        raise WorkflowError(f"{name} did not answer in {patience_s} s.") from None
    if done.returncode:
        raise WorkflowError(done.stderr.strip() or f"{name} exited with {done.returncode}.")
    return done.stdout


def _states(text: str) -> dict[str, State]:
    rows = (line.strip().split("|", 2) for line in text.splitlines())
    return {job: State(*state) for job, *state in rows if state}


def _on(clusters: Iterable[str]) -> str:
    return "".join(f" --clusters={shlex.quote(each)}" for each in [",".join(clusters)] if each)


def queued(name: str, clusters: Iterable[str]) -> dict[str, State]:
    """By id, the jobs of this name that the controller knows. It forgets them minutes after."""
    options = f"--all --noheader --states=all --format=%i|%T|%r --name={name}"
    return _states(run(f"squeue {options}{_on(clusters)}"))


def accounted(name: str) -> dict[str, State]:
    """The same from the accounting database, which lags, and which a cluster need not have."""
    return _states(run(query_job_status_sacct(name)))


def cancel(jobs: Iterable[str], clusters: Iterable[str]) -> None:
    run(f"scancel{_on(clusters)} {' '.join(jobs)}")


def minutes_of(limit: str) -> int | None:
    """Of a time limit as sinfo prints it: [days-][hours:]minutes:seconds, or a word."""
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", limit)):
        return None
    days, hours, minutes = (int(each or 0) for each in parts.groups())
    return (24 * days + hours) * 60 + minutes


def partitions() -> dict[str, Limits]:
    """By name. The default partition is also under the empty one."""
    kinds: dict[str, list[Limits]] = {}
    for line in run("sinfo --all --exact --noheader --format=%P|%l|%c|%m").split():
        name, time, *sizes = [*line.split("|"), "", "", ""][:4]
        limits = Limits(minutes_of(time), *(int(n) if n.isdigit() else None for n in sizes))
        for each in {name.rstrip("*"), *[""] * name.endswith("*")}:
            kinds.setdefault(each, []).append(limits)
    return {name: Limits.widest(nodes) for name, nodes in kinds.items()}
