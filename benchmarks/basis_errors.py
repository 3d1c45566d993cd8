"""Judge a file of one sub-domain, from `chirpmark basis`, on signals from its prior.

Usage: python benchmarks/basis_errors.py BASIS.hdf5 [SIGNALS]. The method is that of Table II.
"""

import measure  # noqa: F401 isort: skip

import sys
from pathlib import Path

import bilby
import h5py
import numpy as np

from chirpmark.formats.basisfile import Coverage
from chirpmark.roq.accuracy import Bench
from chirpmark.roq.training import Domain
from chirpmark.runtime import seeds
from chirpmark.sources.families import FAMILIES

if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    coverage = Coverage.read(path := Path(sys.argv[1]))
    if len(coverage.linear) != 1:
        sys.exit(f"{path} has {len(coverage.linear)} sub-domains. Give a file of one.")
    with h5py.File(path) as file:
        family = FAMILIES[file.attrs["family"]]
    bench = Bench(Domain(family, coverage.linear[0], (coverage.f_low, coverage.f_high)), path)
    found = bench.measure(int(sys.argv[2]) if sys.argv[2:] else 2000, 0, seeds.stream("errors"))
    errors, limit = np.array(found.error), family.likelihood_error_limit
    print(f"{(errors > limit).sum()} of {len(errors)} relative errors of ln Λ are above {limit:g}")
    print(f"median {np.median(errors):.1e}, worst {errors.max():.1e}, for {found.worst}")
