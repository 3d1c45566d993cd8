"""The analysis that an event's ini describes, set up in memory for the fast sampler.

bilby_pipe's generation step alone would cost more than the sampling.
"""

import tempfile
import time
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import bilby

from chirpmark import __version__
from chirpmark.detectors.spans import TUKEY_ROLL_OFF_S
from chirpmark.formats import frames
from chirpmark.inference.cusps import CuspFreePriorDict
from chirpmark.inference.problem import Problem
from chirpmark.inference.results import save_result
from chirpmark.inference.weights import weights_on_demand
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

_detector = cache(bilby.gw.detector.get_empty_interferometer)  # It takes a good part of a second.


def interferometers(problem: Problem) -> Any:
    network = bilby.gw.detector.InterferometerList(
        [deepcopy(_detector(n)) for n in problem.detectors]
    )
    observations = frames.read_observations(problem.frames, problem.detectors)
    start = problem.start_time
    for ifo in network:
        strain, psd = observations[ifo.name].strain, observations[ifo.name].psd
        ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=psd.frequencies, psd_array=psd.values
        )
        ifo.strain_data.roll_off = TUKEY_ROLL_OFF_S
        ifo.strain_data.set_from_time_domain_strain(
            strain.crop(start, start + problem.duration).values,
            sampling_frequency=problem.sample_rate,
            duration=problem.duration,
            start_time=start,
        )
        ifo.minimum_frequency, ifo.maximum_frequency = problem.f_low, problem.f_high
        if problem.envelopes:
            ifo.calibration_model = bilby.gw.calibration.CubicSpline(
                f"recalib_{ifo.name}_", problem.f_low, problem.f_high, problem.calibration_nodes
            )
    return network


def _priors(problem: Problem) -> Any:
    strings = problem.prior_strings()
    kind = CuspFreePriorDict if "cusp_margin" in strings else bilby.gw.prior.BBHPriorDict
    priors, spline = kind(strings), (problem.f_low, problem.f_high, problem.calibration_nodes)
    for name in problem.detectors if problem.envelopes else ():
        priors.update(
            bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
                problem.envelopes[name], *spline, name, correction_type="template"
            )
        )
    return priors


def _generator(problem: Problem) -> Any:
    kind = "binary_neutron_star" if problem.model.max_lambda else "binary_black_hole"
    band = {"minimum_frequency": problem.f_low, "maximum_frequency": problem.f_high}
    return bilby.gw.WaveformGenerator(
        problem.duration,
        problem.sample_rate,
        problem.start_time,
        getattr(bilby.gw.source, f"{kind}_roq" if problem.basis else f"lal_{kind}"),
        parameter_conversion=getattr(bilby.gw.conversion, f"convert_to_lal_{kind}_parameters"),
        waveform_arguments={
            "waveform_approximant": problem.model.approximant,
            "reference_frequency": REFERENCE_FREQUENCY,
            **({} if problem.basis else band),
        },
    )


def likelihood_and_priors(problem: Problem) -> tuple[Any, Any]:
    network, reference, priors = interferometers(problem), problem.time_reference, _priors(problem)
    arguments = network, _generator(problem)
    if problem.basis is None:
        kind = bilby.gw.likelihood.GravitationalWaveTransient
        return kind(*arguments, priors=priors, time_reference=reference), priors
    arrival = priors[f"{reference}_time"]
    span = (arrival.minimum, arrival.maximum)
    weights = weights_on_demand(network, problem.basis, problem.prior.chirp_mass, span)
    kind = bilby.gw.likelihood.ROQGravitationalWaveTransient
    return kind(*arguments, priors, time_reference=reference, weights=weights), priors


def _sample(likelihood: Any, priors: Any, **kwargs: Any) -> Any:
    """`bilby.run_sampler`, but for its list of packages: that runs pip, for a third of the cost."""
    priors.fill_priors()
    versions = {"chirpmark": __version__, "bilby": bilby.__version__}
    meta_data = {"likelihood": likelihood.meta_data, "loaded_modules": versions}
    kind = bilby.core.sampler.get_sampler_class("chirpmark")
    sampler = kind(likelihood, priors, meta_data=meta_data, use_ratio=True, **kwargs)
    started = time.monotonic()
    result = sampler.run_sampler()
    result.sampling_time = time.monotonic() - started
    result.log_noise_evidence = likelihood.noise_log_likelihood()
    result.log_bayes_factor = result.log_evidence
    result.log_evidence += result.log_noise_evidence
    result.samples_to_posterior(likelihood=likelihood, priors=result.priors)
    return result


def run(problem: Problem, result_path: Path, skymap: Path, **sampler_kwargs: Any) -> Any:
    """From frames to a bilby result and a sky map, with the sampler named ``chirpmark``."""
    result_path.parent.mkdir(parents=True, exist_ok=True)
    label = f"event-{problem.trigger.time:.0f}"
    with tempfile.TemporaryDirectory(prefix=".", dir=result_path.parent) as scratch:
        result = _sample(
            *likelihood_and_priors(problem),
            skymap=True,
            reevaluate=False,
            outdir=scratch,
            label=label,
            result_class=bilby.gw.result.CBCResult,
            **sampler_kwargs,
        )
        result.posterior = bilby.gw.conversion.generate_mass_parameters(result.posterior)
        save_result(result, result_path)
        Path(scratch, f"{label}_skymap.fits").replace(skymap)
    return result
