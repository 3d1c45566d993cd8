"""Triggers without strain or a bank: the template is the signal, and its SNR series are drawn.

A series is the signal's amplitude times the template's autocorrelation, plus Gaussian noise that
has the same autocorrelation and unit variance in each quadrature.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.detectors.listening import correlate
from chirpmark.formats.records import Single, SnrSeries, Trigger
from chirpmark.sources.chirp import signal_approximant
from chirpmark.sources.waveforms import orientation_factor

WINDOW_S = 0.05  # A detector's trigger is its loudest sample within this of the true arrival.
HALF_WIDTH_S = 0.1  # Of a series, so that it holds the signal even if its trigger is noise.
TEMPLATE = ("mass_1", "mass_2", "chi_1", "chi_2")


class SimulatedSearch:
    """One source in one draw of the noise, to be filtered in any band.

    `source` has bilby's names, with redshifted masses, and `powers` is `Listener.powers` of its
    template, with a row for each of `names`.
    """

    def __init__(
        self,
        source: Mapping[str, float],
        names: Sequence[str],
        powers: Array,
        rate: int,
        rng: np.random.Generator,
    ) -> None:
        self._template = [float(source[name]) for name in TEMPLATE]
        self._names, self._powers, self._rate = names, powers, rate
        ra, dec, psi, gps = (float(source[name]) for name in ("ra", "dec", "psi", "geocent_time"))
        self._centre = round(gps * rate) / rate  # So that each sample's time is exact in a float.
        plus, cross = np.transpose([antenna_pattern(name, ra, dec, psi, gps) for name in names])
        factors = orientation_factor(plus, cross, source["theta_jn"], source["phase"])
        self._amplitudes = factors / source["luminosity_distance"]
        delays = [delay_from_geocenter(name, ra, dec, gps) for name in names]
        self._arrivals = gps - self._centre + np.array(delays)
        shifts = np.exp(-2j * np.pi * np.outer(self._arrivals, np.arange(powers.shape[1])))
        self._signal = self._amplitudes[:, None] * shifts
        self._noise = rng.standard_normal((*powers.shape, 2)).view(complex)[..., 0]

    def horizons_mpc(self, band: Array | float = 1.0) -> dict[str, float]:
        """Where the template could have an SNR of one. `band` is the share used of each bin."""
        horizons = np.sqrt((self._powers * band).sum(axis=1))
        return dict(zip(self._names, horizons.tolist(), strict=True))

    def optimal_snr(self) -> float:
        return float(np.sqrt(np.abs(self._amplitudes) ** 2 @ self._powers.sum(axis=1)))

    def trigger(self, band: Array | float = 1.0) -> tuple[Trigger, dict[str, SnrSeries]]:
        """Each detector's loudest sample, and its series. They are not asked to agree in time."""
        powers, rate = self._powers * band, self._rate
        norms = np.maximum(powers.sum(axis=1, keepdims=True), 1e-300)
        snrs = correlate(
            (powers * self._signal + np.sqrt(powers) * self._noise) / np.sqrt(norms), rate
        )
        half, singles, series = int(HALF_WIDTH_S * rate), {}, {}
        for name, snr, arrival in zip(self._names, snrs, self._arrivals, strict=True):
            window = np.arange(np.ceil((arrival - WINDOW_S) * rate), (arrival + WINDOW_S) * rate)
            index = int(window[np.abs(snr[window.astype(int)]).argmax()])
            peak = complex(snr[index])
            singles[name] = Single(self._centre + index / rate, abs(peak), float(np.angle(peak)))
            series[name] = SnrSeries(rate, snr[np.arange(index - half, index + half + 1)])
        mass_1, mass_2, chi_1, chi_2 = self._template
        approximant = signal_approximant(mass_1 + mass_2)
        return Trigger(approximant, mass_1, mass_2, chi_1, chi_2, singles), series
