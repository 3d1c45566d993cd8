"""One event's search, with no stored bank: sparse templates, then climbs from the best few."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import network_psd
from chirpmark.formats.records import Observation, SnrSeries, Trigger
from chirpmark.search import pipeline
from chirpmark.search.climb import Peak, climb, highest_frequency, loudest
from chirpmark.search.filter import MatchedFilter, power
from chirpmark.search.pipeline import BATCH, COARSE_RATE
from chirpmark.search.sparse import TRIM, Slice
from chirpmark.search.survey import peak_powers
from chirpmark.sources.chirp import chirp_mass, chirp_time

WIDE_S = 1.5  # How far from the window's centre a louder signal is looked for.
OUTSIDE_RARITY = 6.0  # In SNR²: there is more time for noise there, and less cause to expect one.
COARSE_F_HIGH = 400.0
SHORTLIST = (BATCH, 8)  # Of each slice, for a coincidence in the window and beyond it.
STARTS_PER_SLICE, CLIMBS = 2, 5
KEPT_POWER = 0.7  # A start is taken to have at least this share of its peak's SNR².
PADDING_S = 16  # Of strain beyond a template's ends, for the ringing of a spectrum's lines.


@dataclass(frozen=True)
class Find:
    """A `peak`, and the template of the slice `home` that led to it."""

    peak: Peak
    home: Slice
    start: Peak

    @property
    def rank(self) -> float:
        """The SNR², less what the number of templates gives to noise."""
        return self.peak.power - self.home.handicap


def _starts(whole: MatchedFilter, part: Slice, reach: float) -> tuple[list[Find], list[Find]]:
    """The slice's best templates within `reach` of the centre, and its best farther out."""
    bank, reaches = part.templates, (reach, WIDE_S)
    f_high = min(COARSE_F_HIGH, highest_frequency(part.lightest))
    near, wide = (whole.focused(whole.centre, each, part.lightest, f_high) for each in reaches)
    if part.merging:
        spans, peaks = [np.abs(wide.times(COARSE_RATE // 2)) <= each for each in reaches], []
        for first in range(0, len(bank), BATCH):
            powers = power(wide.snr(bank[first : first + BATCH], COARSE_RATE // 2))
            peaks.append([powers[span].max(axis=0) for span in spans])
        bounds = np.concatenate(peaks, axis=2).sum(axis=1)
    else:
        bounds = peak_powers(wide, bank, reaches, COARSE_RATE // 2, TRIM).sum(axis=1)

    def best(matched: MatchedFilter, index: int) -> list[Find]:
        listed: Array = bank[np.argsort(-bounds[index], kind="stable")[: SHORTLIST[index]]]
        found = loudest(matched, listed, 2 * COARSE_RATE, reaches[index], part.merging)
        return [Find(peak, part, peak) for peak in sorted(found, key=lambda peak: -peak.power)]

    far = replace(part, rarity=part.rarity + OUTSIDE_RARITY)
    beyond = [
        replace(find, home=far)
        for find in best(wide, 1)
        if abs(find.peak.time - whole.centre) > reach
    ]
    return best(near, 0)[:STARTS_PER_SLICE], beyond[:1]


def scan(
    observations: Mapping[str, Observation],
    slices: Sequence[Slice],
    window: Interval,
    band: Interval,
) -> tuple[Find, Find | None]:
    """The best find that starts from `window`, and one outside it if that is better still."""
    centre, reach = round(sum(window) / 2 * COARSE_RATE) / COARSE_RATE, np.ptp(window) / 2
    lightest = min(part.lightest for part in slices)
    held = around(observations, centre, 0.85 * lightest, band[0])
    whole = MatchedFilter(held, centre, WIDE_S, lightest, *band)
    psd = network_psd([each.psd for each in observations.values()], band[1])
    inside, outside = zip(*(_starts(whole, part, reach) for part in slices), strict=True)

    def highest(starts: Sequence[list[Find]], count: int, best: Find | None) -> Find | None:
        for find in sorted((each for part in starts for each in part), key=_lower)[:count]:
            if not best or find.peak.power / KEPT_POWER - find.home.handicap > best.rank:
                top = replace(find, peak=climb(whole, psd, band, find.home.space, find.start))
                best = min(best or top, top, key=_lower)
        return best

    within = highest(inside, CLIMBS, None)
    assert within
    beyond = highest(outside, 2, within)
    return within, None if beyond is within else beyond


def _lower(find: Find) -> float:
    return -find.rank


def around(
    observations: Mapping[str, Observation], time: float, lightest: float, f_low: float
) -> dict[str, Observation]:
    """No more of the strain than a signal needs that merges near GPS `time`."""
    start, end = int(time - chirp_time(lightest, f_low) - PADDING_S), int(time + PADDING_S)
    return {
        name: replace(
            each, strain=each.strain.crop(max(start, each.strain.start), min(end, each.strain.end))
        )
        for name, each in observations.items()
    }


def trigger_of(
    observations: Mapping[str, Observation], peak: Peak, band: Interval, series_rate: int
) -> tuple[Trigger, dict[str, SnrSeries]]:
    """The peak as a campaign's search would describe it."""
    return pipeline.search(
        around(observations, peak.time, 0.85 * chirp_mass(*peak.binary[:2]), band[0]),
        peak.binary[None],
        (peak.time - pipeline.SERIES_HALF_WIDTH_S, peak.time + pipeline.SERIES_HALF_WIDTH_S),
        f_low=band[0],
        f_high=band[1],
        network_snr=0,
        second_snr=0,
        series_rate=series_rate,
    )
