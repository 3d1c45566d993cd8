"""Size and likelihood error of one sub-domain in each partition, as the paper measures them.

The data are a signal with calibration errors in one design-sensitivity detector, and the error is
that of ln Λ at the true parameters: unmodified bilby's ROQ likelihood against its full one.
"""

import measure  # noqa: F401 isort: skip

import bilby
import h5py
import numpy as np
from events import CACHE, OUTPUT

from chirpmark import basisfile, seeds
from chirpmark.families import PHENOMD_LOWSPIN
from chirpmark.inference.weights import roq_weights
from chirpmark.roq.builder import specs_for

TABLE_2 = {512: (0.95, 137), 256: (1.2, 130), 128: (1.5, 122), 64: (2.5, 117)}
DRAWS, GPS = 12, 1245000000


def relative_errors(path: str, duration: int, chirp_mass: tuple[float, float]) -> list[float]:
    def generator(model: object) -> object:
        arguments = {"waveform_approximant": "IMRPhenomD", "reference_frequency": 20}
        return bilby.gw.WaveformGenerator(duration, 2048, 0, model, waveform_arguments=arguments)

    priors = bilby.gw.prior.BBHPriorDict(aligned_spin=True)
    for name in ("mass_1", "mass_2"):
        del priors[name]
    uniform = bilby.core.prior.Uniform
    priors.update(
        chirp_mass=uniform(*chirp_mass),
        mass_ratio=uniform(0.125, 1),
        chi_1=uniform(-0.05, 0.05),
        chi_2=uniform(-0.05, 0.05),
        geocent_time=uniform(GPS - 0.1, GPS + 0.1),
    )
    for node in range(10):
        priors[f"recalib_H1_amplitude_{node}"] = uniform(-0.2, 0.2)
        priors[f"recalib_H1_phase_{node}"] = uniform(*np.radians([-15, 15]))
    network = bilby.gw.detector.InterferometerList(["H1"])
    network[0].minimum_frequency, network[0].maximum_frequency = 20, 1024
    network[0].calibration_model = bilby.gw.calibration.CubicSpline("recalib_H1_", 20, 1024, 10)
    exact, errors = generator(bilby.gw.source.lal_binary_black_hole), []
    for draw in range(DRAWS):
        source = priors.sample()
        network.set_strain_data_from_zero_noise(2048, duration, GPS + 2 - duration)
        network.inject_signal(source, waveform_generator=exact, raise_error=False)
        # bilby makes the first weights itself. Ours, which the tests show equal, save time after.
        basis = {"linear_matrix": path, "quadratic_matrix": path}
        if draw:
            basis = {"weights": roq_weights(network, path, chirp_mass, (GPS - 0.1, GPS + 0.1))}
        roq = bilby.gw.likelihood.ROQGravitationalWaveTransient(
            network, generator(bilby.gw.source.binary_black_hole_roq), priors, **basis
        )
        full = bilby.gw.GravitationalWaveTransient(network, exact)
        errors.append(abs(roq.log_likelihood_ratio(source) / full.log_likelihood_ratio(source) - 1))
    return errors


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    bilby.core.utils.random.seed(seeds.integer_seed("accuracy"))
    family = PHENOMD_LOWSPIN
    for duration, (mass, published) in TABLE_2.items():
        partition = family.partition(duration, 20.0)
        linear = specs_for(family, partition, (mass, mass), family.validation_draws)[0]
        quadratic = specs_for(family, partition, (mass, mass), 3000)[-1]
        path = OUTPUT / f"accuracy-{duration}.hdf5"
        basisfile.join([linear.ensure(CACHE), quadratic.ensure(CACHE)], path, link=True)
        with h5py.File(path) as file:
            sizes = [len(file[f"basis_{kind}/0/basis"]) for kind in basisfile.KINDS]
        errors = relative_errors(str(path), duration, linear.chirp_mass)
        print(
            f"{linear.name}: {sizes[0]} linear (Table II: ≤ {published}), {sizes[1]} quadratic; "
            f"error of {DRAWS} draws: median {np.median(errors):.1e}, largest {max(errors):.1e}",
            flush=True,
        )
