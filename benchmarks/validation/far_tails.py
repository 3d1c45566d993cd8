"""Whether as many true values lie outside their central 98% as chance would put there.

    python -m benchmarks.validation.far_tails RESULTS, with its events

One event's parameters miss together, so the count is not binomial. Its law comes from campaigns in
which a sample of each posterior stands in for that event's truth.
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


def main(folder: Path) -> None:
    names = read_summary(folder)["parameters"]["without_excluded"]["combined_parameters"]
    counts, rng = outside(Tables.read(folder).levels()[names]), np.random.default_rng(0)
    totals = np.zeros(CAMPAIGNS)
    for each in counts.index:
        samples = pd.DataFrame(varying_columns(folder / f"events/{each:05d}/result.hdf5"))[names]
        totals += rng.choice(outside((samples.rank() - 0.5) / len(samples)), CAMPAIGNS)
    print(
        f"{counts.sum()} are outside. Chance gives {totals.mean():.0f} ± {totals.std():.1f}, and "
        f"as many in {np.mean(totals >= counts.sum()):.2%} of campaigns"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
