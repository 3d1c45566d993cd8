"""Glitches as pulses that do not chirp: from blips of one cycle to tones of hundreds.

A pulse's whitened spectrum is a Gaussian in ln f, and all its frequencies arrive together.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.optimize

from chirpmark.aliases import Array, Interval

SEGMENT_S = 4
WIDTHS = np.geomspace(0.008, 1.2, 9)  # In ln f.
BLIP_WIDTH = 0.1  # A narrower pulse is called a tone.
RATE = 1024


@dataclass(frozen=True)
class Pulse:
    """`time` counts from the middle of the segment. `width` is that of its spectrum in ln f."""

    snr: float
    frequency_hz: float
    width: float
    time: float

    @property
    def kind(self) -> str:
        return "blip" if self.width >= BLIP_WIDTH else "tone"

    def _unit(self, band: Interval) -> tuple[Array, Array]:
        """The bins of a segment's spectrum, and its own values there, of unit norm."""
        bins, logs = _bins(band)
        [shape] = _shapes(logs, np.log([self.frequency_hz]), self.width)
        return bins, shape * np.exp(-2j * np.pi * bins * (self.time / SEGMENT_S + 0.5))

    def overlap(self, spectrum: Array, band: Interval) -> float:
        """The SNR that it lends to a template, whose whitened `spectrum` is part of a unit one."""
        bins, unit = self._unit(band)
        return self.snr * float(np.abs(np.vdot(unit, spectrum[bins])))

    def taken_from(self, spectrum: Array, band: Interval) -> Array:
        """What is left of the `spectrum` that it was fitted to."""
        (bins, unit), left = self._unit(band), spectrum.copy()
        left[bins] -= unit * np.vdot(unit, spectrum[bins])
        return left


def _bins(band: Interval) -> tuple[Array, Array]:
    """Of a segment's spectrum, and their ln f."""
    bins = np.arange(*(round(frequency * SEGMENT_S) for frequency in band))
    return bins, np.log(bins / SEGMENT_S)


def _shapes(logs: Array, centres: Array, width: float) -> Array:
    """Of unit norm, as (centres, frequencies)."""
    distances = ((logs - centres[:, None]) / width).astype(np.float32)
    shapes = np.exp(-np.minimum(distances**2 / 2, 30))
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def loudest_pulse(spectrum: Array, band: Interval, span: Interval) -> Pulse:
    """The best fit within `span` seconds of the middle of a whitened segment.

    `spectrum` is the segment's, from 0 Hz, scaled so that noise has a mean square of 2.
    """
    bins, logs = _bins(band)
    spectrum, size = spectrum[bins].astype(np.complex64), max(SEGMENT_S * RATE, len(bins))
    times = (np.arange(size) / size - 0.5) * SEGMENT_S
    inside = np.flatnonzero((span[0] <= times) & (times <= span[1]))

    def fit(centres: Array, width: float) -> Pulse:
        products = _shapes(logs, centres, width) * spectrum
        snr = np.abs(scipy.fft.ifft(products, size, norm="forward")[:, inside])
        row, column = np.unravel_index(snr.argmax(), snr.shape)
        found = snr[row, column], np.exp(centres[row]), width, times[inside[column]]
        return Pulse(*map(float, found))

    def at(point: Array) -> Pulse:
        width = np.clip(np.exp(point[1]), WIDTHS[0], WIDTHS[-1])
        return fit(np.clip(point[:1], logs[0], logs[-1]), width)

    grid = (fit(np.arange(logs[0], logs[-1], min(width, 0.3)), width) for width in WIDTHS)
    rough = max(grid, key=lambda pulse: pulse.snr)
    start = np.log([rough.frequency_hz, rough.width])
    simplex = start + np.array([[0, 0], [rough.width / 3, 0], [0, -0.3]])
    options = {"initial_simplex": simplex, "xatol": 1, "fatol": 0.005, "maxfev": 60}
    best = scipy.optimize.minimize(lambda x: -at(x).snr, start, (), "Nelder-Mead", options=options)
    return at(best.x)
