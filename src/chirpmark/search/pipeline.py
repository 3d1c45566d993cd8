"""Find the preferred template: every template coarsely, then finely all that could still win."""

from collections.abc import Mapping

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.formats.records import Observation, Single, SnrSeries, Trigger
from chirpmark.search.coincidence import loudest_coincidence, max_lags
from chirpmark.search.filter import MatchedFilter, power
from chirpmark.search.survey import peak_powers
from chirpmark.sources.chirp import TAYLORF2_MAX_TOTAL_MASS, chirp_mass, template_approximant

COARSE_RATE = 1024
FINE_RATE = 8192
# A peak between coarse samples loses (π σ_f / rate)² of its power: this allows σ_f up to 120 Hz.
COARSE_LOSS = 0.14
# The first pass leaves out this share of the SNR² at each end of the band, where most of the cost
# is. The noise there moves an SNR by the root of the total share, and three times that is allowed.
COARSE_TRIM = 0.005
SERIES_HALF_WIDTH_S = 0.05
BATCH = 48  # Keeps a batch of templates in the processor's cache.


def search(
    observations: Mapping[str, Observation],
    bank: Array,
    window: Interval,
    *,
    f_low: float,
    f_high: float,
    network_snr: float,
    second_snr: float,
    series_rate: int,
) -> tuple[Trigger, dict[str, SnrSeries]]:
    """The loudest coincidence that passes both thresholds or, if none does, the loudest of all."""
    # A whole number of fine samples from a GPS second, so that every time is exact in a float.
    centre = round((window[0] + window[1]) / 2 * COARSE_RATE) / COARSE_RATE
    reach = (window[1] - window[0]) / 2
    lightest = chirp_mass(*bank.T[:2]).min()
    matched = MatchedFilter(
        observations, centre, reach + SERIES_HALF_WIDTH_S + 1 / COARSE_RATE, lightest, f_low, f_high
    )
    names = matched.detectors
    max_lag = max_lags(names, FINE_RATE)

    def inside(rate: int) -> slice:
        indices = np.flatnonzero(np.abs(matched.times(rate)) <= reach)
        return slice(indices[0], indices[-1] + 1)

    coarse, fine = inside(COARSE_RATE), inside(FINE_RATE)
    # Templates with a merger have more of their SNR at low frequencies, and are few.
    trim = COARSE_TRIM if np.all(bank[:, 0] + bank[:, 1] <= TAYLORF2_MAX_TOTAL_MASS) else 0
    if trim:
        [peaks] = peak_powers(matched, bank, [reach], COARSE_RATE, trim)
    else:
        batches = (bank[start : start + BATCH] for start in range(0, len(bank), BATCH))
        peaks = np.hstack([power(matched.snr(b, COARSE_RATE)[coarse]).max(axis=0) for b in batches])
    peaks = (np.sqrt(peaks / (1 - COARSE_LOSS)) + 3 * np.sqrt(2 * trim)) ** 2
    bounds = peaks.sum(axis=0)

    def loudest(candidates: Array, to_beat: float, floor: float) -> tuple[int, Array] | None:
        candidates = candidates[np.argsort(-bounds[candidates], kind="stable")]
        winner = None
        for start in range(0, len(candidates), BATCH):
            batch = candidates[start : start + BATCH]
            if bounds[batch[0]] <= to_beat:
                break
            powers = power(matched.snr(bank[batch], FINE_RATE)[fine]).T
            for template, rows in zip(batch, powers, strict=True):
                to_beat, indices = loudest_coincidence(
                    rows.astype(float, order="C"), max_lag, to_beat, floor
                )
                if indices[0] >= 0:
                    winner = (template, indices + fine.start)
        return winner

    def describe(template: int, indices: Array) -> tuple[Trigger, dict[str, SnrSeries]]:
        snr = matched.snr(bank[[template]], FINE_RATE)[:, :, 0]
        times = matched.times(FINE_RATE)[indices]
        chisq = matched.reduced_chisq(bank[template], times)
        half = int(SERIES_HALF_WIDTH_S * series_rate)
        offsets = np.arange(-half, half + 1) * (FINE_RATE // series_rate)
        singles, series = {}, {}
        for row, name in enumerate(names):
            peak = complex(snr[indices[row], row])
            time = float(centre + times[row])
            singles[name] = Single(time, abs(peak), float(np.angle(peak)), chisq[row])
            series[name] = SnrSeries(series_rate, snr[indices[row] + offsets, row])
        mass_1, mass_2, chi_1, chi_2 = bank[template].tolist()
        approximant = template_approximant(mass_1 + mass_2)
        return Trigger(approximant, mass_1, mass_2, chi_1, chi_2, singles), series

    winner = loudest(np.arange(len(bank)), -1.0, 0.0)
    if winner is None:
        raise ValueError("the SNR is not a number: the strain or its PSD is not finite")
    trigger, series = describe(*winner)
    if len(names) > 1 and trigger.network_snr >= network_snr and trigger.second_snr < second_snr:
        twice_loud = np.flatnonzero(np.sort(peaks, axis=0)[-2] >= second_snr**2)
        if winner := loudest(twice_loud, network_snr**2, second_snr**2):
            return describe(*winner)
    return trigger, series
