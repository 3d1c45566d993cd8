"""bilby's look-up table for distance marginalization, from the same sum in a tenth of the time."""

import math
from pathlib import Path

import numba
import numpy as np
from scipy.special import i0e

from chirpmark.arrays import Array
from chirpmark.cache import cached
from chirpmark.families import Interval
from chirpmark.files import fingerprint


@numba.njit(cache=True, fastmath={"reassoc", "nnan", "ninf", "nsz"})
def _log_sums(gains: Array, losses: Array) -> Array:
    """log Σ_k exp(gains[j, k] - losses[i, k]), without the terms that cannot change a digit."""
    table = np.empty((len(losses), len(gains)))
    for j, gain in enumerate(gains):
        for i, loss in enumerate(losses):
            terms = gain - loss
            top, total = terms.max(), 0.0
            for term in terms:
                if term > top - 40:
                    total += math.exp(term - top)
            table[i, j] = top + math.log(total) if total else top
    return table


def _build(distance_mpc: Interval, path: Path) -> None:
    from bilby.core.prior import PowerLaw

    # These grids are bilby's. It checks the distances and the prior when it loads the file.
    prior = PowerLaw(2, *distance_mpc)
    distances, reference = np.linspace(*distance_mpc, 10_000), prior.rescale(0.5)
    density = prior.prob(distances)
    overlaps = np.outer(np.logspace(-5, 10, 800), reference / distances)
    norms = np.outer(np.logspace(-5, 10, 400), (reference / distances) ** 2)
    gains = np.log(i0e(overlaps)) + overlaps + np.log(density / density.sum())
    np.savez(
        path,
        distance_array=distances,
        prior_array=density,
        lookup_table=_log_sums(gains, norms / 2),
        reference_distance=reference,
        phase_marginalization=True,
    )


def ensure_distance_table(cache: Path, distance_mpc: Interval) -> Path:
    """For a prior uniform in volume, with the phase marginalized too."""
    path = cache / "distance" / f"lookup-{fingerprint(distance_mpc)}.npz"
    return cached(path, lambda scratch: _build(distance_mpc, scratch))
