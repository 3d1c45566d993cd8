"""Our ROQ weights against bilby's, and bands against the plain grid."""

from dataclasses import replace

import bilby
import h5py
import numpy as np
import pytest
from tiny_bases import TINY, tiny_file

from chirpmark.detectors.bench import CURVE
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.formats.basisfile import KINDS
from chirpmark.inference.weights import roq_weights, weights_on_demand
from chirpmark.roq import builder
from chirpmark.sources.bands import Banding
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


def write_heavy_basis(path, kind, chirp_mass):
    """Random elements in a band to 4096 Hz, which end at 300 Hz."""
    bands = Banding.single(4, 20, 4096).sample()[0]
    basis = np.random.default_rng(chirp_mass).normal(size=(40, len(bands.frequencies)))
    basis *= bands.frequencies < 300
    shape = {"bands": bands, "frequency_range": (20, 4096), "multibanded": False}
    nodes = np.linspace(20, 280, 40)
    basisfile.write_basis(
        path, kind, basis=basis, nodes=nodes, chirp_mass=chirp_mass, trained={}, record={}, **shape
    )
    return basis


def test_a_basis_reads_back_whole_though_its_zeros_take_no_room(tmp_path):
    basis = write_heavy_basis(path := tmp_path / "basis.hdf5", "linear", (50, 60))
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["basis_linear/0/basis"], basis)
    assert path.stat().st_size < basis.nbytes / 5


def test_weights_on_demand_read_only_the_sub_domains_that_are_asked_for(tmp_path):
    spans, network, path = [(50, 60), (60, 70), (70, 80)], noise(4, 20, 4096), tmp_path / "all.hdf5"
    parts = {(kind, span): tmp_path / f"{kind}-{span[0]}" for kind in KINDS for span in spans}
    bases = {key: write_heavy_basis(part, *key) for key, part in parts.items()}
    basisfile.join(list(parts.values()), path, link=True)
    weights = weights_on_demand(network, path, (65, 75), (GPS, GPS + 0.01))
    for kind in KINDS:
        parts[kind, (60, 70)].unlink()

    ifo, times = network[1], weights["time_samples"][::100]
    assert len(weights["V1_linear"]) == 2 and np.diff(times)[0] == 100 / 16384
    band = ifo.frequency_array >= 20
    inverse = (ifo.frequency_mask / ifo.power_spectral_density_array)[band]  # 4 Δf is 1.
    waves = np.exp(2j * np.pi * np.outer(times, ifo.frequency_array[band]))
    linear = waves * (ifo.frequency_domain_strain[band] * inverse) @ bases["linear", (70, 80)].T
    assert abs(weights["V1_linear"][1][::100] - linear).max() < 1e-8 * abs(linear).max()
    np.testing.assert_allclose(weights["V1_quadratic"][1], bases["quadratic", (70, 80)] @ inverse)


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
