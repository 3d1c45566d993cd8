"""Whether as many true values lie outside their central 98% as chance would put there.

    python -m benchmarks.validation.far_tails RESULTS ..., with their events

One event's parameters miss together, so the count is not binomial. Its law comes from campaigns in
which a sample of each posterior stands in for that event's truth, and is ranked among the others.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from chirpmark.localization.ranks import varying_columns
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

TAIL, CAMPAIGNS = 0.01, 20_000


def outside(levels: pd.DataFrame) -> pd.Series:
    return (abs(levels - 0.5) > 0.5 - TAIL).sum(axis=1)


def stand_in_levels(samples: pd.DataFrame) -> pd.DataFrame:
    """Each sample's level without itself and its copies, since a truth is no sample either."""
    below, up_to = samples.rank(method="min") - 1, samples.rank(method="max")
    return below / (len(samples) - (up_to - below))


def main(folders: list[Path]) -> None:
    rng, events, counts = np.random.default_rng(0), np.zeros(2, int), np.zeros(2, int)
    chances = np.zeros((2, CAMPAIGNS), int)  # Of all events, and of those that converged.
    for folder in folders:
        names = read_summary(folder)["parameters"]["without_excluded"]["combined_parameters"]
        tables = Tables.read(folder)
        found = outside(tables.levels()[names])
        for each, converged in tables.maps("bilby")["converged"].items():
            samples = pd.DataFrame(varying_columns(folder / f"events/{each:05d}/result.hdf5"))
            groups = slice(2 if converged else 1)
            events[groups] += 1
            counts[groups] += found[each]
            chances[groups] += rng.choice(outside(stand_in_levels(samples[names])), CAMPAIGNS)
    for name, size, count, totals in zip(
        ("All", "Converged"), events, counts, chances, strict=True
    ):
        print(
            f"{name}, {size} events: {count} are outside. Chance gives {totals.mean():.0f} ± "
            f"{totals.std():.1f}, and as many in {np.mean(totals >= count):.2%} of campaigns"
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(name) for name in sys.argv[1:]])
