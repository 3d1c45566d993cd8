"""A trigger's rank among time slides of the strain at hand.

The trigger's own data stay in the slides. So one that rests on a single detector cannot rank
better than once in the strain's length, as befits it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.series import phase_ramp
from chirpmark.formats.records import Observation
from chirpmark.runtime import seeds
from chirpmark.search.coincidence import max_lags
from chirpmark.search.filter import TAPER_S, power
from chirpmark.search.scan import COARSE_F_HIGH, Find
from chirpmark.search.templates import Templates
from chirpmark.sources.chirp import chirp_time, next_power_of_two

RATE = 1024
STEP = 128  # Samples from one slide to the next: longer than any light travel time.
EDGE_S = 1  # Left out at each end of the strain.
SHORTEST_S = 8
TEMPLATE_SECONDS = 16_000  # Limits the cost: the templates that are filtered, times their strain.
PLENTY = 2000  # Of louder coincidences. More would take long, and say nothing new.
CHISQ_BINS = 16
WHOLE = slice(0, None)
UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


@dataclass(frozen=True)
class Rank:
    """`louder` slid coincidences, in `slides` of `strain_s` seconds each.

    One in `thinning` of the slice's templates was filtered, and the search had `trials` slices.
    """

    louder: float
    slides: int
    strain_s: float
    thinning: float
    trials: int

    @property
    def is_bound(self) -> bool:
        return not self.louder

    @property
    def rate_hz(self) -> float:
        """The false-alarm rate of the whole search, or that which one louder would have given."""
        return self.trials * (self.louder + self.thinning) / (self.slides * self.strain_s)

    def __str__(self) -> str:
        seconds, relation = 1 / self.rate_hz, "under" if self.is_bound else "about"
        unit, length = next((each for each in UNITS if seconds >= 2 * each[1]), UNITS[-1])
        return (
            f"The false-alarm rate is {relation} 1 in {seconds / length:.0f} {unit}, by "
            f"{self.slides} time slides of {self.strain_s:.0f} s of strain."
        )


class _LongFilter:
    """One detector's SNR from GPS `start` for `seconds`, of templates of up to `lasts` seconds."""

    def __init__(
        self, observation: Observation, start: int, seconds: int, lasts: int, band: Interval
    ) -> None:
        strain, rate = observation.strain, observation.strain.sample_rate
        taper = scipy.signal.windows.tukey(len(strain.values), 2 * TAPER_S / strain.duration)
        frequencies = scipy.fft.rfftfreq(len(strain.values), 1 / rate)
        in_band = (frequencies >= band[0]) & (frequencies < band[1])
        weights = in_band / observation.psd(frequencies)
        overwhitened = scipy.fft.irfft(scipy.fft.rfft(strain.values * taper) * weights)
        # Overlapping blocks, each with the room for a template before it and a ringdown after.
        margins = lasts + EDGE_S
        self.block = min(next_power_of_two(3 * margins), scipy.fft.next_fast_len(seconds + margins))
        self._lasts, self._hop, self._seconds = lasts, self.block - margins, seconds
        first = round((start - lasts - strain.start) * rate)
        padded = np.pad(overwhitened[first:], (0, self.block * rate))
        blocks = sliding_window_view(padded, self.block * rate)[:: self._hop * rate]
        self.bins = np.arange(*(math.ceil(frequency * self.block) for frequency in band))
        inverse = 1 / observation.psd(self.bins / self.block)
        self._weights, scale = inverse / inverse.max(), 2 / (rate * np.sqrt(self.block))
        spectra = scipy.fft.rfft(blocks[: math.ceil(seconds / self._hop)])[:, self.bins]
        self._spectra = (spectra * (scale / np.sqrt(inverse.max()))).astype(np.complex64)

    def powers(self, template: Array) -> Array:
        """The SNR² at `RATE`, of a template at the frequencies of `bins`."""
        shares = np.cumsum(self._weights * power(template))
        self._edges = np.searchsorted(shares, shares[-1] * np.arange(CHISQ_BINS) / CHISQ_BINS)
        self._products = self._spectra * (template.conj() / np.sqrt(shares[-1])).astype("c8")
        series = scipy.fft.ifft(self._products, self.block * RATE, norm="forward")
        kept = series[:, self._lasts * RATE : (self._lasts + self._hop) * RATE]
        return power(kept).ravel()[: self._seconds * RATE]

    def reweighted(self, sample: int) -> float:
        """The last template's SNR², lowered where χ² is high (PyCBC's reweighted SNR)."""
        block, within = divmod(sample, self._hop * RATE)
        ramp = phase_ramp(0, len(self.bins), (within / RATE + self._lasts) / self.block)
        parts = np.add.reduceat(self._products[block] * ramp, self._edges)
        chisq = CHISQ_BINS * power(parts - parts.mean()).sum() / (2 * CHISQ_BINS - 2)
        return float(power(parts.sum()) / ((1 + max(chisq, 1) ** 3) / 2) ** (1 / 3))


