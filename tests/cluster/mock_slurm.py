"""Slurm's commands as shell scripts, which run nothing and answer as they are told."""

import os
from dataclasses import dataclass
from pathlib import Path

SBATCH = """
cat > /dev/null
echo "$$|$*" >> "$MOCK/submitted"
echo $$
"""
# Every job that was submitted, in one state.
LISTING = '[ -n "{0}" ] && sed "s/|.*/|{0}/" "$MOCK/submitted"; exit 0'


@dataclass
class MockSlurm:
    """`queued` is what squeue says of each job, and `accounted` what sacct does, if anything."""

    folder: Path
    queued: str = ""
    accounted: str = ""
    partitions: str = "main*|infinite|64|256000"
    sbatch: str = SBATCH

    def __post_init__(self):
        scripts = {
            "sbatch": self.sbatch,
            "squeue": LISTING.format(self.queued),
            "sacct": LISTING.format(self.accounted),
            "scancel": 'echo "$*" >> "$MOCK/cancelled"',
            "sinfo": f"echo '{self.partitions}'",
            "sacctmgr": "echo physics",
            "scontrol": "",
            "sshare": "",
        }
        self.folder.mkdir()
        for name, text in scripts.items():
            (self.folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (self.folder / name).chmod(0o755)
        for name in ("submitted", "cancelled"):
            (self.folder / name).touch()

    @property
    def variables(self):
        path = f"{self.folder}{os.pathsep}{os.environ['PATH']}"
        return os.environ | {"PATH": path, "MOCK": str(self.folder)}

    @property
    def submitted(self):
        """sbatch's options, by job id."""
        lines = (self.folder / "submitted").read_text().splitlines()
        return dict(line.split("|", 1) for line in lines)

    @property
    def cancelled(self):
        return set((self.folder / "cancelled").read_text().split())
