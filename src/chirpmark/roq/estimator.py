"""Estimate a basis's likelihood error, for many signals, without the full grid of frequencies.

It makes the sums of bilby's ROQ likelihood in another order: the basis first turns the nodes into a
waveform, which takes one matrix product for a whole batch, and needs no weights.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import bilby
import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.calibration import Spline
from chirpmark.formats.basisfile import KINDS, Layout
from chirpmark.roq.oversampled import Oversampled
from chirpmark.roq.training import CALIBRATION_NODES, Domain
from chirpmark.sources.model import Source

STENCIL = np.arange(-2, 3)  # The steps in time between which bilby interpolates.
_interpolate = bilby.gw.likelihood.ROQGravitationalWaveTransient._interp_five_samples


class Errors(NamedTuple):
    exact_time: float  # With weights at the arrival time,
    interpolated: float  # and with those that bilby interpolates.


def arrival_s(ifo: Any, source: Source) -> float:
    """From the start of the segment."""
    merger = source["geocent_time"]
    delay = ifo.time_delay_from_geocenter(source["ra"], source["dec"], merger)
    return merger - ifo.start_time + delay


class Delay:
    """exp(-2πi f t), from two short tables: the whole hertz of each frequency, and the rest."""

    def __init__(self, frequencies: Array) -> None:
        self._parts = [np.unique(part, return_inverse=True) for part in np.modf(frequencies)]

    def __call__(self, time: float) -> Array:
        rest, whole = (np.exp(-2j * np.pi * time * values)[at] for values, at in self._parts)
        return rest * whole


class Estimator:
    """`roq` is bilby's likelihood in one detector. `basis` has the `alive` points of `layout`."""

    def __init__(
        self, domain: Domain, roq: Any, layout: Layout, basis: Array, alive: Array
    ) -> None:
        [self._ifo] = roq.interferometers
        ifo, self._basis, self._alive = self._ifo, basis, alive
        self._step = np.diff(roq.weights["time_samples"][:2])[0]
        self._quadratic_weights = roq.weights[f"{ifo.name}_quadratic"][0]
        self._grid = Oversampled(layout.bands, (ifo.minimum_frequency, ifo.maximum_frequency))
        own = layout.bands.frequencies[alive]
        self._stencil = np.exp(2j * np.pi * self._step * np.outer(STENCIL, own))
        self._delay, self._own_delay = Delay(self._grid.frequencies), Delay(own)
        psd = ifo.power_spectral_density
        self._inverse_psd = 1 / np.interp(
            self._grid.frequencies, psd.frequency_array, psd.psd_array
        )

        nodes = [roq.weights[f"frequency_nodes_{kind}"][0] for kind in KINDS]
        every = np.unique(np.concatenate([self._grid.frequencies, *nodes]))
        self._on_grid, self._linear, self._quadratic = (
            np.searchsorted(every, each) for each in (self._grid.frequencies, *nodes)
        )
        self._waveform = domain.family.waveform(every)
        self._spline = Spline(every, domain.band, CALIBRATION_NODES)

    def signal(self, source: Source) -> Array:
        """In the detector, on the smaller grid and at the nodes, as if it arrived at time zero."""
        sky = [source[name] for name in ("ra", "dec", "geocent_time", "psi")]
        plus, cross = (self._ifo.antenna_response(*sky, mode) for mode in ("plus", "cross"))
        strain = self._waveform(source).response((plus, cross))
        return strain * self._spline.of(self._ifo.name, source)

    def errors(self, sources: Sequence[Source], signals: Sequence[Array]) -> list[Errors]:
        rebuilt = np.array([signal[self._linear] for signal in signals]) @ self._basis
        return [self._errors(*each) for each in zip(sources, signals, rebuilt, strict=True)]

    def _errors(self, source: Source, signal: Array, rebuilt: Array) -> Errors:
        grid, strain, arrival = self._grid, signal[self._on_grid], arrival_s(self._ifo, source)
        overwhitened = strain * self._inverse_psd
        truth = grid.integral((strain.conj() * overwhitened).real) / 2
        norm = self._quadratic_weights @ np.abs(signal[self._quadratic]) ** 2

        # Times count from the last of bilby's steps before the arrival.
        late = arrival % self._step
        last = arrival - late - self._ifo.duration
        data = grid.compress_data(overwhitened * self._delay(last + late))[self._alive]
        terms = data * rebuilt.conj() * self._own_delay(-last)
        overlaps = (
            terms @ self._own_delay(-late),
            _interpolate(self._step * STENCIL, self._stencil @ terms, late),
        )
        errors = [abs((overlap.real - norm.real / 2) / truth - 1) for overlap in overlaps]
        if not np.isfinite(errors).all():
            raise RuntimeError(f"The likelihood of {source} is not finite")
        return Errors(*errors)