def _coincidences(
    filters: list[_LongFilter],
    template: Array,
    lags: Array,
    least: float,
    span: slice = WHOLE,
) -> Iterator[tuple[int, Array]]:
    """Each peak that may reach `least`: its sample, and its statistic in each slide, from 0.

    The statistic is the loudest detector's reweighted SNR², plus the others' largest SNR² in
    reach. Slide n moves the detector d by n d steps, round a circle. `span` limits the peaks.
    """
    powers = [each.powers(template) for each in filters]
    length = len(powers[0])
    shifts = STEP * np.arange(_slides(length, len(filters)) + 1)
    for first, own in enumerate(powers):
        peaks = scipy.signal.find_peaks(own[span], least / len(filters), distance=STEP)[0]
        if not len(peaks):
            continue
        others = {
            other - first: maximum_filter1d(each, 2 * lags[first, other] + 3)
            for other, each in enumerate(powers)
            if other != first
        }
        for peak in peaks + span.start:
            met = np.array([each[(peak + step * shifts) % length] for step, each in others.items()])
            total = filters[first].reweighted(peak) + met.sum(axis=0)
            yield peak, np.where(met.max(axis=0) <= own[peak], total, 0)


def _slides(samples: int, detectors: int) -> int:
    """As many as bring no two detectors back together."""
    return samples // STEP // (detectors - 1) - 1


def rank(
    observations: Mapping[str, Observation], find: Find, band: Interval, trials: int
) -> Rank | None:
    """Among the sparse templates of its slice, for the trigger as for the slides.

    None with one detector, or with too little strain beyond the templates' own length.
    """
    part, band = find.home, (band[0], min(band[1], COARSE_F_HIGH))
    lasts = math.ceil(chirp_time(part.lightest, band[0])) + EDGE_S
    start = math.ceil(max(each.strain.start for each in observations.values()))
    end = math.floor(min(each.strain.end for each in observations.values())) - EDGE_S
    # The trigger must lie in the stretch, though the slice's longest templates then lose a little.
    lasts = min(lasts, math.floor(find.start.time) - start - EDGE_S)
    start += lasts
    if len(observations) < 2 or end - start < SHORTEST_S or find.start.time > end - 0.1:
        return None
    filters = [_LongFilter(each, start, end - start, lasts, band) for each in observations.values()]
    templates = Templates(filters[0].bins / filters[0].block)
    lags = max_lags(list(observations), RATE)

    def template_of(binary: Array) -> Array:
        return templates(binary[None], part.merging)[:, 0] * templates.envelope

    own, sample = template_of(find.start.binary), round((find.start.time - start) * RATE)
    near = _coincidences(filters, own, lags, 0, slice(sample - STEP // 2, sample + STEP // 2))
    if not (least := max((totals[0] for _, totals in near), default=0)):
        return None

    def louder(template: Array) -> set[tuple[int, int]]:
        """By slide and second, so that the templates that ring together count once."""
        return {
            (slide, round((peak - sample) / RATE))
            for peak, totals in _coincidences(filters, template, lags, least)
            for slide in np.flatnonzero(totals[1:] >= least)
        }

    count = min(len(part.templates), max(TEMPLATE_SECONDS // (end - start + lasts), 1))
    drawn = seeds.stream("background").permutation(part.templates)[:count]
    certain, sampled, filtered = louder(own), set[tuple[int, int]](), 0
    while filtered < count and len(sampled) < PLENTY:
        sampled |= louder(template_of(drawn[filtered])) - certain
        filtered += 1
    thinning = len(part.templates) / filtered
    slides = _slides((end - start) * RATE, len(filters))
    return Rank(len(certain) + thinning * len(sampled), slides, end - start, thinning, trials)
