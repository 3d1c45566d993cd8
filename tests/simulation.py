"""Short simulated events for tests: heavy binaries from 50 Hz, which fit 8 s."""

import numpy as np

from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.detectors.series import Strain
from chirpmark.formats import basisfile, frames
from chirpmark.inference.problem import Problem
from chirpmark.roq.builder import specs_for
from chirpmark.runtime import seeds
from chirpmark.search.bank import BankSpec, read_bank
from chirpmark.search.pipeline import search
from chirpmark.search.region import Region
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.strain import condition, simulate

GPS = 1245000000
F_LOW, F_HIGH, RATE, DURATION = 50.0, 512.0, 1024, 8
WINDOW = (GPS + 0.1, GPS + 0.6)
HLV = ("H1", "L1", "V1")
MASS, SPIN, DISTANCE = (2.4, 2.7), (-0.05, 0.05), (30.0, 300.0)
PSD = Psd.from_lalsuite("aLIGOO3LowT1800545").resampled(np.arange(0, 1025, 0.25))
REGION = Region(MASS, (chirp_mass(2.4, 2.4), chirp_mass(2.7, 2.7)), 0.125, SPIN)


def source(snr, seed=0, detectors=HLV, **fixed):
    rng = seeds.stream("test source", seed)
    mass_2, mass_1 = np.sort(rng.uniform(*MASS, 2))
    drawn = {
        "mass_1": mass_1,
        "mass_2": mass_2,
        "chi_1": rng.uniform(*SPIN),
        "chi_2": rng.uniform(*SPIN),
        "ra": rng.uniform(0, 2 * np.pi),
        "dec": np.arcsin(rng.uniform(-1, 1)),
        "theta_jn": np.arccos(rng.uniform(-1, 1)),
        "psi": rng.uniform(0, np.pi),
        "phase": rng.uniform(0, 2 * np.pi),
        "geocent_time": GPS + rng.uniform(0.2, 0.5),
        "luminosity_distance": 1.0,
        **fixed,
    }
    at_1_mpc = OptimalSnr(PHENOMD_LOWSPIN, dict.fromkeys(detectors, PSD), F_LOW, F_HIGH)(drawn)
    return {
        **drawn,
        "luminosity_distance": at_1_mpc / snr,
        "chirp_mass": chirp_mass(drawn["mass_1"], drawn["mass_2"]),
        "mass_ratio": drawn["mass_2"] / drawn["mass_1"],
    }


def noise(seed, detectors=HLV, seconds=(-27, 7)):
    """Gaussian, or zero if `seed` is None."""
    start, end = (GPS + offset for offset in seconds)
    if seed is None:
        return {n: Strain(n, start, RATE, np.zeros((end - start) * RATE)) for n in detectors}
    return {
        name: condition.filter_and_resample(
            simulate.gaussian_noise(name, PSD, start, end, RATE, seeds.stream(seed, name)),
            F_LOW,
            RATE,
        )
        for name in detectors
    }


def observe(strain, injected=None, gate_threshold=None, known=True):
    signals = simulate.signals(injected, PHENOMD_LOWSPIN, strain, F_LOW, RATE) if injected else {}
    psds = dict.fromkeys(strain, PSD) if known else {}
    options = {"f_low": F_LOW, "psd_segment_s": 1, "gate_threshold": gate_threshold}
    return condition.observe(strain, signals, psds, WINDOW, **options)[0]


def bank(cache):
    return read_bank(BankSpec(REGION, PSD, F_LOW, F_HIGH, 0.97).ensure(cache))


def find(observations, templates, **options):
    defaults = {"f_low": F_LOW, "f_high": F_HIGH, "network_snr": 12, "second_snr": 5.5}
    return search(observations, templates, WINDOW, series_rate=2048, **defaults | options)


def basis(cache, span, path):
    partition = PHENOMD_LOWSPIN.partition(DURATION, F_LOW, F_HIGH)
    parts = [spec.ensure(cache) for spec in specs_for(PHENOMD_LOWSPIN, partition, span, 600)]
    basisfile.join(parts, path, link=True)
    return path


def problem(observations, cache, folder, distance=DISTANCE):
    trigger, _ = find(observations, bank(cache))
    span = (0.995 * trigger.chirp_mass, 1.005 * trigger.chirp_mass)
    frames.write_observations(folder, observations, GPS - 8, GPS + 4)
    prior = Distribution(span, MASS, 0.125, SPIN, distance)
    path = basis(cache, span, folder / "basis.hdf5")
    return Problem(trigger, prior, folder, path, PHENOMD_LOWSPIN, DURATION, F_LOW, F_HIGH, RATE)
