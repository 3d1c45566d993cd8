"""Our ROQ weights against bilby's, and bands against the plain grid."""

from dataclasses import replace

import bilby
import numpy as np
import pytest
from tiny_bases import TINY, tiny_file

from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import KINDS
from chirpmark.inference.weights import roq_weights
from chirpmark.roq import builder
from chirpmark.roq.accuracy import CURVE
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.waveforms import PrecessingWaveform

GPS = 1_245_000_000


def noise(duration, f_low, f_high):
    bilby.core.utils.random.seed(1)
    network = bilby.gw.detector.InterferometerList(["H1", "V1"])
    network.set_strain_data_from_power_spectral_densities(2 * f_high, duration, GPS + 2 - duration)
    for ifo, narrower in zip(network, (0, 7), strict=True):
        ifo.minimum_frequency, ifo.maximum_frequency = f_low + narrower, f_high - narrower
    return network


@pytest.mark.parametrize("name", FAMILIES)
def test_the_weights_of_every_family_are_bilbys(name, cache, tmp_path):
    (*shape, span), path = TINY[name], tiny_file(name, cache, tmp_path)
    network, time, uniform = noise(*shape), (GPS - 0.01, GPS + 0.02), bilby.core.prior.Uniform
    stock = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        network,
        bilby.gw.WaveformGenerator(
            shape[0], 2 * shape[2], 0, bilby.gw.source.binary_black_hole_roq
        ),
        bilby.gw.prior.CBCPriorDict({"chirp_mass": uniform(*span), "geocent_time": uniform(*time)}),
        **{f"{kind}_matrix": str(path) for kind in KINDS},
    ).weights
    ours = roq_weights(network, path, span, time)
    _, mine, theirs = np.intersect1d(*(w["time_samples"] for w in (ours, stock)), False, True)
    assert len(theirs) > 0.95 * len(stock["time_samples"])
    for ifo in network:
        [expected], [found] = (w[f"{ifo.name}_linear"] for w in (stock, ours))
        np.testing.assert_allclose(found[mine], expected[theirs], atol=1e-9 * abs(expected).max())
        [expected], [found] = (w[f"{ifo.name}_quadratic"] for w in (stock, ours))
        np.testing.assert_allclose(found, expected, atol=1e-9 * abs(expected).max())


def test_data_or_masses_that_a_basis_is_not_for_are_refused(cache, tmp_path):
    *shape, span = TINY["phenomd-lowspin"]
    path, time = tiny_file("phenomd-lowspin", cache, tmp_path), (GPS, GPS + 0.1)
    with pytest.raises(InputError, match="is for 8 s from 50 to 512 Hz, and H1 has 8 s from 40"):
        roq_weights(noise(8, 40, 512), path, span, time)
    with pytest.raises(InputError, match="no linear basis for chirp masses 3 to 4"):
        roq_weights(noise(*shape), path, (3, 4), time)


def band_error(family, duration, spins):
    """Of (h|h) as an overlap with the data, at the partition's most lopsided binary."""
    partition = family.partition(duration, 20.0)
    spec = builder.specs_for(family, partition, partition.chirp_mass, 100)[0]
    masses = component_masses(partition.chirp_mass[0], 0.05)
    source = dict(zip(("mass_1", "mass_2"), masses, strict=True)) | spins
    source |= {"a_2": 0.9, "tilt_2": 0.1, "theta_jn": 1.3, "phi_12": 1, "phi_jl": 2, "phase": 3}
    plain, psd = np.arange(partition.f_high * duration + 1) / duration, Psd.from_lalsuite(CURVE)
    inverse = (plain >= 20) / np.interp(plain, psd.frequencies, psd.values)

    def strain(frequencies):
        unique, repeat = np.unique(frequencies.clip(20), return_inverse=True)
        plus = PrecessingWaveform(family.approximant, unique)(source)[0]
        return plus[repeat] * np.exp(2j * np.pi * frequencies * 2.1)

    (bands, window), signal = builder.grid(spec), strain(plain)
    assert len(window) < len(plain) / 3
    data = bands.compress_data(signal * inverse, duration)
    exact = 4 / duration * np.abs(signal) ** 2 @ inverse
    return abs(np.vdot(window * strain(bands.frequencies), data) / exact - 1)


@pytest.mark.parametrize("tilt", [0.45, 1.6])
@pytest.mark.parametrize(
    ("name", "duration", "without"),
    [
        ("phenomxphm", 16, {"highest_mode": 2}),
        ("phenomxphm", 32, {"highest_mode": 2}),
        ("phenompv2-intermediate", 32, {"banding_safety": 0.95, "banding_margin_s": 0}),
    ],
)
def test_bands_hold_the_highest_mode_and_the_fastest_precession(name, duration, without, tilt):
    family, spins = FAMILIES[name], {"a_1": 0.98, "tilt_1": tilt}
    assert band_error(family, duration, spins) < 1e-5
    assert band_error(replace(family, **without), duration, spins) > 1e-4
