"""The bilby plug-in: ``bilby.run_sampler(likelihood, priors, sampler="chirpmark")``."""

import copy
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import lal
import numpy as np
from bilby.core.sampler.base_sampler import Sampler
from bilby.core.utils import logger, random
from bilby.gw.utils import zenith_azimuth_to_ra_dec

from chirpmark.aliases import Array
from chirpmark.sampler import extrinsic, marginal, skymap
from chirpmark.sampler.importance import ImportanceSampler, WeightedDraws
from chirpmark.sampler.model import require_roq
from chirpmark.sampler.priors import SplitPriors

SIDEREAL_RATE = 2 * np.pi / 86164.0905


class Chirpmark(Sampler):
    """Factorized importance sampling for aligned spins and the dominant mode.

    Parameters
    ----------
    n_effective
        Keep going until the effective sample size reaches this.
    max_evaluations
        Give up after this many waveforms. ``result.meta_data["chirpmark"]["converged"]`` tells.
    skymap
        Also write ``<outdir>/<label>_skymap.fits``, a multi-order 3D map.
    reevaluate
        Call the likelihood on each posterior sample. If false, which saves a third of the time,
        their ``log_likelihood`` is the sampler's own, with nothing marginalized.
    seed
        Without one, the seed comes from bilby's own generator.
    """

    sampler_name = "chirpmark"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {
        "n_effective": 2000,
        "max_evaluations": 200_000,
        "skymap": False,
        "reevaluate": True,
        "seed": None,
    }

    def __init__(self, likelihood: Any, priors: Any, **kwargs: Any) -> None:
        require_roq(likelihood)
        # bilby's start-up checks call the likelihood, which would fail before we could say why.
        kwargs.update(use_ratio=kwargs.get("use_ratio") is not False, soft_init=True)
        super().__init__(likelihood, priors, **kwargs)
        for name in ("n_effective", "max_evaluations"):
            if not self.kwargs[name] >= 1:
                raise ValueError(f"{name} must be at least 1, not {self.kwargs[name]}")
        if self.priors.test_has_redundant_keys():
            raise ValueError("The priors hold redundant parameters.")

    @classmethod
    def get_expected_outputs(
        cls, outdir: str | None = None, label: str | None = None
    ) -> tuple[list[str], list[str]]:
        return [], []

    def run_sampler(self) -> Any:
        seed = self.kwargs["seed"]
        rng = np.random.default_rng(random.rng.integers(2**63) if seed is None else seed)
        priors = SplitPriors(self.priors, self.likelihood, rng)
        likelihood = marginal.MarginalLikelihood(self.likelihood, priors, rng)
        wanted = int(self.kwargs["n_effective"])
        found = ImportanceSampler(likelihood, priors, rng).run(
            wanted, int(self.kwargs["max_evaluations"])
        )
        converged = found.effective_size >= wanted
        if not converged:
            logger.warning(
                f"chirpmark did not converge: {found.effective_size:.0f} effective samples of the "
                f"{wanted} asked for. Raise max_evaluations, or narrow the priors."
            )

        samples, log_ratios = self._samples(found, priors, rng)
        result = self.result
        keys = priors.intrinsic_keys + [
            k for k in priors.extrinsic_keys if not priors.full[k].is_fixed
        ]
        result.search_parameter_keys, result.priors = keys, priors.full
        result.fixed_parameter_keys = [
            name for name in self.fixed_parameter_keys if name not in keys
        ]
        result.samples = np.column_stack([samples[name] for name in keys])
        noise = 0.0 if self.use_ratio else self.likelihood.noise_log_likelihood()
        result.log_likelihood_evaluations = (
            self._log_likelihoods(samples) if self.kwargs["reevaluate"] else log_ratios + noise
        )
        log_prior = sum(priors.full[name].ln_prob(samples[name]) for name in keys)
        result.log_prior_evaluations = log_prior - np.log(found.allowed_share)
        result.log_evidence = found.log_evidence + noise
        result.log_evidence_err = found.log_evidence_err
        result.num_likelihood_evaluations = found.evaluations
        result.meta_data["chirpmark"] = {
            "effective_sample_size": found.effective_size,
            "converged": converged,
        }
        result.samples_to_posterior = partial(_to_posterior, result, samples)
        if self.kwargs["skymap"]:
            ra, dec, time = self._sky(found.draws)
            table = skymap.adaptive_map(ra, dec, found.draws[:, extrinsic.DISTANCE], found.weights)
            names = [ifo.name for ifo in self.likelihood.interferometers]
            path = Path(self.outdir, f"{self.label}_skymap.fits")
            skymap.write_map(path, table, float(found.weights @ time), names)
        return result

    def _sky(self, draws: Array) -> tuple[Array, Array, Array]:
        """Right ascension, declination and geocentric time."""
        start, time = self.likelihood.interferometers.start_time, draws[:, extrinsic.TIME]
        sidereal = lal.GreenwichMeanSiderealTime(start + time[0]) + SIDEREAL_RATE * (time - time[0])
        ra = (np.arctan2(draws[:, extrinsic.Y], draws[:, extrinsic.X]) + sidereal) % (2 * np.pi)
        return ra, np.arcsin(np.clip(draws[:, extrinsic.Z], -1, 1)), start + time

    def _samples(
        self, found: WeightedDraws, priors: SplitPriors, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Array]:
        """As many equal-weight samples as there are effective ones, and ln Λ at each."""
        count = int(np.ceil(found.effective_size))
        rows = np.searchsorted(np.cumsum(found.weights), (np.arange(count) + rng.random()) / count)
        draws = found.draws[rng.permutation(np.minimum(rows, len(found.draws) - 1))]
        samples = priors.parameters(found.points[draws[:, marginal.POINT].astype(int)])
        samples["ra"], samples["dec"], samples["geocent_time"] = self._sky(draws)
        samples["luminosity_distance"] = draws[:, extrinsic.DISTANCE]
        quantiles = draws[:, [marginal.INCLINATION_QUANTILE, marginal.PSI_QUANTILE]]
        samples["theta_jn"], samples["psi"] = priors.orientation(quantiles)
        if priors.inclination_key == "cos_theta_jn":
            samples["cos_theta_jn"] = np.cos(samples["theta_jn"])
        overlap = draws[:, extrinsic.OVERLAP_RE] + 1j * draws[:, extrinsic.OVERLAP_IM]
        twice_phase = rng.vonmises(np.angle(overlap), np.abs(overlap))
        samples["phase"] = (twice_phase / 2 + np.pi * rng.integers(2, size=count)) % (2 * np.pi)

        direction = draws[:, extrinsic.X : extrinsic.Z + 1]
        if reference := self.likelihood.reference_ifo:
            samples[priors.time_key] = (
                samples["geocent_time"] - direction @ reference.vertex / lal.C_SI
            )
        if "zenith" in priors.sky_keys:
            x, y, z = self._frame_axes(samples["geocent_time"][0]) @ direction.T
            samples["zenith"] = np.arccos(np.clip(z, -1, 1))
            samples["azimuth"] = np.arctan2(y, x) % (2 * np.pi)
        return samples, (overlap * np.exp(-1j * twice_phase)).real - draws[:, extrinsic.NORM] / 2

    def _frame_axes(self, time: float) -> Array:
        """The Earth-fixed axes of the likelihood's detector-based sky frame."""
        frame = self.likelihood.reference_frame
        angles = [(np.pi / 2, 0.0), (np.pi / 2, np.pi / 2), (0.0, 0.0)]
        ra, dec = np.transpose([zenith_azimuth_to_ra_dec(*pair, time, frame) for pair in angles])
        longitude = ra - lal.GreenwichMeanSiderealTime(time)
        return np.c_[np.cos(dec) * np.cos(longitude), np.cos(dec) * np.sin(longitude), np.sin(dec)]

    def _log_likelihoods(self, samples: dict[str, Array]) -> Array:
        """From the user's own likelihood, just as any other sampler would record them."""
        columns = [
            samples.get(name, np.zeros(len(samples["ra"]))) for name in self.search_parameter_keys
        ]
        return np.array([self.log_likelihood(row) for row in zip(*columns, strict=True)])


def _to_posterior(result: Any, samples: dict[str, Array], likelihood: Any, **kwargs: Any) -> None:
    """Stands in for `Result.samples_to_posterior`, which bilby calls next.

    Our samples are complete, so a conversion function must not draw distance and phase anew, as
    it would on seeing a marginalized likelihood.
    """
    del result.samples_to_posterior
    plain = copy.copy(likelihood)
    plain._marginalized_parameters = []
    plain.distance_marginalization = plain.phase_marginalization = False
    plain.time_marginalization = plain.jitter_time = False
    result.samples_to_posterior(likelihood=plain, **kwargs)
    for name in ("ra", "dec", "geocent_time", "theta_jn"):
        if name not in result.posterior:
            result.posterior[name] = samples[name]
