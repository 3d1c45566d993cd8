"""The analysis that an event's ini describes, set up in memory for the fast sampler.

bilby_pipe's generation step alone would cost more than the sampling.
"""

import math
import pkgutil
import tempfile
import time
from copy import deepcopy
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import bilby

from chirpmark import __version__
from chirpmark.detectors.geometry import layout
from chirpmark.detectors.spans import TUKEY_ROLL_OFF_S
from chirpmark.formats import frames
from chirpmark.formats.interferometers import bilbys_files
from chirpmark.inference.problem import Problem
from chirpmark.inference.results import save_result, with_masses
from chirpmark.inference.weights import weights_on_demand

_bilbys = cache(bilby.gw.detector.get_empty_interferometer)  # It takes a good part of a second.


def _detector(name: str) -> Any:
    if name in bilbys_files():
        return deepcopy(_bilbys(name))
    return bilby.gw.detector.Interferometer(name, None, 0, math.inf, **asdict(layout(name)))


def interferometers(problem: Problem) -> Any:
    network = bilby.gw.detector.InterferometerList(list(map(_detector, problem.detectors)))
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
    priors = pkgutil.resolve_name(problem.prior_class)(problem.prior_strings())
    spline = problem.f_low, problem.f_high, problem.calibration_nodes
    for name in problem.detectors if problem.envelopes else ():
        priors.update(
            bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
                problem.envelopes[name], *spline, name, correction_type="template"
            )
        )
    return priors


def likelihood_and_priors(problem: Problem) -> tuple[Any, Any]:
    network, reference, priors = interferometers(problem), problem.time_reference, _priors(problem)
    generator = bilby.gw.WaveformGenerator(
        problem.duration,
        problem.sample_rate,
        problem.start_time,
        getattr(bilby.gw.source, problem.source_function),
        parameter_conversion=getattr(
            bilby.gw.conversion, f"convert_to_lal_{problem.binary}_parameters"
        ),
        waveform_arguments=problem.waveform_arguments,
    )
    arguments = {"priors": priors, "time_reference": reference, **problem.likelihood_arguments}
    if problem.basis:
        arrival = priors[f"{reference}_time"]
        spans = problem.prior.chirp_mass, (arrival.minimum, arrival.maximum)
        arguments["weights"] = weights_on_demand(network, problem.basis, *spans)
    kind = getattr(bilby.gw.likelihood, problem.likelihood_class)
    return kind(network, generator, **arguments), priors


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
        result.posterior = with_masses(result.posterior)
        save_result(result, result_path)
        Path(scratch, f"{label}_skymap.fits").replace(skymap)
    return result
