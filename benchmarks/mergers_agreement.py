"""Compare the fast sampler with others on quiet mergers. Run `mergers_reference.py` first."""

import measure  # noqa: F401 isort: skip

import bilby
import numpy as np
import pandas as pd
from agreement import divergence
from bilby.gw import conversion
from mergers import QUIET, Merger
from mergers_fast import record

TARGET_NAT, TARGET_ERRORS = 0.01, 3
DERIVED = ("chi_eff", "chi_p")


def compare(merger: Merger, references: list[bilby.result.Result]) -> None:
    record(merger, 1, n_effective=4000)
    ours = bilby.read_in_result(str(merger.folder / "chirpmark-4000-1_result.hdf5"))
    for result in (ours, *references):
        samples = conversion.generate_mass_parameters(result.posterior)
        result.posterior = conversion.generate_spin_parameters(
            samples.assign(reference_frequency=20.0)
        )
    merged = pd.concat([reference.posterior for reference in references])
    print(f"  against {len(merged)} samples of {len(references)} reference runs")
    for name in (*ours.search_parameter_keys, *DERIVED):
        found, between = divergence(ours.posterior[name], merged[name]), 0.0
        note = ""
        if len(references) > 1:
            between = divergence(*(reference.posterior[name] for reference in references[:2]))
            note = f", between reference runs {between:.4f}"
        verdict = "ok" if found <= max(TARGET_NAT, 2 * between) else "MISS"
        print(f"  {name:20} JS {found:.4f}{note} {verdict}")
    theirs = np.mean([reference.log_bayes_factor for reference in references])
    error = np.linalg.norm([r.log_evidence_err for r in references]) / len(references)
    errors = (ours.log_bayes_factor - theirs) / np.hypot(error, ours.log_evidence_err)
    print(
        f"  ln B {ours.log_bayes_factor:.2f} against {theirs:.2f}: {errors:+.1f} errors",
        "ok" if abs(errors) <= TARGET_ERRORS else "MISS",
    )


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    for merger in QUIET:
        if paths := sorted(merger.folder.glob("reference-*_result.hdf5")):
            compare(merger, [bilby.read_in_result(str(path)) for path in paths])
        else:
            print(f"{merger.name}: no reference runs")
