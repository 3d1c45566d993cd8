"""Whether the other detectors hold what one source would put there, given the loudest one."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.formats.records import SnrSeries, Trigger
from chirpmark.runtime import seeds

DIRECTIONS, ORIENTATIONS = 3000, 12
ANY_TIME = 1e9  # Sources are isotropic, so the Earth's angle does not matter.


@cache
def _sources(detector: str) -> tuple[Array, Array]:
    """The arrival times and the complex responses, for the same isotropic sources in each."""
    rng = seeds.stream("agreement")
    sky = np.c_[rng.uniform(0, 2 * np.pi, DIRECTIONS), np.arcsin(rng.uniform(-1, 1, DIRECTIONS))]
    delays = np.array([delay_from_geocenter(detector, ra, dec, ANY_TIME) for ra, dec in sky])
    patterns = np.array([antenna_pattern(detector, ra, dec, 0, ANY_TIME) for ra, dec in sky])
    turns, cosine = rng.uniform(-1, 1, (2, ORIENTATIONS, DIRECTIONS))
    turned = (patterns @ [1, 1j]) * np.exp(1j * np.pi * turns)
    return delays, turned.real * (1 + cosine**2) / 2 - 1j * turned.imag * cosine


def log_odds(
    trigger: Trigger, series: Mapping[str, SnrSeries], sensitivity: Mapping[str, float]
) -> float:
    """ln of the odds of one source in all detectors, against that of noise in all but the loudest.

    It averages over sky and orientation, for sources that are uniform in volume. `sensitivity`
    is the template's norm in each detector, in any one unit. With one detector the answer is 0.
    """
    loudest, unit = trigger.ranked[0], max(sensitivity.values())
    overlap: Array = np.zeros((ORIENTATIONS, DIRECTIONS), complex)
    norms = {}
    for name, single in trigger.singles.items():
        (delays, responses), own = _sources(name), series[name]
        offsets = trigger.time - single.time + delays - _sources(loudest)[0]
        times = (np.arange(len(own.values)) - len(own.values) // 2) / own.sample_rate
        responses = responses * sensitivity[name] / unit
        overlap += responses.conj() * np.interp(offsets, times, own.values)
        norms[name] = np.abs(responses) ** 2
    norm, alone = sum(norms.values()), trigger.singles[loudest].snr ** 2
    coherent = np.abs(overlap) ** 2 / norm
    # Summed over distance and phase, a source counts as its reach³ times exp(SNR²/2) / SNR⁵.
    gains = (coherent - alone) / 2 - 2.5 * np.log(np.maximum(coherent / alone, 1))
    return float(logsumexp(gains, b=norm**1.5) - np.log(np.sum(norms[loudest] ** 1.5)))
