"""bilby's look-up table for distance marginalization, from the same sum in a tenth of the time."""

import math
from pathlib import Path

import numba
import numpy as np
from scipy.special import i0e

from chirpmark.aliases import Array, Interval
from chirpmark.runtime.cache import cached
from chirpmark.runtime.files import fingerprint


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


def _build(distance_mpc: Interval, source_frame: bool, with_phase: bool, path: Path) -> None:
    import bilby

    prior = bilby.core.prior.PowerLaw(2, *distance_mpc)
    if source_frame:
        prior = bilby.gw.prior.UniformSourceFrame(*distance_mpc, name="luminosity_distance")
    # These grids are bilby's. It checks the distances and the prior when it loads the file.
    distances, reference = np.linspace(*distance_mpc, 10_000), prior.rescale(0.5)
    density = prior.prob(distances)
    signed = np.r_[-np.logspace(3, -3, 400), np.logspace(-3, 10, 400)]
    overlaps = np.outer(np.logspace(-5, 10, 800) if with_phase else signed, reference / distances)
    norms = np.outer(np.logspace(-5, 10, 400), (reference / distances) ** 2)
    if with_phase:
        overlaps += np.log(i0e(overlaps))
    gains = overlaps + np.log(np.maximum(density / density.sum(), 1e-300))
    np.savez(
        path,
        distance_array=distances,
        prior_array=density,
        lookup_table=_log_sums(gains, norms / 2),
        reference_distance=reference,
        phase_marginalization=with_phase,
    )


def ensure_distance_table(
    cache: Path, distance_mpc: Interval, source_frame: bool = False, with_phase: bool = True
) -> Path:
    """For a prior uniform in volume or, with `source_frame`, in comoving volume and time."""
    variant = "-source-frame" * source_frame + "-no-phase" * (not with_phase)
    path = cache / "distance" / f"lookup{variant}-{fingerprint(distance_mpc)}.npz"
    return cached(path, lambda scratch: _build(distance_mpc, source_frame, with_phase, scratch))
