"""How the same injections fare in two campaigns, such as real noise and its Gaussian twin.

Usage: python benchmarks/paired_areas.py FIRST SECOND, two folders of results. Ratios are the
second's over the first's. Intervals hold 90%, and resample whole injections.
"""

import sys
from pathlib import Path

import pandas as pd
from scipy.stats import bootstrap

from chirpmark.report.wording import interval
from chirpmark.statistics.estimates import median, ratio_of_medians
from chirpmark.statistics.names import METHODS, NETWORKS, SIZES
from chirpmark.statistics.tables import Tables

DRAWS = 2000


def found_shares(first: Tables, second: Tables) -> None:
    statuses = [tables.injections.set_index("id")["status"] for tables in (first, second)]
    found = (pd.concat(statuses, axis=1, join="inner") == "found").to_numpy(float)
    change = found[:, 1] - found[:, 0]
    print(f"Found, of {len(found)}: {found[:, 0].mean():.1%} and {found[:, 1].mean():.1%}")
    if change.std():
        low, high = bootstrap(
            [change], lambda x, axis: x.mean(axis), confidence_level=0.9, rng=0
        ).confidence_interval
        print(f"  difference {change.mean():+.1%} [{low:+.1%}, {high:+.1%}]")


def compare(label: str, before: pd.Series, after: pd.Series) -> None:
    if len(pairs := pd.concat([after, before], axis=1, join="inner")):
        by_event, of_medians = median(after / before, DRAWS), ratio_of_medians(pairs, DRAWS)
        print(
            f"{label}, {len(pairs)} events: by event {interval(by_event)}, "
            f"of the medians {interval(of_medians)}"
        )


if __name__ == "__main__":
    campaigns = [Tables.read(Path(folder)) for folder in sys.argv[1:]]
    found_shares(*campaigns)
    for network in NETWORKS:
        for method in METHODS:
            for column in ("area90_deg2", *SIZES):
                columns = (tables.maps(method, network)[column] for tables in campaigns)
                compare(f"{network}, {method}, {column}", *columns)
        for size in SIZES:
            gains = (tables.ratios(size, network) for tables in campaigns)
            compare(f"{network}, BAYESTAR over bilby, {size}", *gains)
