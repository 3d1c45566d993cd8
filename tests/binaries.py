"""Short mergers in simulated noise, set up with bilby alone."""

import os
from unittest import mock

import bilby
import numpy as np
from bilby.core.prior import Uniform
from bilby.gw import conversion, source

# Added to each of the sampler's seeds, to try the statistical tests on other draws.
SEED = 100 * int(os.environ.get("CHIRPMARK_TEST_SEED", "0"))
TIME = 1245000000.0
HLV = ("H1", "L1", "V1")
ANGLES = {"theta_jn": 0.9, "psi": 0.7, "phase": 1.3, "ra": 1.4, "dec": -1.0, "geocent_time": TIME}
SPINS = {"a_1": 0.35, "a_2": 0.3, "tilt_1": 1.2, "tilt_2": 2.0, "phi_12": 1.7, "phi_jl": 0.3}
BLACK_HOLES = {"chirp_mass": 35.0, "mass_ratio": 0.4, **SPINS, **ANGLES}
NEUTRON_STARS = {"chirp_mass": 1.4, "mass_ratio": 0.7, **SPINS, **ANGLES}
NEUTRON_STARS |= {"lambda_1": 300.0, "lambda_2": 900.0}


def generator(approximant, model="lal_{}", **arguments):
    tidal = "Tidal" in approximant
    kind = "binary_neutron_star" if tidal else "binary_black_hole"
    if model.startswith("lal"):
        arguments["minimum_frequency"] = 70.0 if tidal else 20.0
    return bilby.gw.WaveformGenerator(
        *((8, 2048) if tidal else (2, 512)),
        frequency_domain_source_model=getattr(source, model.format(kind)),
        parameter_conversion=getattr(conversion, f"convert_to_lal_{kind}_parameters"),
        waveform_arguments={"waveform_approximant": approximant, "reference_frequency": 30.0}
        | arguments,
    )


def aligned(truth):
    return {k: v for k, v in truth.items() if k not in SPINS} | {"chi_1": 0.2, "chi_2": -0.1}


def observe(approximant, truth, snr, detectors=HLV, seed=None):
    """The interferometers, and the truth with its distance. Without a seed there is no noise."""
    maker, network = generator(approximant), bilby.gw.detector.InterferometerList(list(detectors))
    segment = maker.sampling_frequency, maker.duration, TIME + 0.5 - maker.duration
    if seed is None:
        network.set_strain_data_from_zero_noise(*segment)
    else:
        bilby.core.utils.random.seed(seed)
        network.set_strain_data_from_power_spectral_densities(*segment)
    truth = {**truth, "luminosity_distance": 1.0}
    strain, square = maker.frequency_domain_strain(truth), 0.0
    for ifo in network:
        ifo.minimum_frequency = maker.waveform_arguments["minimum_frequency"]
        square += ifo.optimal_snr_squared(ifo.get_detector_response(strain, truth)).real
    truth["luminosity_distance"] = float(np.sqrt(square) / snr)
    network.inject_signal(truth, waveform_generator=maker, raise_error=False)
    return network, truth


def priors_for(truth, free=None):
    """bilby's default priors, near the truth in time and distance. Those not `free` are fixed."""
    kind = bilby.gw.prior.BNSPriorDict if "lambda_1" in truth else bilby.gw.prior.BBHPriorDict
    priors = kind(aligned_spin="chi_1" in truth)
    distance = truth["luminosity_distance"]
    priors["luminosity_distance"] = bilby.core.prior.PowerLaw(2, distance / 2, 2 * distance)
    priors["geocent_time"] = Uniform(TIME - 0.03, TIME + 0.03)
    for key in truth if free is not None else ():
        if key not in free:
            priors[key] = truth[key]
    return priors


def miscalibrate(network, priors, sigma, nodes=4):
    for ifo in network:
        band = ifo.minimum_frequency, ifo.maximum_frequency
        ifo.calibration_model = bilby.gw.calibration.CubicSpline(
            f"recalib_{ifo.name}_", *band, nodes
        )
        for node in range(nodes):
            priors[f"recalib_{ifo.name}_amplitude_{node}"] = bilby.core.prior.Gaussian(0.03, sigma)
            priors[f"recalib_{ifo.name}_phase_{node}"] = Uniform(-sigma, 2 * sigma)


def sample(likelihood, priors, folder, **options):
    options = {"n_effective": 400, "save": False, **options, "seed": SEED + options.get("seed", 1)}
    with mock.patch("bilby.core.sampler.env_package_list", return_value=None):  # It would run pip.
        return bilby.run_sampler(
            likelihood, priors, sampler="chirpmark", outdir=str(folder), **options
        )
