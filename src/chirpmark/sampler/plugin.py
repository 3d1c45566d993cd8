"""The bilby plug-in: ``bilby.run_sampler(likelihood, priors, sampler="chirpmark")``."""

import logging
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from bilby.core.sampler.base_sampler import Sampler
from bilby.core.utils import logger, random
from bilby.gw.likelihood import GravitationalWaveTransient
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from chirpmark.aliases import Array
from chirpmark.sampler import METHOD
from chirpmark.sampler.driver.interface import Work
from chirpmark.sampler.driver.workers import Workers
from chirpmark.sampler.errors import UnsupportedError
from chirpmark.sampler.maps import skymap
from chirpmark.sampler.maps.draws import sky_draws
from chirpmark.sampler.posterior import Posterior
from chirpmark.sampler.problem.marginalization import unmarginalized

MAX_EVALUATIONS = 1_500_000
DERIVED = (
    "ra",
    "dec",
    "geocent_time",
    "theta_jn",
    "luminosity_distance",
    "recalib_index",
    "time_jitter",
)

LINE_EVERY_S = 20


class Chirpmark(Sampler):
    """Factorized importance sampling for compact binaries.

    Parameters
    ----------
    n_effective
        The effective sample size to reach.
    max_evaluations
        Give up after about this many waveforms, by default 1,500,000.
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
    npool
        The number of processes, under any of bilby's names for it.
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
            disable=None if shown is None or shown else True,
            bar_format="{l_bar}{bar}| {n}/{total} effective [{elapsed}{postfix}]",
            miniters=0,
        )

    def _translate_kwargs(self, kwargs: dict[str, Any]) -> dict[str, Any]:
        for name in set(self.npool_equiv_kwargs) & set(kwargs):
            self._npool = kwargs.pop(name)
        return super()._translate_kwargs(kwargs)

    def run_sampler(self) -> Any:
        seed, budget = self.kwargs["seed"], int(self.kwargs["max_evaluations"] or MAX_EVALUATIONS)
        rng = np.random.default_rng(random.rng.integers(2**63) if seed is None else seed)
        # Its matrices are small, so more threads would only wait, and could change the rounding.
        with closing(Workers(self.npool or 1)) as workers, threadpool_limits(1):
            with self._progress_bar() as bar:
                wanted, as_lines = bar.total, bar.disable and self.kwargs["progress"]
                work = Work(
                    rng, budget, workers, _Lines(wanted) if as_lines else partial(_show, bar)
                )
                found = Posterior.of(self.likelihood, self.priors, self.use_ratio, wanted, work)
                if self.kwargs["skymap"]:
                    self._write_map(found, work)
            self._fill_result(found, work)
        for doubt in found.answer.doubts:
            logger.warning(f"chirpmark did not converge. {doubt}")
        return self.result

    def _write_map(self, found: Posterior, work: Work) -> None:
        best = found.answer.corrected.draws.cube[found.weighted["log_likelihood"].argmax()]
        skymap.write_map(
            Path(self.outdir, f"{self.label}_skymap.fits"),
            *skymap.adaptive_map(*sky_draws(found, work)),
            objid=self.label.encode("unicode_escape").decode(),  # A header holds only ASCII.
            instruments={ifo.name for ifo in self.likelihood.interferometers},
            gps_time=float(found.samples["geocent_time"].mean()),
            log_bsn=found.log_bayes_factor(found.answer.log_evidence),
            log_bci=found.kernel.log_coherence(best, work.rng),
        )

    def _fill_result(self, found: Posterior, work: Work) -> None:
        result, priors, samples = self.result, found.problem.priors, found.samples
        noise = 0.0 if self.use_ratio else self.likelihood.noise_log_likelihood()
        result.log_likelihood_evaluations = samples["log_likelihood"] + noise
        if "time_jitter" in self.search_parameter_keys:  # Puts a point of bilby's grid at the time.
            jitter = self.priors["time_jitter"]
            elapsed = samples["geocent_time"] - self.likelihood.interferometers.start_time
            samples["time_jitter"] = jitter.minimum + (elapsed - jitter.minimum) % jitter.width
        if self._is_to_be_reweighted():
            keys = self.search_parameter_keys
        else:
            keys = result.search_parameter_keys = priors.keys
            result.fixed_parameter_keys = [k for k in self.fixed_parameter_keys if k not in keys]
            result.parameter_labels = result.parameter_labels_with_unit = None
            result.priors = priors.full  # Which labels the parameters anew.
            result.log_prior_evaluations = priors.log_prior(samples)
            result.samples_to_posterior = partial(_to_posterior, result, samples)
        is_known = found.exact.is_called and not self.likelihood.marginalized_parameters
        if self.kwargs["reevaluate"] and not is_known:
            result.log_likelihood_evaluations = self._log_likelihoods(samples, work.workers)
        result.samples = np.column_stack([samples[name] for name in keys])
        # With weighted samples, bilby combines the evidences of runs that it merges.
        weighted = {key: found.weighted[key] for key in (*priors.keys, "weights")}
        result.nested_samples = pd.DataFrame(weighted)
        result.log_evidence = found.log_bayes_factor(found.answer.log_evidence) + noise
        result.log_evidence_err = found.error
        result.num_likelihood_evaluations = work.spent
        result.meta_data["chirpmark"] = _verdict(found)

    def _is_to_be_reweighted(self) -> bool:
        """bilby_pipe then calls the likelihood on each row, so marginalized values stay fixed."""
        return self.result.meta_data.get("reweighting_configuration") is not None

    def _evaluate(self, rows: Array) -> list[float]:
        return [self.log_likelihood(row) for row in rows]

    def _log_likelihoods(self, samples: dict[str, Array], workers: Workers) -> Array:
        """From the user's own likelihood, just as any other sampler would record them."""
        count = len(next(iter(samples.values())))
        rows = np.column_stack(
            [samples.get(k, np.zeros(count)) for k in self.search_parameter_keys]
        )
        jobs = [(chunk,) for chunk in np.array_split(rows, 1 + count // 32)]
        return np.concatenate(workers.map(self._evaluate, jobs))


def _show(bar: tqdm, stage: str, evaluations: int, size: float) -> None:
    bar.set_description_str(stage, refresh=False)
    bar.set_postfix_str(f"{evaluations} waveforms", refresh=False)
    bar.update(int(size) - bar.n)


class _Lines:
    """Progress for a log file, where a bar would leave carriage returns."""

    def __init__(self, wanted: int) -> None:
        self._wanted, self._last, self._done = wanted, time.monotonic(), False

    def __call__(self, stage: str, evaluations: int, size: float) -> None:
        done, now = size >= self._wanted, time.monotonic()
        if now > self._last + LINE_EVERY_S or done > self._done:
            line = f"{stage}: {int(size)}/{self._wanted} effective samples, {evaluations} waveforms"
            print(line, file=sys.stderr, flush=True)
            self._last, self._done = now, done


def _verdict(found: Posterior) -> dict[str, Any]:
    answer = found.answer
    return {
        "converged": not answer.doubts,
        "doubts": answer.doubts,
        "effective_sample_size": float(answer.size),
        "reweighting_efficiency": float(answer.corrected.efficiency),
        "tail_index": min(answer.tail_index, 99.0),  # JSON has no infinity.
        "pass_log_bayes_factors": [found.log_bayes_factor(each) for each in answer.log_evidences],
        "cuts": {
            cut.parameter: {
                "kept": list(cut.kept),
                "log_bayes_factor_outside": found.log_bayes_factor(cut.log_bound),
            }
            for cut in answer.cuts
        },
        "kernel": type(found.kernel).__name__.lower(),
        "method": METHOD,
    }


def _to_posterior(result: Any, samples: dict[str, Array], likelihood: Any, **kwargs: Any) -> None:
    """Stands in for `Result.samples_to_posterior`, which bilby calls next.

    Our samples are complete, so a conversion function must not draw distance and phase anew, as
    it would on seeing a marginalized likelihood.
    """
    del result.samples_to_posterior
    result.samples_to_posterior(likelihood=unmarginalized(likelihood), **kwargs)
    for name in DERIVED:
        if name in samples and name not in result.posterior:
            result.posterior[name] = samples[name]
    # Of all that tells how a run fared, only this column is whole after bilby has merged several.
    result.posterior["converged"] = float(result.meta_data["chirpmark"]["converged"])
