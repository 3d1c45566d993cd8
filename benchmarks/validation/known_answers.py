"""Run the sampler's driver on problems whose answers are known. It resumes where it stopped.

    python -m benchmarks.validation.known_answers [SEEDS] [NAME ...] [--nautilus]

The problems are in tests/toys.py. `--nautilus` gives them to that sampler in its place, without
their noise and as `mergers_reference.py` sets it up.
"""

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validation.mergers_reference import NAUTILUS, NAUTILUS_RUN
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


def try_nautilus(name: str, seeds: int) -> None:
    from nautilus import Sampler

    toy = replace(TOYS[name], noise=0.0, doubled=0.0)
    for seed in range(1, seeds + 1):
        likelihood = partial(toy.estimate, rng=np.random.default_rng(seed))
        sampler = Sampler(np.array, likelihood, toy.dimensions, seed=seed, **NAUTILUS)
        sampler.run(**NAUTILUS_RUN)
        excess = sampler.log_z - np.log(toy.truth[0])
        print(f"{name}, seed {seed}: ln Z is off by {excess:+.3f} ± {sampler.n_eff**-0.5:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=200)
    parser.add_argument("names", nargs="*", default=list(TOYS))
    parser.add_argument("--nautilus", action="store_true")
    given = parser.parse_args()
    for name in given.names:
        if given.nautilus:
            try_nautilus(name, given.seeds)
        else:
            report(name, runs_of(name, given.seeds))
