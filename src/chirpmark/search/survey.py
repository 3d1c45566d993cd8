"""The peak SNR of every inspiral template, quickly and to about a percent.

Templates that last nearly as long differ by a short filter, their ratio. So one reference per
group meets the long data, and the others follow from a second or so of its SNR series.
"""

from collections.abc import Iterator, Sequence

import numba
import numpy as np
import pyfftw
import scipy.fft

from chirpmark.aliases import Array
from chirpmark.search.filter import MatchedFilter
from chirpmark.search.templates import Templates
from chirpmark.sources.chirp import isco_frequency, next_power_of_two
from chirpmark.sources.waveforms import phase_powers, taylorf2_coefficients

SPREAD_S = 0.18  # How far a template may lead or lag its reference, at any frequency.
RINGING_S = 0.07  # Room for the ratio to ring beyond that.
BATCH = 24


def groups(delays: Array) -> Iterator[tuple[int, Array]]:
    """A reference and its members, whose rows of `delays` are within `SPREAD_S` of its own."""
    order = np.argsort(delays[:, 0], kind="stable")
    delays, waiting = delays[order], np.ones(len(order), bool)
    longest = delays[:, 0].copy()

    def near(row: int) -> Array:
        first, last = np.searchsorted(longest, longest[row] + [-SPREAD_S, SPREAD_S])
        rows = first + np.flatnonzero(waiting[first:last])
        return rows[np.abs(delays[rows] - delays[row]).max(axis=1) < SPREAD_S]

    while waiting.any():
        reference = near(int(waiting.argmax()))[-1]
        members = near(reference)
        waiting[members] = False
        yield order[reference], order[members]


def _delays(coefficients: Array, f_low: float, f_high: float) -> Array:
    """The times at which each template passes a few frequencies."""
    nodes, step = np.geomspace(f_low, f_high, 8), 1e-3
    slopes = (phase_powers(nodes + step) - phase_powers(nodes - step)) / (2 * step)
    return coefficients @ slopes / (2 * np.pi)


@numba.njit(cache=True, fastmath=True)
def _largest_powers(series: Array, first: int, last: int) -> Array:
    """The largest squared modulus in each row, between two columns. NumPy takes roots to get it."""
    largest = np.empty(len(series), np.float32)
    for row in range(len(series)):
        parts, best = series[row, first : last + 1].view(np.float32), np.int32(0)
        for k in range(len(parts) // 2):
            # Positive floats are in the order of their bits, and only integer maxima vectorize.
            power = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
            best = max(best, np.float32(power).view(np.int32))
        largest[row] = np.int32(best).view(np.float32)
    return largest


def peak_powers(
    matched: MatchedFilter, bank: Array, reaches: Sequence[float], rate: int, trim: float
) -> Array:
    """The largest SNR² within each of `reaches` of the centre, as (reaches, detectors, templates).

    It is sampled at `rate` or more, without `trim` of the SNR² at each end of the band.
    """
    period = next_power_of_two(2 * (max(reaches) + SPREAD_S + RINGING_S) - 1e-6)
    matched = matched.narrowed(trim, period / 2)
    f_low, f_high = matched.templates.frequencies[[0, -1]]
    bins = np.arange(int(f_low * period), int(f_high * period) + 1)
    rate = max(rate, next_power_of_two(len(bins) / period))
    size = period * rate
    spans = [(size // 2 - int(reach * rate), size // 2 + int(reach * rate)) for reach in reaches]
    ratios = Templates(bins / period)
    coefficients = taylorf2_coefficients(bank)
    f_final = isco_frequency(bank[:, 0] + bank[:, 1])
    found = list(groups(_delays(coefficients, bins[0] / period, f_high)))

    # FFTW takes less than half of scipy's time here. An estimated plan is the same in every run.
    padded = pyfftw.zeros_aligned((BATCH, size), np.complex64)
    series = pyfftw.empty_aligned((BATCH, size), np.complex64)
    inverse = pyfftw.FFTW(padded, series, direction="FFTW_BACKWARD", flags=["FFTW_ESTIMATE"])

    def peaks_of(spectra: Array, reference: int, members: Array) -> Iterator[list[Array]]:
        # The conjugate ratio, as a correlation needs. A shift in frequency keeps the modulus.
        differences = coefficients[reference] - coefficients[members]
        ratio = ratios.inspirals(differences, f_final[members]).T.copy()
        for spectrum in spectra:
            np.multiply(spectrum, ratio, out=padded[: len(members), : len(bins)])
            inverse.execute()
            yield [_largest_powers(series[: len(members)], *span) for span in spans]

    peaks = np.empty((len(matched.detectors), len(reaches), len(bank)))
    for start in range(0, len(found), BATCH):
        references, members = zip(*found[start : start + BATCH], strict=True)
        whole = matched.templates.inspirals(coefficients[list(references)], np.inf)
        transformed = scipy.fft.fft(matched.correlate(whole, rate)[:size], axis=0, norm="forward")
        by_group = transformed[bins % size].T.copy()
        for spectra, reference, group in zip(by_group, references, members, strict=True):
            for first in range(0, len(group), BATCH):
                part = group[first : first + BATCH]
                peaks[:, :, part] = list(peaks_of(spectra, reference, part))
    return peaks.swapaxes(0, 1) / matched.templates.inspiral_norms(f_final, matched.weights)
