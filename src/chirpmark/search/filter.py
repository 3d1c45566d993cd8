"""A matched filter for a short window of merger times, in PyCBC's phase convention."""

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.signal

from chirpmark.aliases import Array
from chirpmark.detectors.noise import quadrature_weights
from chirpmark.detectors.series import phase_ramp
from chirpmark.formats.records import Observation
from chirpmark.search.templates import Templates
from chirpmark.sources.bands import Banding
from chirpmark.sources.chirp import chirp_time, next_power_of_two
from chirpmark.sources.gridding import WindowedSum

TAPER_S, FADE_S = 0.4, 0.25
MARGIN_S = 0.2  # Data kept after the window, for the ringdown and the spread of the band windows.


def power(snr: Array) -> Array:
    return snr.real**2 + snr.imag**2


class MatchedFilter:
    """Complex SNR within `half_width` of `centre`, for templates no lighter than `lightest`."""

    def __init__(
        self,
        observations: Mapping[str, Observation],
        centre: float,
        half_width: float,
        lightest: float,
        f_low: float,
        f_high: float,
    ) -> None:
        self.detectors, self.centre = list(observations), centre
        self._band = (f_low, f_high)
        longest = max(observation.strain.duration for observation in observations.values())
        self._duration = next_power_of_two(longest)
        lead = half_width + MARGIN_S
        # One segment for all detectors, which ends `lead` after the centre.
        self._spectra = [self._overwhiten(item, lead) for item in observations.values()]
        self._psds = [observation.psd for observation in observations.values()]
        self._lead, self._half_width, self._lightest = lead, half_width, lightest
        self._prepare(f_low, f_high, half_width)

    def narrowed(self, share: float, half_width: float) -> "MatchedFilter":
        """A cheaper filter, without `share` of an inspiral's SNR² at each end of the band.

        Its series reach `half_width`. Beyond this filter's own, only the early inspiral is right.
        """
        cumulative = np.cumsum(self.weights, axis=1)
        lowest = min(np.searchsorted(row, share) for row in cumulative)
        highest = max(np.searchsorted(row, 1 - share) for row in cumulative)
        other, frequencies = copy.copy(self), self.templates.frequencies
        other._prepare(frequencies[lowest], frequencies[highest], half_width)
        return other

    def focused(
        self, centre: float, half_width: float, lightest: float, f_high: float
    ) -> "MatchedFilter":
        """A cheaper filter, for a part of this one's times, heavier templates or a lower band."""
        other = copy.copy(self)
        other.centre, other._half_width, other._lightest = centre, half_width, lightest
        # The new segment ends on a sample of the old one, `late` seconds after that one's end.
        rate = 2 * (len(self._spectra[0]) - 1) // self._duration
        lead = half_width + MARGIN_S + FADE_S
        late = round((centre - self.centre + lead - self._lead) * rate) / rate
        other._lead = self._lead + late - (centre - self.centre)
        lasts = chirp_time(0.95 * lightest, self._band[0]) + other._lead + half_width + TAPER_S
        other._duration = min(next_power_of_two(lasts), self._duration)
        samples = np.arange(-other._duration * rate, 0) + round(late * rate)
        # A sharp cut would leak the band's middle into its low end, where heavy templates live.
        fade = scipy.signal.windows.tukey(len(samples), 2 * FADE_S / other._duration)
        parts = (each.take(samples, mode="wrap") * fade for each in self._series)
        other._spectra = [scipy.fft.rfft(part) for part in parts]
        vars(other).pop("_series", None)
        other._prepare(self._band[0], min(f_high, self._band[1]), half_width)
        return other

    @cached_property
    def _series(self) -> list[Array]:
        return [scipy.fft.irfft(spectrum) for spectrum in self._spectra]

    def _prepare(self, f_low: float, f_high: float, half_width: float) -> None:
        lead, offset = self._lead, self._lead + self._half_width
        banding = Banding.for_chirp(0.95 * self._lightest, self._duration, f_low, f_high, offset)
        bands, window = banding.sample()
        frequencies, position = np.unique(bands.frequencies, return_inverse=True)
        self.templates = Templates(frequencies)
        envelope = self.templates.envelope
        weights = np.array(
            [quadrature_weights(psd, frequencies, f_low, f_high) for psd in self._psds]
        )
        weights *= envelope**2
        # Strain is far too small for single precision, so scale each detector to order one.
        scale = weights.sum(axis=1, keepdims=True)
        self.weights = weights / scale
        coefficients = np.zeros(weights.shape, complex)
        for row, spectrum in zip(coefficients, self._spectra, strict=True):
            np.add.at(
                row, position, window * bands.compress_data(spectrum, self._duration, quick=True)
            )
        coefficients *= envelope * np.exp(-2j * np.pi * frequencies * lead) / np.sqrt(scale)
        self._sum = WindowedSum(frequencies, coefficients, half_width, 6, np.complex64)

    def _overwhiten(self, observation: Observation, lead: float) -> Array:
        """d/S in the band, zero outside it, with time counted from the end of the segment."""
        strain = observation.strain
        taper = scipy.signal.windows.tukey(len(strain.values), 2 * TAPER_S / strain.duration)
        spectrum = scipy.fft.rfft(strain.values * taper, self._duration * strain.sample_rate)
        frequencies = np.arange(len(spectrum)) / self._duration
        shift = phase_ramp(0, len(spectrum), (self.centre - strain.start + lead) / self._duration)
        in_band = (frequencies >= self._band[0]) & (frequencies < self._band[1])
        return spectrum * shift * (in_band / (strain.sample_rate * observation.psd(frequencies)))

    def times(self, rate: int) -> Array:
        """Relative to the centre."""
        return self._sum.times(rate)

    def correlate(self, templates: Array, rate: int) -> Array:
        """The SNR times each template's norm. It overwrites `templates`."""
        return self._sum(np.conjugate(templates, out=templates), rate)

    def snr(self, parameters: Array, rate: int, merging: bool = True) -> Array:
        """Shape (times, detectors, templates). Unless `merging`, all templates are TaylorF2."""
        templates = self.templates(parameters, merging)
        norms = self.templates.squared_norms(parameters, templates, self.weights)
        series = self.correlate(templates, rate)
        series *= (norms**-0.5).astype(np.float32)
        return series

    def reduced_chisq(self, parameters: Array, times: Array, bins: int = 16) -> list[float]:
        """Allen's χ² (gr-qc/0405045) per degree of freedom: is the SNR spread as a chirp's is?

        `times` has one entry per detector, relative to the centre.
        """
        first, last = (round(frequency * self._duration) for frequency in self._band)
        frequencies = np.arange(first, last) / self._duration
        templates = Templates(frequencies)
        template = templates(parameters[None])[:, 0] * templates.envelope
        values, squared = [], power(template)
        for spectrum, psd, time in zip(self._spectra, self._psds, times, strict=True):
            norm = np.cumsum(squared / psd(frequencies))
            shift = phase_ramp(first, last - first, (time - self._lead) / self._duration)
            snr = np.cumsum(spectrum[first:last] * template.conj() * shift)
            snr *= np.sqrt(4 / self._duration / norm[-1])
            edges = np.searchsorted(norm / norm[-1], np.arange(1, bins + 1) / bins)
            parts, shares = (np.diff(x[edges], prepend=0) for x in (snr, norm / norm[-1]))
            used = shares > 0
            chisq = np.sum(np.abs(parts - shares * snr[-1])[used] ** 2 / shares[used])
            values.append(float(chisq / (2 * used.sum() - 2)))
        return values
