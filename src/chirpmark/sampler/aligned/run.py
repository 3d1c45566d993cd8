"""Two independent passes on the SNR series that the likelihood's own ROQ weights give."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler import convergence, frame
from chirpmark.sampler.aligned import extrinsic, marginal
from chirpmark.sampler.aligned.importance import Pass
from chirpmark.sampler.aligned.model import RoqModel
from chirpmark.sampler.aligned.priors import SplitPriors
from chirpmark.sampler.outcome import Outcome, Request, SkyDraws
from chirpmark.sampler.weights import effective_size, normalized, resample, tail_index

COMPARED_DRAWS = 10_000


class Run:
    """Making one raises `UnsupportedError` if the short cut does not apply."""

    def __init__(self, likelihood: Any, priors: Any, request: Request) -> None:
        self._likelihood, self._request, self._rng = likelihood, request, request.rng
        self._priors = split = SplitPriors(priors, likelihood, request.rng)
        self._start = likelihood.interferometers.start_time
        self._keys = split.intrinsic_keys + [
            key for key in split.extrinsic_keys if not split.full[key].is_fixed
        ]
        model = RoqModel(likelihood, split)
        model.require_factorizable(split.probes, request.rng)
        model.bypass_source_model(split.probes)
        self._passes = [
            Pass(marginal.MarginalLikelihood(likelihood, model, split, rng), split, rng)
            for rng in request.rng.spawn(2)
        ]
        for one in self._passes:
            one.explore()

    def _log_weights(self) -> Array:
        return np.concatenate([one.population.log_weights() for one in self._passes]) - np.log(2)

    def _sample(self) -> int:
        """Returns the number of waveforms."""
        wanted = self._request.n_effective
        for one in self._passes:
            one.sample(wanted / 2, self._request.max_evaluations)
        while True:
            spent, size = (
                sum(p.evaluations for p in self._passes),
                effective_size(self._log_weights()),
            )
            self._request.report("sampling", spent, min(size, wanted))
            enough = convergence.has_enough(size, wanted, self._log_weights())
            if enough or spent >= self._request.max_evaluations:
                return spent
            poorer = min(self._passes, key=lambda one: one.size)
            missing = max(0.51 * wanted - poorer.size, 0.2 * wanted * (size >= wanted))
            poorer.sample(missing, self._request.max_evaluations - spent)

    def sample(self) -> Outcome:
        spent, priors = self._sample(), self._priors
        log_weights = self._log_weights()
        size, tail = effective_size(log_weights), tail_index(log_weights)
        if size == 0:
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        parts = [one.draws() for one in self._passes]
        passes = [self._summary(*pair) for pair in zip(self._passes, parts, strict=True)]
        parts[1][:, marginal.POINT] += len(self._passes[0].population.points)
        draws, points = np.vstack(parts), np.vstack([one.population.points for one in self._passes])
        weights = normalized(draws[:, extrinsic.LOG_WEIGHT])
        samples, log_ratios = self._complete(
            points, draws[resample(weights, int(np.ceil(size)), self._rng)]
        )
        tried = sum(one.population.tried for one in self._passes)
        return Outcome(
            priors=priors.full,
            keys=self._keys,
            samples=samples,
            log_ratios=log_ratios,
            log_priors=np.sum([priors.full[k].ln_prob(samples[k]) for k in self._keys], axis=0)
            - priors.log_allowed,
            sky=SkyDraws(*self._sky(draws), draws[:, extrinsic.DISTANCE], weights)
            if self._request.skymap
            else None,
            log_evidence=float(logsumexp(log_weights) - priors.log_allowed),
            log_evidence_err=float(np.sqrt(max(1 / size - 1 / tried, 0) + priors.allowed_variance)),
            evaluations=spent,
            effective_size=size,
            tail_index=tail,
            pass_log_evidences=[one.log_evidence - priors.log_allowed for one in passes],
            reweighting_efficiency=1.0,
            doubts=convergence.shortcomings(size, self._request.n_effective, tail)
            + convergence.disagreements(*passes),
        )

    def _summary(self, one: Pass, draws: Array) -> convergence.Pass:
        compared = {}
        if len(draws):
            rows = resample(normalized(draws[:, extrinsic.LOG_WEIGHT]), COMPARED_DRAWS, self._rng)
            samples = self._complete(one.population.points, draws[rows])[0]
            compared = {key: samples[key] for key in self._keys}
        return convergence.Pass(one.population.log_weights(), compared, np.ones(COMPARED_DRAWS))

    def _sky(self, draws: Array) -> tuple[Array, Array]:
        directions = draws[:, extrinsic.X : extrinsic.Z + 1]
        return frame.ra_and_dec(directions, self._start, draws[:, extrinsic.TIME])

    def _complete(self, points: Array, draws: Array) -> tuple[dict[str, Array], Array]:
        """The user's parameters at these draws, each with a phase drawn for it, and ln Λ."""
        priors, rng = self._priors, self._rng
        samples = priors.parameters(points[draws[:, marginal.POINT].astype(int)])
        samples["ra"], samples["dec"] = self._sky(draws)
        samples["geocent_time"] = self._start + draws[:, extrinsic.TIME]
        samples["luminosity_distance"] = draws[:, extrinsic.DISTANCE]
        quantiles = draws[:, [marginal.INCLINATION_QUANTILE, marginal.PSI_QUANTILE]]
        samples["theta_jn"], samples["psi"] = priors.orientation(quantiles)
        if priors.inclination_key == "cos_theta_jn":
            samples["cos_theta_jn"] = np.cos(samples["theta_jn"])
        overlap = draws[:, extrinsic.OVERLAP_RE] + 1j * draws[:, extrinsic.OVERLAP_IM]
        twice_phase = rng.vonmises(np.angle(overlap), np.abs(overlap))
        samples["phase"] = (twice_phase / 2 + np.pi * rng.integers(2, size=len(draws))) % (
            2 * np.pi
        )

        direction = draws[:, extrinsic.X : extrinsic.Z + 1]
        lead = direction @ frame.reference_site(self._likelihood)
        samples[priors.time_key] = samples["geocent_time"] - lead
        if "zenith" in priors.sky_keys:
            axes = frame.detector_frame_axes(self._likelihood, samples["geocent_time"][0])
            x, y, z = axes @ direction.T
            samples["zenith"] = np.arccos(np.clip(z, -1, 1))
            samples["azimuth"] = np.arctan2(y, x) % (2 * np.pi)
        return samples, (overlap * np.exp(-1j * twice_phase)).real - draws[:, extrinsic.NORM] / 2
