"""Run the sampler's driver on problems whose answers are known. It resumes where it stopped.

    python -m benchmarks.validation.known_answers [SEEDS] [NAME ...]

The problems are in tests/toys.py.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.toys import TOYS

OUTPUT = Path("results/benchmarks/known-answers")
LACKING = 1 / 3  # A run with less than this of a tail's or a mode's share lacks it.


def runs_of(name: str, seeds: int) -> pd.DataFrame:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with (OUTPUT / f"{name}.jsonl").open("a+", buffering=1) as file:
        file.seek(0)
        runs = [json.loads(line) for line in file]
        for seed in range(len(runs), seeds):
            runs.append(TOYS[name].run(seed))
            print(json.dumps(runs[-1], default=np.ndarray.tolist), file=file)
    return pd.DataFrame(runs[:seeds])


def report(name: str, runs: pd.DataFrame) -> None:
    evidence, doubted = runs["evidence"], runs["doubts"].map(bool)
    tails, shares = np.vstack(runs["tails"]).mean(axis=0), np.vstack(runs["shares"])
    lacking = shares.min(axis=1) < LACKING
    print(
        f"{name}, {len(runs)} seeds: evidence {evidence.mean():.4f} ± {evidence.sem():.4f} "
        f"({evidence.min():.2f} to {evidence.max():.2f}); stated error over scatter "
        f"{np.sqrt(np.mean(runs['error'] ** 2)) / np.log(evidence).std():.2f}; 1% tails "
        f"{tails.min():.2f} to {tails.max():.2f}; shares {shares.mean(axis=0).round(3)}, at least "
        f"{shares.min():.2f}; {lacking.sum()} lack a part, {(lacking & ~doubted).sum()} of them "
        f"in silence; {doubted.sum()} have doubts; {(runs['attempts'] > 1).sum()} try again",
        flush=True,
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or TOYS:
        report(name, runs_of(name, int(sys.argv[1]) if sys.argv[1:] else 200))
