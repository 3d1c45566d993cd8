"""The bilby plug-in: ``bilby.run_sampler(likelihood, priors, sampler="chirpmark")``."""

import logging
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from bilby.core.sampler.base_sampler import Sampler
from bilby.core.utils import logger, random
from bilby.gw.likelihood import GravitationalWaveTransient, ROQGravitationalWaveTransient
from tqdm.auto import tqdm

from chirpmark.aliases import Array
from chirpmark.sampler import skymap
from chirpmark.sampler.aligned import run as aligned
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.general import run as general
from chirpmark.sampler.marginalization import unmarginalized
from chirpmark.sampler.outcome import Outcome, Request
from chirpmark.sampler.workers import Workers

ALIGNED_EVALUATIONS, GENERAL_EVALUATIONS = 200_000, 1_500_000  # By default, at most.


class Chirpmark(Sampler):
    """Factorized importance sampling for compact binaries.

    Parameters
    ----------
    n_effective
        Keep going until the effective sample size reaches this.
    max_evaluations
        Give up after about this many waveforms. The default suits the problem.
        ``result.meta_data["chirpmark"]`` tells whether it has ``converged``, and lists ``doubts``.
    skymap
        Also write ``<outdir>/<label>_skymap.fits``, a multi-order 3D map.
    reevaluate
        Record the likelihood's own, perhaps marginalized, value at each posterior sample. If false,
        their ``log_likelihood`` has nothing marginalized, which can save a call for each.
    progress
        Show a progress bar. By default it does on a terminal, unless bilby's log is quietened.
    seed
        Without one, the seed comes from bilby's own generator.
    """

    sampler_name = "chirpmark"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {
        "n_effective": 2000,
        "max_evaluations": None,
        "skymap": False,
        "reevaluate": True,
        "progress": None,
        "seed": None,
    }

    def __init__(self, likelihood: Any, priors: Any, **kwargs: Any) -> None:
        if not isinstance(likelihood, GravitationalWaveTransient):
            raise UnsupportedError(
                f"{type(likelihood).__name__}: it needs a GravitationalWaveTransient, or its "
                "multibanded, relative-binning or ROQ form"
            )
        # bilby's start-up checks call the likelihood, which would fail before we could say why.
        kwargs.update(use_ratio=kwargs.get("use_ratio") is not False, soft_init=True)
        super().__init__(likelihood, priors, **kwargs)
        for name in ("n_effective", "max_evaluations"):
            if self.kwargs[name] is not None and not self.kwargs[name] >= 1:
                raise ValueError(f"{name} must be at least 1, not {self.kwargs[name]}")
        if self.priors.test_has_redundant_keys():
            raise ValueError("The priors hold redundant parameters.")

    @classmethod
    def get_expected_outputs(
        cls, outdir: str | None = None, label: str | None = None
    ) -> tuple[list[str], list[str]]:
        return [], []

    def _progress_bar(self) -> tqdm:
        shown = self.kwargs["progress"]
        if shown is None and not logger.isEnabledFor(logging.INFO):
            shown = False
        return tqdm(
            total=int(self.kwargs["n_effective"]),
            disable=None if shown is None else not shown,
            bar_format="{l_bar}{bar}| {n}/{total} effective [{elapsed}{postfix}]",
            miniters=0,
        )

    def _sample(self, workers: Workers, bar: tqdm) -> Outcome:
        def report(stage: str, evaluations: int, size: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.set_postfix_str(f"{evaluations} waveforms", refresh=False)
            bar.update(int(size) - bar.n)

        def request(default_evaluations: int) -> Request:
            budget = int(self.kwargs["max_evaluations"] or default_evaluations)
            wanted, mapped = int(self.kwargs["n_effective"]), bool(self.kwargs["skymap"])
            return Request(wanted, budget, mapped, rng, workers, report)

        seed = self.kwargs["seed"]
        rng = np.random.default_rng(random.rng.integers(2**63) if seed is None else seed)
        self._is_exact = False
        if isinstance(self.likelihood, ROQGravitationalWaveTransient):
            with suppress(UnsupportedError):
                return aligned.Run(
                    self.likelihood, self.priors, request(ALIGNED_EVALUATIONS)
                ).sample()
        self._is_exact = not self.likelihood.marginalized_parameters
        return general.Run(self.likelihood, self.priors, request(GENERAL_EVALUATIONS)).sample()

    def run_sampler(self) -> Any:
        with closing(Workers(self.npool or 1)) as workers, self._progress_bar() as bar:
            found = self._sample(workers, bar)
            noise = 0.0 if self.use_ratio else self.likelihood.noise_log_likelihood()
            log_likelihoods = found.log_ratios + noise
            if self.kwargs["reevaluate"] and not self._is_exact:
                log_likelihoods = self._log_likelihoods(found.samples, workers)
        for doubt in found.doubts:
            logger.warning(f"chirpmark did not converge. {doubt}")

        result = self.result
        result.search_parameter_keys, result.priors = found.keys, found.priors
        result.fixed_parameter_keys = [k for k in self.fixed_parameter_keys if k not in found.keys]
        result.samples = np.column_stack([found.samples[name] for name in found.keys])
        result.log_likelihood_evaluations = log_likelihoods
        result.log_prior_evaluations = found.log_priors
        result.log_evidence = found.log_evidence + noise
        result.log_evidence_err = found.log_evidence_err
        result.num_likelihood_evaluations = found.evaluations
        result.meta_data["chirpmark"] = {
            "effective_sample_size": float(found.effective_size),
            "converged": not found.doubts,
            "doubts": found.doubts,
            "tail_index": min(found.tail_index, 99.0),  # JSON has no infinity.
            "pass_log_bayes_factors": [max(value, -1e300) for value in found.pass_log_evidences],
            "reweighting_efficiency": float(found.reweighting_efficiency),
        }
        result.samples_to_posterior = partial(_to_posterior, result, found.samples)
        if found.sky:
            names = [ifo.name for ifo in self.likelihood.interferometers]
            path = Path(self.outdir, f"{self.label}_skymap.fits")
            time = float(found.samples["geocent_time"].mean())
            skymap.write_map(path, skymap.adaptive_map(*found.sky), time, names)
        return result

    def _evaluate(self, rows: Array) -> list[float]:
        return [self.log_likelihood(row) for row in rows]

    def _log_likelihoods(self, samples: dict[str, Array], workers: Workers) -> Array:
        """From the user's own likelihood, just as any other sampler would record them."""
        count = len(samples["ra"])
        rows = np.column_stack(
            [samples.get(k, np.zeros(count)) for k in self.search_parameter_keys]
        )
        jobs = [(chunk,) for chunk in np.array_split(rows, 1 + count // 32)]
        return np.concatenate(workers.map(self._evaluate, jobs))


def _to_posterior(result: Any, samples: dict[str, Array], likelihood: Any, **kwargs: Any) -> None:
    """Stands in for `Result.samples_to_posterior`, which bilby calls next.

    Our samples are complete, so a conversion function must not draw distance and phase anew, as
    it would on seeing a marginalized likelihood.
    """
    del result.samples_to_posterior
    result.samples_to_posterior(likelihood=unmarginalized(likelihood), **kwargs)
    for name in ("ra", "dec", "geocent_time", "theta_jn", "luminosity_distance", "recalib_index"):
        if name in samples and name not in result.posterior:
            result.posterior[name] = samples[name]
