"""The commit that this code came from. The build runs this file alone, so it imports no other."""

import json
import subprocess
from functools import cache
from pathlib import Path
from typing import TypedDict

STAMP = Path(__file__).with_suffix(".json")  # Only built packages have it: see envs/stamp.py.
# What can change a result. Configs are recorded whole, and publishing itself changes results/.
CODE = ("src", "Snakefile", "rules", "scripts", "envs", "pyproject.toml")


class Origin(TypedDict):
    """Both are None for code that came from no repository."""

    commit: str | None
    modified: bool | None


def of_checkout(root: Path) -> Origin:
    """Ask git about the repository whose top is `root`, and never about one around it."""

    def git(*words: str) -> str:
        command = ["git", "--no-optional-locks", f"--git-dir={root / '.git'}", *words]
        return subprocess.check_output(command, cwd=root, text=True, stderr=subprocess.DEVNULL)

    try:
        commit, changes = git("rev-parse", "HEAD"), git("status", "--porcelain", "--", *CODE)
    except (OSError, subprocess.CalledProcessError):
        return Origin(commit=None, modified=None)
    return Origin(commit=commit.strip(), modified=bool(changes))


@cache
def origin() -> Origin:
    """Of the running code."""
    if STAMP.exists():
        return json.loads(STAMP.read_text())
    return of_checkout(Path(__file__).resolve().parents[3])


def map_header() -> dict[str, str]:
    """Keywords for ligo.skymap's `write_sky_map`, which give the FITS key VCSREV."""
    commit, modified = origin()["commit"] or "unknown", origin()["modified"]
    return {"vcs_revision": f"chirpmark {commit[:12]}{'-modified' * bool(modified)}"}
