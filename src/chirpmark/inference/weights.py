"""bilby's ROQ weights, by gridding in place of a dense Fourier matrix or an FFT per element."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import KINDS, Layout
from chirpmark.sources.chirp import next_power_of_two
from chirpmark.sources.gridding import WindowedSum

# bilby's own choices for O3 noise, when it is not told the SNR: up to 2048 Hz, and beyond.
LEAST_RATE, SAMPLES_PER_PERIOD = 16384, 8
MARGIN_S = 0.044  # The Earth's diameter, and the samples that bilby's interpolation reads.
ELEMENTS_AT_ONCE = 128


def roq_weights(
    interferometers: Any, basis: Path, chirp_mass: Interval, time: Interval
) -> dict[str, Any]:
    """The `weights` argument of `ROQGravitationalWaveTransient`, for a prior's ranges."""
    weights: dict[str, Any] = {}
    with h5py.File(basis) as file:
        linear, quadratic = (Layout.read(file, kind) for kind in KINDS)
        elements: dict[str, list[Any]] = {}
        for kind in KINDS:
            ranges = file[f"prior_range_{kind}/chirp_mass"][()]
            used = np.flatnonzero((ranges[:, 1] >= chirp_mass[0]) & (ranges[:, 0] <= chirp_mass[1]))
            if not len(used):
                raise InputError(
                    f"{basis} has no {kind} basis for chirp masses {chirp_mass[0]:g} to "
                    f"{chirp_mass[1]:g}. Make one with `chirpmark basis`."
                )
            groups = [file[f"basis_{kind}/{number}"] for number in used]
            weights[f"prior_range_{kind}"] = {"chirp_mass": ranges[used]}
            weights[f"frequency_nodes_{kind}"] = [group["frequency_nodes"][()] for group in groups]
            elements[kind] = [group["basis"] for group in groups]
        inverse_psds = [_inverse_psd(ifo, linear, basis) for ifo in interferometers]
        weights |= _linear(interferometers, inverse_psds, linear, elements["linear"], time)
        compressed = np.array([quadratic.inverse_psd(each) for each in inverse_psds]).T
        products = [matrix[()].real @ compressed for matrix in elements["quadratic"]]
    for row, ifo in enumerate(interferometers):
        weights[f"{ifo.name}_quadratic"] = [each[:, row].copy() for each in products]
    return weights


def _inverse_psd(ifo: Any, layout: Layout, basis: Path) -> Array:
    """bilby checks the data against the basis only if it makes the weights itself."""
    (lo, hi), duration = layout.band, ifo.strain_data.duration
    if duration != layout.duration or ifo.minimum_frequency < lo or ifo.maximum_frequency > hi:
        raise InputError(
            f"{basis} is for {layout.duration:g} s from {lo:g} to {hi:g} Hz, and {ifo.name} has "
            f"{duration:g} s from {ifo.minimum_frequency:g} to {ifo.maximum_frequency:g} Hz. "
            "Make a basis for those with `chirpmark basis`."
        )
    return np.where(ifo.frequency_mask, 1 / ifo.power_spectral_density_array, 0)


def _linear(
    network: Any, inverse_psds: list[Array], layout: Layout, bases: list[Any], time: Interval
) -> dict[str, Any]:
    rate = max(LEAST_RATE, SAMPLES_PER_PERIOD * next_power_of_two(layout.band[1]))
    centre = round(((time[0] + time[1]) / 2 - network.start_time) * rate) / rate
    frequencies = layout.bands.frequencies
    data = np.array(
        [
            layout.data(ifo.frequency_domain_strain * inverse)
            for ifo, inverse in zip(network, inverse_psds, strict=True)
        ]
    )
    data *= np.exp(2j * np.pi * frequencies * (centre - layout.duration))
    order = np.argsort(frequencies, kind="stable")
    half_width = (time[1] - time[0]) / 2 + MARGIN_S
    transform = WindowedSum(frequencies[order], data[:, order], half_width, 12, complex)
    times = centre + transform.times(rate)
    series = [np.empty((len(network), len(times), len(matrix)), complex) for matrix in bases]
    for out, matrix in zip(series, bases, strict=True):
        for start in range(0, len(matrix), ELEMENTS_AT_ONCE):
            part = slice(start, start + ELEMENTS_AT_ONCE)
            out[:, :, part] = transform(matrix[part].T[order].conj(), rate).swapaxes(0, 1)
    weights = {f"{ifo.name}_linear": [s[row] for s in series] for row, ifo in enumerate(network)}
    return {"time_samples": times, **weights}
