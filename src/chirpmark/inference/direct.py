"""The analysis that an event's ini describes, set up in memory for the fast sampler.

bilby_pipe's generation step alone would cost more than the sampling.
"""

import tempfile
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import bilby

from chirpmark.formats import frames
from chirpmark.inference.problem import TUKEY_ROLL_OFF_S, Problem
from chirpmark.inference.results import save_result
from chirpmark.inference.weights import is_multibanded, roq_weights
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

# Each of these takes a good part of a second and always gives the same: the last runs pip.
_detector = cache(bilby.gw.detector.get_empty_interferometer)
bilby.core.sampler.loaded_modules_dict = cache(bilby.core.utils.loaded_modules_dict)
bilby.core.sampler.env_package_list = cache(bilby.core.utils.env_package_list)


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
    return network


def likelihood_and_priors(problem: Problem) -> tuple[Any, Any]:
    network = interferometers(problem)
    reference = problem.time_reference
    priors = bilby.gw.prior.BBHPriorDict(problem.prior_strings())
    time = priors[f"{reference}_time"]
    basis: dict[str, Any] = dict.fromkeys(["linear_matrix", "quadratic_matrix"], str(problem.basis))
    if is_multibanded(problem.basis):
        span = (time.minimum, time.maximum)
        basis = {"weights": roq_weights(network, problem.basis, problem.prior.chirp_mass, span)}
    generator = bilby.gw.WaveformGenerator(
        problem.duration,
        problem.sample_rate,
        problem.start_time,
        frequency_domain_source_model=bilby.gw.source.binary_black_hole_roq,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_black_hole_parameters,
        waveform_arguments={
            "waveform_approximant": problem.approximant,
            "reference_frequency": REFERENCE_FREQUENCY,
        },
    )
    likelihood = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        network, generator, priors, time_reference=reference, **basis
    )
    return likelihood, priors


def run(problem: Problem, result_path: Path, skymap: Path, **sampler_kwargs: int) -> Any:
    """From frames to a bilby result and a sky map, with the sampler named ``chirpmark``."""
    likelihood, priors = likelihood_and_priors(problem)
    result_path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=result_path.parent) as scratch:
        result = bilby.run_sampler(
            likelihood,
            priors,
            sampler="chirpmark",
            skymap=True,
            reevaluate=False,
            outdir=scratch,
            label="event",
            save=False,
            result_class=bilby.gw.result.CBCResult,
            **sampler_kwargs,
        )
        result.posterior = bilby.gw.conversion.generate_mass_parameters(result.posterior)
        save_result(result, result_path)
        Path(scratch, "event_skymap.fits").replace(skymap)
    return result
