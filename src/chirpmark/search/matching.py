"""Place templates by their matches, for black holes, whose merger no inspiral metric describes."""

import numpy as np
import scipy.fft

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.sources.chirp import SOLAR_MASS_S, component_masses
from chirpmark.sources.waveforms import AlignedWaveform

NEIGHBOURS = (3, 12, 48)  # They are tried in these ever larger groups, the nearest first.
SUMMARY_POINTS = 24
END = 0.2  # IMRPhenomD is zero above this frequency times the total mass.
FINE_HZ = 1e-3


class MatchedBank:
    """A growing bank of IMRPhenomD templates. In double precision, so that machines agree on it."""

    def __init__(self, psd: Psd, band: Interval, lightest: float) -> None:
        total_mass = sum(component_masses(lightest, 1.0))
        f_low, f_high = band[0], min(band[1], max(END / (total_mass * SOLAR_MASS_S), 2 * band[0]))
        # Neighbours differ by far less than the second after which this grid repeats itself.
        self._frequencies = np.arange(f_low, f_high, 1.0)
        self._root = np.sqrt(quadrature_weights(psd, self._frequencies, f_low, f_high))
        self._waveform = AlignedWaveform("IMRPhenomD", self._frequencies)
        self._size = scipy.fft.next_fast_len(3 * len(self._frequencies))
        nodes = np.geomspace(f_low, f_high, SUMMARY_POINTS)
        self._pairs = AlignedWaveform("IMRPhenomD", np.c_[nodes, nodes + FINE_HZ].ravel())
        self._nodes, self._weights = nodes, quadrature_weights(psd, nodes, f_low, f_high)
        self.parameters = np.empty((0, 4))
        self._templates: list[Array] = []
        self._summaries = np.empty((0, 3 * SUMMARY_POINTS))

    def _summary(self, point: Array) -> Array:
        """The amplitude, of unit norm; the phase, from each node's time; and its square."""
        here, beside = self._pairs(*point).reshape(-1, 2).T
        slopes = np.angle(beside * here.conj()) / FINE_HZ
        phase = np.r_[0, np.cumsum(np.diff(self._nodes) * (slopes[1:] + slopes[:-1]) / 2)]
        amplitude = np.abs(here) * np.sqrt(self._weights)
        return np.array([amplitude / np.linalg.norm(amplitude), phase, phase**2])

    def _nearest(self, summary: Array) -> Array:
        """By the mismatch to second order, with time and phase projected out."""
        amplitude, phase, _ = summary
        power, zero = amplitude**2, np.zeros(SUMMARY_POINTS)
        nuisance = amplitude * np.linalg.qr(np.c_[amplitude, amplitude * self._nodes])[0].T
        # The square is multiplied out, so that one product with all the summaries does it.
        rows = [np.r_[-amplitude, -power * phase, power / 2]]
        terms = self._summaries @ np.array(rows + [np.r_[zero, n, zero] for n in nuisance]).T
        mismatch = terms[:, 0] - ((terms[:, 1:] - nuisance @ phase) ** 2).sum(axis=1) / 2
        near = np.arange(len(mismatch))
        if len(near) > NEIGHBOURS[-1]:
            near = np.argpartition(mismatch, NEIGHBOURS[-1])[: NEIGHBOURS[-1]]
        return near[np.argsort(mismatch[near])]

    def offer(self, point: Array, wanted: float) -> float:
        """A lower bound on the fitting factor of `point`, which joins if that is under `wanted`."""
        signal, summary = self._waveform(*point) * self._root, self._summary(point)
        signal /= np.linalg.norm(signal)
        order, best, tried = self._nearest(summary), 0.0, 0
        for count in NEIGHBOURS:
            if best < wanted and len(group := order[tried:count]):
                products = signal * np.array([self._templates[index] for index in group])
                best = max(best, np.abs(scipy.fft.ifft(products, self._size, norm="forward")).max())
            tried = count
        if best < wanted:
            self._templates.append(signal.conj())
            self._summaries = np.vstack([self._summaries, summary.ravel()])
            self.parameters = np.vstack([self.parameters, point])
        return best
