"""Whether dynesty's runs of an event can be trusted. That each met `dlogz` does not show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import h5py
from scipy.stats import ks_2samp

from chirpmark.aliases import Array

FEWEST_SAMPLES = 500  # With fewer, the tails of a sky map rest on a handful of points.
EVIDENCE_ERRORS = 3.5  # Chance alone passes this in one pair of runs in 2,000.
# Two runs' distribution functions may differ by this, beyond what chance gives once in 1,000.
SLACK, CHANCE = 0.05, 1.95


@dataclass(frozen=True)
class Run:
    log_evidence: float
    error: float
    samples: dict[str, Array]

    @classmethod
    def read(cls, path: Path) -> "Run":
        with h5py.File(path) as file:
            names = file["search_parameter_keys"].asstr()[()]
            samples = {name: file["posterior"][name][()] for name in names}
            return cls(file["log_evidence"][()], file["log_evidence_err"][()], samples)

    def __len__(self) -> int:
        return len(next(iter(self.samples.values())))


def doubts(runs: Sequence[Run], effective_samples: float) -> list[str]:
    """Why the merged posterior has not converged: nothing, if it has."""
    found = []
    if effective_samples < FEWEST_SAMPLES:
        found.append(f"It has {effective_samples:.0f} effective samples, under {FEWEST_SAMPLES}.")
    for (i, first), (j, second) in combinations(enumerate(runs), 2):
        gap = abs(first.log_evidence - second.log_evidence)
        if gap > EVIDENCE_ERRORS * math.hypot(first.error, second.error):
            found.append(f"Runs {i} and {j} differ by {gap:.1f} in ln Z.")
        limit = SLACK + CHANCE * math.sqrt(1 / len(first) + 1 / len(second))
        if differing := [
            name
            for name, values in first.samples.items()
            if ks_2samp(values, second.samples[name], method="asymp").statistic > limit
        ]:
            found.append(f"Runs {i} and {j} disagree on {', '.join(differing)}.")
    return found
