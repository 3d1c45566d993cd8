"""How bilby's maps of the same injections differ between two campaigns.

Usage: python benchmarks/paired_areas.py FIRST SECOND, two folders of results.
"""

import sys
from pathlib import Path

from chirpmark.report.estimates import median
from chirpmark.report.tables import NETWORKS, SIZES, Tables
from chirpmark.report.wording import interval

if __name__ == "__main__":
    first, second = (Tables.read(Path(folder)) for folder in sys.argv[1:])
    for network in NETWORKS:
        before, after = (tables.maps("bilby", network) for tables in (first, second))
        for column in ("area90_deg2", *SIZES):
            ratio = median(after[column] / before[column], 2000)
            print(f"{network}, {column}, second over first: {interval(ratio)}; {ratio['n']} events")
