"""From bilby's likelihood and priors to samples, evidence and a map."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler import SCANNED_RADIANS
from chirpmark.sampler.driver.interface import Work, along_ridge
from chirpmark.sampler.driver.run import Answer, Run
from chirpmark.sampler.driver.weights import normalized, resample
from chirpmark.sampler.kernels.base import Sum
from chirpmark.sampler.kernels.dominant.kernel import Dominant
from chirpmark.sampler.kernels.dominant.roq import RoqSeries
from chirpmark.sampler.kernels.harmonic.kernel import Harmonic, Model
from chirpmark.sampler.kernels.harmonic.scan import Scan
from chirpmark.sampler.problem.exact import Exact
from chirpmark.sampler.problem.extrinsic import LOG_LIKELIHOOD
from chirpmark.sampler.problem.space import Problem


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    exact: Exact
    answer: Answer
    weighted: dict[str, Array]  # The user's parameters, some that follow from them, and `weights`.
    rows: Array  # Of those, for samples of equal weight.

    @classmethod
    def of(
        cls, likelihood: Any, priors: Any, use_ratio: bool, wanted: int, work: Work
    ) -> "Posterior":
        problem = Problem(likelihood, priors, work.rng)
        kernel, scan = _first_kernel(problem, work)
        exact = Exact(problem, use_ratio, isinstance(kernel, Dominant), work.workers)
        answer = Run(problem, kernel, exact, wanted, work).sample(scan)
        draws, log_factors = answer.corrected.draws, answer.corrected.log_factors
        extrinsic, weights = draws.columns["extrinsic"], normalized(log_factors)
        sky = dict(zip(("ra", "dec", "geocent_time"), problem.priors.sky(extrinsic), strict=True))
        weighted = sky | problem.parameters(draws) | {"weights": weights}
        weighted["log_likelihood"] = extrinsic[:, LOG_LIKELIHOOD] + log_factors
        rows = resample(
            weights, int(np.ceil(answer.size)), work.rng, along_ridge(problem, draws.cube)
        )
        return cls(problem, exact, answer, weighted, rows)

    @property
    def kernel(self) -> Sum:
        return cast(Sum, self.answer.kernel)

    @property
    def samples(self) -> dict[str, Array]:
        """Their `log_likelihood` is ln Λ, with neither distance nor time marginalized."""
        return {key: values[self.rows] for key, values in self.weighted.items() if key != "weights"}

    def log_bayes_factor(self, log_evidence: float) -> float:
        """For the prior normalized inside its constraints, as bilby's is."""
        return float(max(log_evidence - self.problem.priors.log_allowed, -1e300))

    @property
    def error(self) -> float:
        return float(np.sqrt(self.answer.variance + self.problem.priors.allowed_variance))


def _first_kernel(problem: Problem, work: Work) -> tuple[Sum, Scan | None]:
    """And the scan, if one has narrowed the problem's prior."""
    if series := RoqSeries.of(problem, work.rng):
        return Dominant(problem, series, work.rng), None
    model = Model(problem, work.rng)
    is_wide = problem.priors.coordinates.masses and problem.radians >= SCANNED_RADIANS
    scan = Scan(problem, model, work) if is_wide else None
    return Harmonic(problem, model, work.rng), scan
