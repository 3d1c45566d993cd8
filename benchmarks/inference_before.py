"""Time the aligned-spin short cut beside that of an earlier commit, on the same events.

The two take turns, each in a process that stays up, so that both meet the same load.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

SEEDS, EVENTS = (1, 2, 3, 4), 5
# It answers an event's number and a seed with its name and CPU time, in either commit.
SERVER = """
import sys
from inference import EVENTS, bilby, direct, measure
bilby.core.utils.logger.setLevel("ERROR")
for line in sys.stdin:
    index, seed = map(int, line.split())
    event = EVENTS[index]
    files = event.problem(), event.folder / "timed.hdf5", event.folder / "timed.fits"
    print("timed", event.name, measure.cpu(direct.run, *files, seed=seed), flush=True)
"""


class Version:
    def __init__(self, root: Path) -> None:
        paths = os.pathsep.join(str(root / folder) for folder in ("src", "benchmarks"))
        self._server = subprocess.Popen(
            [sys.executable, "-c", SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths},
            cwd=root,
            text=True,
            bufsize=1,
        )

    def time(self, index: int, seed: int) -> tuple[str, float]:
        print(index, seed, file=self._server.stdin)
        _, name, seconds = next(s for s in self._server.stdout if s.startswith("timed")).split()
        return name, float(seconds)


def compare(before: Path) -> None:
    versions, ratios = [Version(before), Version(Path.cwd())], []
    for index in range(EVENTS):
        for one in versions:
            name, _ = one.time(index, 0)  # Builds and compiles.
        seconds = np.array([[one.time(index, seed)[1] for one in versions] for seed in SEEDS])
        (then, now), worst = seconds.mean(axis=0), seconds.max(axis=0)
        print(f"{name}: {now:.1f} CPU-s (at most {worst[1]:.1f}), was {then:.1f} ({worst[0]:.1f})")
        ratios.append(now / then)
    print(f"Now over before: median {np.median(ratios):.2f} (target 1), at most {max(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="c5988fb")
    commit = parser.parse_args().commit
    before = Path("results/benchmarks/commits", commit).absolute()
    archive = subprocess.check_output(["git", "archive", commit])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(before, filter="data")
    compare(before)
