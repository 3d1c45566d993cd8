"""Compare the fast sampler with the runs that `mergers_reference.py` made of quiet mergers."""

import argparse

import bilby
import numpy as np
import pandas as pd
from bilby.gw import conversion
from sklearn.mixture import GaussianMixture

from benchmarks.common.mergers import MERGERS, QUIET, REFERENCES, Merger
from benchmarks.speed.mergers_fast import record
from benchmarks.validation.agreement import divergence
from chirpmark.aliases import Array
from chirpmark.runtime.files import read_json

TARGET_NAT, TARGET_ERRORS = 0.01, 3
DERIVED = ("chi_eff", "chi_p")
RESTORED = ("luminosity_distance", "geocent_time")  # The references did not sample these.
FOLDS, COMPONENTS = 4, 12


def with_derived(samples: pd.DataFrame) -> pd.DataFrame:
    samples = conversion.generate_mass_parameters(samples.assign(reference_frequency=20.0))
    return conversion.generate_spin_parameters(
        conversion.convert_to_lal_binary_black_hole_parameters(samples)[0]
    )


def share_in_core(one: Array, other: Array) -> float:
    """The share of `other` inside the densest half of `one`, by a fit to the rest of `one`."""
    mean, spread = one.mean(axis=0), one.std(axis=0)
    one, other = (one - mean) / spread, (other - mean) / spread
    folds = np.unique(one[:, 0], return_inverse=True)[1] % FOLDS  # Copies of a sample share one.
    shares = []
    for fold in range(FOLDS):
        fit = GaussianMixture(COMPONENTS, reg_covar=1e-4, random_state=0).fit(one[folds != fold])
        border = np.median(fit.score_samples(one[folds == fold]))
        shares.append(np.mean(fit.score_samples(other) > border))
    return float(np.mean(shares))


def compare(merger: Merger) -> None:
    paths = sorted(REFERENCES.glob(f"{merger.name}.*.json"))
    if not paths:
        print(f"{merger.name}: no reference runs")
        return
    runs = [with_derived(pd.read_table(path.with_suffix(".tsv.gz"))) for path in paths]
    evidences = pd.DataFrame(map(read_json, paths))
    record(merger, 1, n_effective=4000)
    ours = bilby.read_in_result(str(merger.folder / "chirpmark-4000-1_result.hdf5"))
    samples, merged = with_derived(ours.posterior), pd.concat(runs)
    print(f"  against {len(merged)} samples of {len(runs)} reference runs")
    for name in (*ours.search_parameter_keys, *DERIVED):
        found, between, note = divergence(samples[name], merged[name]), 0.0, ""
        if len(runs) > 1:
            between = divergence(runs[0][name], runs[1][name])
            note = f", between reference runs {between:.4f}"
        verdict = "ok" if found <= max(TARGET_NAT, 2 * between) else "MISS"
        print(f"  {name:20} JS {found:.4f}{note} {verdict}")
    theirs = evidences["log_bayes_factor"].mean()
    error = np.hypot(np.linalg.norm(evidences["error"]) / len(runs), ours.log_evidence_err)
    errors = (ours.log_bayes_factor - theirs) / error
    print(
        f"  ln B {ours.log_bayes_factor:.2f} against {theirs:.2f}:",
        f"{errors:+.1f} errors of {error:.3f}",
        "ok" if abs(errors) <= TARGET_ERRORS else "MISS",
    )
    keys = [name for name in ours.search_parameter_keys if name not in RESTORED]
    mine, other = (table[keys].to_numpy(float) for table in (samples, merged))
    gap = ours.log_bayes_factor - theirs
    print(
        f"  Its difference, {gap:+.3f}, is {gap + np.log(2 * share_in_core(other, mine)):+.3f} in "
        f"their densest half, and {gap - np.log(2 * share_in_core(mine, other)):+.3f} in ours"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[merger.name for merger in QUIET])
    bilby.core.utils.logger.setLevel("ERROR")
    for name in parser.parse_args().names:
        compare(MERGERS[name])
