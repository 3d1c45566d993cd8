"""Inner products from waveforms at a few frequencies, for sources like a training set.

Each harmonic is divided by a smooth carrier, which follows the mean chirp of the set. What is left
varies slowly, and is interpolated by a cubic spline. This is relative binning by mode (Leslie et
al., arXiv:2109.09872), with knots placed where the training waveforms need them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import splu

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.problem.waveform import STRAIN_UNIT

Model = Callable[[Array], Array]  # From frequencies to (orders, sources, polarizations, those).

PHASE_POWERS = np.array([-5, -3, -2, -1, 1, 3]) / 3  # Of frequency, in a carrier's phase.
FIRST_NODES, MAX_NODES = 20, 3000
# A model can be wild at odd points, as IMRPhenomXPHM is at nearly equal masses. So no source's
# error counts for more than so many times the one at this quantile.
WILDEST, TAME_QUANTILE = 30, 0.9
BLOCK, BLOCK_CYCLES = 2048, 16  # The most frequencies, and bandwidth × time, in one product.


@dataclass(frozen=True)
class Data:
    """On one even grid of frequencies. Rows are detectors."""

    frequencies: Array
    strain: Array
    weight: Array  # 4 Δf / PSD, and zero outside a detector's band.

    @classmethod
    def of(cls, interferometers: Any, band: Interval) -> "Data":
        frequencies = interferometers[0].frequency_array
        inside = (frequencies >= band[0]) & (frequencies <= band[1])
        masks = np.array([ifo.frequency_mask & inside for ifo in interferometers])
        psd = np.array([ifo.power_spectral_density_array for ifo in interferometers])
        weight = np.zeros(psd.shape)
        weight[masks] = 4 / interferometers.duration * STRAIN_UNIT**2 / psd[masks]
        strain = np.array([ifo.frequency_domain_strain for ifo in interferometers]) / STRAIN_UNIT
        if not (np.isfinite(weight).all() and np.isfinite(strain[masks]).all() and weight.any()):
            raise ValueError("The strain must be finite, and the PSD positive, in the band.")
        used = frequencies[weight.any(axis=0)]
        return cls(frequencies, np.where(masks, strain, 0), weight).within((used[0], used[-1]))

    def within(self, band: Interval) -> "Data":
        rows = slice(*np.searchsorted(self.frequencies, [band[0], band[1] + 1e-9]))
        return Data(self.frequencies[rows], self.strain[:, rows], self.weight[:, rows])

    def recalibrated(self, factors: Array) -> "Data":
        """As seen by a signal that each detector multiplies by `factors`."""
        return replace(self, strain=self.strain / factors, weight=self.weight * abs(factors) ** 2)


class Survey:
    """Where in frequency a set of sources has its SNR, and how it chirps."""

    def __init__(self, data: Data, model: Model) -> None:
        edges = _log_spaced(len(data.frequencies) + 1, data.frequencies, 160)
        self.frequencies = data.frequencies[(edges[:-1] + edges[1:]) // 2]
        nudge = 1e-5  # Hz. In a call of its own: IMRPhenomXO4a smooths over neighbours in a call.
        turn = (model(self.frequencies + nudge) * model(self.frequencies).conj()).sum(axis=2)
        weight = np.add.reduceat(data.weight, edges[:-1], axis=1)
        self.norms = np.maximum(abs(turn).sum(axis=0) @ weight.sum(axis=0), 1e-300)
        # Shares of SNR²: (orders, sources, frequencies) in the network, and by detector.
        self.shares = abs(turn) * weight.sum(axis=0) / self.norms[:, None]
        self.spectra = (abs(turn) / self.norms[:, None]).sum(axis=(0, 1)) * weight
        self.spectra /= np.maximum(self.spectra.sum(axis=1, keepdims=True), 1e-300)
        self._tops = data.frequencies[edges[1:] - 1]

        slopes = PHASE_POWERS * (self.frequencies[:, None] / 100) ** (PHASE_POWERS - 1) / 100
        self._phases = []
        for share, slope in zip(self.shares, np.angle(turn) / nudge, strict=True):
            total = share.sum(axis=0) + 1e-9 * share.sum() + 1e-300
            root, mean = np.sqrt(total), (share * slope).sum(axis=0) / total
            self._phases.append(np.linalg.lstsq(slopes * root[:, None], mean * root, 1e-9)[0])

    def carriers(self, frequencies: Array) -> Array:
        logarithm = np.log(frequencies / 100)
        phases = np.array(self._phases) @ np.exp(PHASE_POWERS[:, None] * logarithm)
        return np.exp(1j * phases - 7 / 6 * logarithm)

    def frequency_below(self, share: float) -> float:
        """Below which every source has at least this share of its SNR²."""
        above = np.cumsum(self.shares.sum(axis=0)[:, ::-1], axis=1)[:, ::-1].max(axis=0)
        return float(self._tops[max(np.count_nonzero(above > 1 - share) - 1, 0)])


def _log_spaced(length: int, frequencies: Array, count: int) -> Array:
    """Up to `count` indices from 0 to `length` - 1, evenly spaced in log frequency."""
    spaced = np.geomspace(frequencies[0], frequencies[-1], count) - frequencies[0]
    return np.unique(np.round(spaced / spaced[-1] * (length - 1)).astype(int))


def _place_nodes(data: Data, model: Model, survey: Survey, tolerance: float) -> Array:
    """Bisect the worst intervals until ln Λ errs by under `tolerance` × SNR²."""
    frequencies = data.frequencies
    cumulative = np.r_[0, np.cumsum(data.weight.sum(axis=0) * (frequencies / 100) ** (-7 / 3))]
    known: dict[int, Array] = {}

    def ratios(indices: Array) -> Array:
        if new := sorted(set(indices.tolist()) - set(known)):
            strain = model(frequencies[new]) / survey.carriers(frequencies[new])[:, None, None]
            strain /= np.sqrt(survey.norms)[:, None, None]
            known.update(zip(new, np.moveaxis(strain, -1, 0), strict=True))
        return np.array([known[index] for index in indices.tolist()])

    nodes = _log_spaced(len(frequencies), frequencies, FIRST_NODES)
    while True:
        middles = (nodes[:-1] + nodes[1:]) // 2
        spline = make_interp_spline(frequencies[nodes], ratios(nodes))
        exact = ratios(middles)
        miss = spline(frequencies[middles]) - exact
        # The bias of <h|h>, and the square of the error, which meets the noise. Midpoints are
        # the worst places: the mean over an interval is about half.
        bias = abs((exact.conj() * miss).real.sum(axis=(1, 3)))
        by_source = (bias + 4 * (abs(miss) ** 2).sum(axis=(1, 3))).T
        by_source *= np.diff(cumulative[nodes]) / 2 * (np.diff(nodes) > 1)
        totals = by_source.sum(axis=1) + 1e-300
        counted = np.minimum(totals, WILDEST * np.quantile(totals, TAME_QUANTILE))
        errors = (counted / totals) @ by_source / len(totals)
        if errors.sum() <= tolerance or len(nodes) >= MAX_NODES:
            return nodes
        worst = np.argsort(-errors)
        enough = min(errors.sum() - 0.8 * tolerance, 0.8 * errors.sum())
        count = min(np.searchsorted(np.cumsum(errors[worst]), enough) + 1, MAX_NODES - len(nodes))
        nodes = np.union1d(nodes, middles[worst[:count]])


class Compression:
    """Weights that turn harmonics at `nodes` into overlaps with the data and with each other.

    `linear` is (orders, nodes, detectors, times) and multiplies the conjugate of a harmonic.
    `quadratic[a, b]`, for a ≤ b, is (nodes, detectors) and multiplies conj(h_a) h_b.
    """

    def __init__(
        self, data: Data, model: Model, survey: Survey, times: Array, tolerance: float
    ) -> None:
        indices = _place_nodes(data, model, survey, tolerance)
        self.nodes, self.times = data.frequencies[indices], times
        knots = make_interp_spline(self.nodes, self.nodes).t
        splines = BSpline.design_matrix(data.frequencies, knots, 3)
        solver = splu(splines[indices].T.tocsc().astype(complex))
        carriers = survey.carriers(data.frequencies)

        linear = []
        for carrier in carriers:
            sums = _sum_series(splines, data, carrier.conj() * data.strain * data.weight, times)
            sums = solver.solve(sums.reshape(len(sums), -1)).reshape(sums.shape)
            linear.append((sums / carrier[indices, None, None].conj()).astype(np.complex64))
        self.linear = np.ascontiguousarray(linear)
        self.quadratic = {}
        for a, b in zip(*np.triu_indices(len(carriers)), strict=True):
            beat = carriers[a].conj() * carriers[b]
            sums = solver.solve(splines.T @ (beat * data.weight).T)
            self.quadratic[int(a), int(b)] = sums / beat[indices, None]

    def overlaps(self, strain: Array) -> Array:
        """<h|d> as (orders, sources, polarizations, detectors, times)."""
        rows = strain.astype(np.complex64).conj().reshape(len(strain), -1, len(self.nodes))
        product = rows @ self.linear.reshape(*self.linear.shape[:2], -1)
        return product.reshape(*strain.shape[:3], *self.linear.shape[2:])

    def gram(self, strain: Array) -> Array:
        """(sources, detectors, orders, orders, 3): the factors of F₊², F₊F× and F×² in <h|h>."""
        orders, count = strain.shape[:2]
        gram = np.empty((count, self.linear.shape[2], orders, orders, 3), complex)
        for (a, b), weights in self.quadratic.items():
            left, right = strain[a].conj(), strain[b]
            mixed = left[:, 0] * right[:, 1] + left[:, 1] * right[:, 0]
            for k, product in enumerate(
                (left[:, 0] * right[:, 0], mixed, left[:, 1] * right[:, 1])
            ):
                gram[:, :, a, b, k] = product @ weights
            gram[:, :, b, a] = gram[:, :, a, b].conj()
        return gram


def _sparse_times(times: Array, bandwidth: float) -> tuple[Array, Array]:
    """Chebyshev points, and the matrix that takes a series within ±`bandwidth` on to `times`."""
    middle, half = (times[-1] + times[0]) / 2, (times[-1] - times[0]) / 2
    radians = 2 * np.pi * bandwidth * half
    points = chebpts1(int(radians + 6 * np.cbrt(radians)) + 6)
    known, wanted = (chebvander(x, len(points) - 1).T for x in (points, (times - middle) / half))
    return middle + half * points, np.linalg.solve(known, wanted).astype(complex)


def _sum_series(splines: Any, data: Data, values: Array, times: Array) -> Array:
    """Σ_f B_k(f) values(f) exp(2πift), as (splines, detectors, times).

    A block of frequencies is narrow, so without its central one its sum varies slowly in time.
    """
    sums = np.zeros((splines.shape[1], len(values), len(times)), complex)
    offsets = data.frequencies[:BLOCK] - data.frequencies[0]
    offsets = offsets[: np.searchsorted(offsets, BLOCK_CYCLES / (times[-1] - times[0])) + 1]
    half = offsets[-1] / 2
    sparse, interpolation = _sparse_times(times, half)
    phasors = np.exp(2j * np.pi * np.outer(offsets - half, sparse))
    for start in range(0, len(data.frequencies), len(offsets)):
        block = splines[start : start + len(offsets)]
        used = slice(block.indices.min(), block.indices.max() + 1)
        terms = block[:, used].toarray().T[:, None] * values[:, start : start + len(offsets)]
        product = terms.reshape(-1, block.shape[0]) @ phasors[: block.shape[0]] @ interpolation
        shift = np.exp(2j * np.pi * (data.frequencies[start] + half) * times)
        sums[used] += product.reshape(-1, *sums.shape[1:]) * shift
    return sums
