"""Join the results of several runs on the same problem."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.result import ResultList


def merge(runs: Sequence[Any | str | Path]) -> Any:
    """One result from several of this sampler, or from their files.

    It is bilby's `ResultList.combine`, with the mean of their evidences. That would keep only the
    first run's ``meta_data["chirpmark"]``. Here it has every run's doubts.

    Parameters
    ----------
    runs
        bilby results, or the paths of their files. All must have the same data and priors.
    """
    results = ResultList(list(runs))
    verdicts = [result.meta_data["chirpmark"] for result in results]
    doubts = [
        f"{r.label}: {d}" for r, v in zip(results, verdicts, strict=True) for d in v["doubts"]
    ]
    evidences, errors = np.transpose([(r.log_evidence, r.log_evidence_err) for r in results])
    shares = np.exp(evidences - np.logaddexp.reduce(evidences))
    apart = abs(evidences[:, None] - evidences) / (np.hypot(errors[:, None], errors) + 1e-12)
    if apart.max() > 4 and np.ptp(evidences) > 0.05:
        doubts.append(
            f"The runs differ by {np.ptp(evidences):.2f} in ln Z, which is beyond their errors: "
            "one has probably missed a tail or a mode."
        )
    merged = copy(results.combine())
    merged.log_evidence_err = float(np.linalg.norm(shares * errors))
    sizes = np.array([verdict["effective_sample_size"] for verdict in verdicts])
    verdict = verdicts[0] | {
        "converged": not doubts,
        "doubts": doubts,
        "effective_sample_size": float(min(1 / (shares**2 / sizes).sum(), len(merged.posterior))),
        "tail_index": max(verdict["tail_index"] for verdict in verdicts),
        "reweighting_efficiency": min(verdict["reweighting_efficiency"] for verdict in verdicts),
        "pass_log_bayes_factors": [b for v in verdicts for b in v["pass_log_bayes_factors"]],
    }
    merged.meta_data = merged.meta_data | {"chirpmark": verdict}
    return merged
