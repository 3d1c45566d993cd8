"""bilby's multibanded ROQ weights, by gridding in place of a dense Fourier matrix."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.formats.basisfile import KINDS, read_bands
from chirpmark.sources.gridding import WindowedSum

RATE = 16384  # bilby's own choice for O3 noise, when it is not told the SNR.
MARGIN_S = 0.044  # The Earth's diameter, and the samples that bilby's interpolation reads.


def is_multibanded(basis: Path) -> bool:
    with h5py.File(basis) as file:
        return all(f"multiband_{k}" in file and file[f"multiband_{k}"][()] for k in KINDS)


def roq_weights(
    interferometers: Any, basis: Path, chirp_mass: Interval, time: Interval
) -> dict[str, Any]:
    """The `weights` argument of `ROQGravitationalWaveTransient`, for a prior's ranges."""
    duration, start = interferometers.duration, interferometers.start_time
    centre = round(((time[0] + time[1]) / 2 - start) * RATE) / RATE
    inverse_psds = [
        np.where(ifo.frequency_mask, 1 / ifo.power_spectral_density_array, 0)
        for ifo in interferometers
    ]
    weights: dict[str, Any] = {}
    with h5py.File(basis) as file:
        elements: dict[str, list[Array]] = {}
        for kind in KINDS:
            ranges = file[f"prior_range_{kind}/chirp_mass"][()]
            used = np.flatnonzero((ranges[:, 1] >= chirp_mass[0]) & (ranges[:, 0] <= chirp_mass[1]))
            groups = [file[f"basis_{kind}/{number}"] for number in used]
            weights[f"prior_range_{kind}"] = {"chirp_mass": ranges[used]}
            weights[f"frequency_nodes_{kind}"] = [group["frequency_nodes"][()] for group in groups]
            elements[kind] = [group["basis"][()] for group in groups]
        linear, quadratic = (read_bands(file, kind) for kind in KINDS)

    data = np.array(
        [
            linear.compress_data(ifo.frequency_domain_strain * inverse, duration)
            for ifo, inverse in zip(interferometers, inverse_psds, strict=True)
        ]
    )
    data *= np.exp(2j * np.pi * linear.frequencies * (centre - duration))
    order = np.argsort(linear.frequencies, kind="stable")
    half_width = (time[1] - time[0]) / 2 + MARGIN_S
    transform = WindowedSum(linear.frequencies[order], data[:, order], half_width, 12, complex)
    weights["time_samples"] = centre + transform.times(RATE)
    series = [transform(matrix.T[order].conj(), RATE) for matrix in elements["linear"]]
    for row, (ifo, inverse) in enumerate(zip(interferometers, inverse_psds, strict=True)):
        weights[f"{ifo.name}_linear"] = [np.ascontiguousarray(part[:, row]) for part in series]
        compressed = quadratic.compress_inverse_psd(inverse, duration)
        weights[f"{ifo.name}_quadratic"] = [m.real @ compressed for m in elements["quadratic"]]
    return weights
