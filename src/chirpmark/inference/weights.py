"""bilby's ROQ weights, by gridding in place of a dense Fourier matrix or an FFT per element."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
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

Weigher = Callable[[Any], Array]  # From a basis in its open file to its weights, by detector.


class _OnDemand(Sequence[Array]):
    """One detector's weights for each sub-domain."""

    def __init__(self, make: Callable[[int], Array], numbers: Array, detector: int) -> None:
        self._make, self._numbers, self._detector = make, numbers, detector

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return self._make(int(self._numbers[index]))[self._detector]


def roq_weights(
    interferometers: Any, basis: Path, chirp_mass: Interval, time: Interval
) -> dict[str, Any]:
    """The `weights` argument of `ROQGravitationalWaveTransient`, for a prior's ranges.

    Parameters
    ----------
    interferometers
        bilby's, with their strain and PSDs set.
    basis
        A file in bilby's multi-basis format, such as ``chirpmark basis`` writes.
    chirp_mass
        The prior's ends, in M☉ and in the detector's frame.
    time
        The earliest and latest arrival at the prior's reference detector, in GPS seconds.
    """
    weights = weights_on_demand(interferometers, basis, chirp_mass, time)
    return {k: list(v) if isinstance(v, _OnDemand) else v for k, v in weights.items()}


def weights_on_demand(
    interferometers: Any, basis: Path, chirp_mass: Interval, time: Interval
) -> dict[str, Any]:
    """As `roq_weights`, but a sub-domain's are made when first read. They cannot be pickled.

    The fast sampler calls a likelihood only within the posterior, which most of a wide prior's
    sub-domains lie outside.
    """
    weights: dict[str, Any] = {}
    used = {}
    with h5py.File(basis) as file:
        linear, quadratic = (Layout.read(file, kind) for kind in KINDS)
        for kind in KINDS:
            ranges = file[f"prior_range_{kind}/chirp_mass"][()]
            used[kind] = np.flatnonzero(
                (ranges[:, 1] >= chirp_mass[0]) & (ranges[:, 0] <= chirp_mass[1])
            )
            if not len(used[kind]):
                raise InputError(
                    f"{basis} has no {kind} basis for chirp masses {chirp_mass[0]:g} to "
                    f"{chirp_mass[1]:g}. Make one with `chirpmark basis`."
                )
            weights[f"prior_range_{kind}"] = {"chirp_mass": ranges[used[kind]]}
            weights[f"frequency_nodes_{kind}"] = [
                file[f"basis_{kind}/{number}/frequency_nodes"][()] for number in used[kind]
            ]
    inverse_psds = [_inverse_psd(ifo, linear, basis) for ifo in interferometers]
    # A heavy binary ends far below the top of the band, and so do the nodes of its basis.
    highest = max(nodes.max() for nodes in weights["frequency_nodes_linear"])
    rate = max(LEAST_RATE, SAMPLES_PER_PERIOD * next_power_of_two(highest))
    weights["time_samples"], series = _linear(interferometers, inverse_psds, linear, time, rate)
    for kind, weigh in zip(KINDS, (series, _quadratic(inverse_psds, quadratic)), strict=True):
        make = _once_each(basis, kind, weigh)
        for row, ifo in enumerate(interferometers):
            weights[f"{ifo.name}_{kind}"] = _OnDemand(make, used[kind], row)
    return weights


def _once_each(basis: Path, kind: str, weigh: Weigher) -> Callable[[int], Array]:
    @cache
    def make(number: int) -> Array:
        with h5py.File(basis) as file:
            return weigh(file[f"basis_{kind}/{number}/basis"])

    return make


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


def _quadratic(inverse_psds: list[Array], layout: Layout) -> Weigher:
    compressed = np.array([layout.inverse_psd(each) for each in inverse_psds])
    return lambda matrix: np.hstack([compressed @ block.real.T for _, block in _blocks(matrix)])


def _linear(
    network: Any, inverse_psds: list[Array], layout: Layout, time: Interval, rate: int
) -> tuple[Array, Weigher]:
    """The times, and what makes a basis's series at them."""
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

    def weigh(matrix: Any) -> Array:
        series = np.empty((len(network), len(times), len(matrix)), complex)
        for part, block in _blocks(matrix):
            # A basis for heavy binaries is zero over most of the band.
            used = order[: np.flatnonzero(np.take(block.any(axis=0), order)).max(initial=0) + 1]
            series[:, :, part] = transform(block.T[used].conj(), rate).swapaxes(0, 1)
        return series

    return times, weigh


def _blocks(matrix: Any) -> Iterator[tuple[slice, Array]]:
    for start in range(0, len(matrix), ELEMENTS_AT_ONCE):
        part = slice(start, start + ELEMENTS_AT_ONCE)
        yield part, matrix[part]
