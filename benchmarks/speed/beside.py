"""Time the sampler beside that of another commit: from a ready likelihood to samples and a map.

The two run each event at the same moment, on a core each, so that both meet the same machine.
"""

import argparse
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import bilby
import numpy as np

from benchmarks.common.kept import problems_of
from benchmarks.common.mergers import MERGERS
from chirpmark.inference import direct
from chirpmark.sampler.problem.waveform import unwrapped

# It answers a case, a seed, the effective samples and the most waveforms with a CPU time.
SERVER = """
from benchmarks.common import measure
import pickle, sys, tempfile, bilby
from chirpmark.inference import direct
bilby.core.utils.logger.setLevel("ERROR")
for line in sys.stdin:
    case, seed, wanted, most = line.split()
    likelihood, priors = pickle.load(open(case, "rb"))
    likelihood.waveform_generator = likelihood.waveform_generator  # An ROQ one wraps it again.
    with tempfile.TemporaryDirectory() as scratch:
        options = dict(skymap=True, reevaluate=False, outdir=scratch, seed=int(seed))
        options.update(n_effective=int(wanted), max_evaluations=int(most))
        print("timed", measure.cpu(direct._sample, likelihood, priors, **options), flush=True)
"""


class Version:
    def __init__(self, root: Path) -> None:
        self._server = subprocess.Popen(
            [sys.executable, "-c", SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(root / "src")},
            text=True,
            bufsize=1,
        )

    def start(self, *request: object) -> None:
        print(*request, file=self._server.stdin)

    def seconds(self) -> float:
        return float(next(s for s in self._server.stdout if s.startswith("timed")).split()[1])


def race(versions: list[Version], *request: object) -> list[float]:
    for one in versions:
        one.start(*request)
    return [one.seconds() for one in versions]


def analyses(events: list[str]) -> Iterator[tuple[str, Any, Any, int]]:
    """Each one's name, likelihood, priors and effective samples, in classes that any commit has."""
    for name in events:
        if merger := MERGERS.get(name):
            priors = merger.setting.sampling_priors()
            yield name, merger.likelihood(merger.simulate()[0], priors), priors, 1000
            continue
        problems, wanted = problems_of(Path(name))
        for each, problem in problems.items():
            likelihood, priors = direct.likelihood_and_priors(problem)
            for key, weights in getattr(likelihood, "weights", {}).items():
                if isinstance(weights, Sequence):  # They are made on demand, and would not pickle.
                    likelihood.weights[key] = list(weights)
                    # Nor can bilby's proxy for the generator be unpickled.
                    likelihood._waveform_generator = unwrapped(likelihood.waveform_generator)
            yield f"{Path(name).name} {each}", likelihood, priors, wanted


def compare(versions: list[Version], cases: dict[str, tuple[str, int]], seeds: int) -> None:
    race(versions, next(iter(cases.values()))[0], 0, 100, 2000)  # A short run, which compiles.
    ratios = []
    for name, (case, wanted) in cases.items():
        then, now = np.mean(
            [race(versions, case, s + 1, wanted, 1_500_000) for s in range(seeds)], axis=0
        )
        print(f"{name}: {now:.1f} CPU-s, against {then:.1f}: {now / then:.2f}", flush=True)
        ratios.append(now / then)
    print(f"The ratio's median is {np.median(ratios):.2f}, and its worst {max(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "events", nargs="+", help="campaigns with kept frames, or names in mergers.py"
    )
    parser.add_argument("--commit", default="4c90957")
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    if not (before := Path("results/benchmarks/commits", given.commit).absolute()).exists():
        archive = subprocess.check_output(["git", "archive", given.commit])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(before, filter="data")
    with tempfile.TemporaryDirectory() as scratch:
        cases = {}
        bilby.core.utils.logger.setLevel("ERROR")
        for name, *analysis, wanted in analyses(given.events):
            (path := Path(scratch, f"{len(cases)}.pickle")).write_bytes(pickle.dumps(analysis))
            cases[name] = str(path), wanted
        compare([Version(before), Version(Path.cwd())], cases, given.seeds)
