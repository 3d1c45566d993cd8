"""Whether the true values in a campaign's far tails lie there for the data, or for the sampler.

    python -m benchmarks.validation.held_tails RESULTS [ID ...], run with its frames kept

For each true value outside its central 98%, a new run has only the prior beyond that value, so it
cannot overlook the tail. Its evidence then gives the tail's share of the whole posterior.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import bilby
import numpy as np

from benchmarks.common.kept import problems_of
from benchmarks.validation.far_tails import TAIL
from chirpmark.inference import direct
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

PRIOR_DRAWS, EFFECTIVE_SAMPLES = 50_000, 100


def held(likelihood: Any, priors: Any, name: str, limit: dict[str, float]) -> Any:
    """The result with this new minimum or maximum."""
    priors = priors.copy()
    priors[name] = type(priors[name])(**priors[name].get_instantiation_dict() | limit)
    options = {"n_effective": EFFECTIVE_SAMPLES, "reevaluate": False, "save": False, "seed": 1}
    with tempfile.TemporaryDirectory() as scratch:
        return bilby.run_sampler(likelihood, priors, "held", scratch, "chirpmark", **options)


def main(folder: Path, ids: list[int]) -> None:
    tables = Tables.read(folder)
    names = read_summary(folder)["parameters"]["without_excluded"]["combined_parameters"]
    levels, truths = tables.levels()[names].stack(), tables.injections.set_index("id")
    log_bayes_factors = tables.maps("bilby")["log_bayes_factor"]
    print("id", "parameter", "prior", "samples", "held", "converged", sep="\t")
    far = levels[abs(levels - 0.5) > 0.5 - TAIL]
    wanted = [each for each in far.index.unique(0) if not ids or each in ids]
    for each, problem in problems_of(folder, wanted)[0].items() if wanted else ():
        likelihood, priors = direct.likelihood_and_priors(problem)
        draws = priors.sample(PRIOR_DRAWS)
        # The time's prior is on the arrival at a detector, so a run cannot be held in that.
        for name, level in far[each].drop("geocent_time", errors="ignore").items():
            truth, is_low = truths[name][each], level < 0.5
            share = np.mean((draws[name] < truth) == is_low)
            row = [each, name, f"{share:.4f}", f"{min(level, 1 - level):.4f}"]
            if share > 2 * TAIL:  # Or the prior alone puts it there, or nearly.
                result = held(likelihood, priors, name, {("minimum", "maximum")[is_low]: truth})
                share *= np.exp(result.log_bayes_factor - log_bayes_factors[each])
                row += [f"{share:.5f}", result.meta_data["chirpmark"]["converged"]]
            print(*row, sep="\t", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    bilby.core.utils.logger.setLevel("ERROR")
    main(Path(sys.argv[1]), list(map(int, sys.argv[2:])))
