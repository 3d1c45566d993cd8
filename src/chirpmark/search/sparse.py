"""A bank that is placed in a moment and never stored: only dense enough to start a climb from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.runtime import seeds
from chirpmark.search.bank import MERGING_CHIRP_MASS, SLICE_RATIO
from chirpmark.search.metric import Metric, cover
from chirpmark.search.space import Space, binaries
from chirpmark.sources.chirp import component_masses, isco_frequency

MISMATCH = 0.1
TRIM = 0.02  # Of an inspiral's SNR², at each end of the band.
LIGHT_SPIN = 0.7  # Other mass ratios stand in for faster spins, until a climb finds those.
PROPOSALS_PER_TEMPLATE = 6
MOST_PROPOSALS = 2_000_000
# From this chirp mass up the inspiral's metric says little, and a few random templates will do.
HEAVY, HEAVY_TEMPLATES, FEWEST = 12.0, 300, 32


@dataclass(frozen=True)
class Slice:
    """The `templates` of the chirp masses from `lightest` to at most `SLICE_RATIO` times that."""

    space: Space  # The whole of it, since a climb may leave the slice.
    lightest: float
    templates: Array
    rarity: float = 0.0  # In SNR²: what it must gain over the slices of likelier sources.

    @property
    def merging(self) -> bool:
        """Whether even a first look needs the templates' merger."""
        return self.lightest >= MERGING_CHIRP_MASS

    @property
    def handicap(self) -> float:
        """In SNR². Noise reaches higher among more templates, and signals are no likelier there."""
        return 2 * math.log(len(self.templates)) + self.rarity


def _by_metric(space: Space, metric: Metric, rng: np.random.Generator) -> Array:
    count = 4000
    while True:
        proposals = binaries(space.draw(count, rng))
        chosen = cover(metric(proposals), math.sqrt(MISMATCH))
        if PROPOSALS_PER_TEMPLATE * len(chosen) <= count or count == MOST_PROPOSALS:
            return proposals[chosen]
        count = min(2 * PROPOSALS_PER_TEMPLATE * len(chosen), MOST_PROPOSALS)


def _inner_band(psd: Psd, band: Interval) -> Interval:
    """Without the ends, which hold little of an inspiral's SNR but take most of its templates."""
    frequencies = np.geomspace(*band, 400)
    shares = np.cumsum(quadrature_weights(psd, frequencies, *band) * frequencies ** (-7 / 3))
    low, high = np.interp([TRIM, 1 - TRIM], shares / shares[-1], frequencies)
    return float(low), float(high)


def slices_of(space: Space, psd: Psd, band: Interval, rarity: float = 0) -> Iterator[Slice]:
    """Together they cover `space`, the lightest first."""
    (lo, hi), (f_low, f_high) = space.chirp_mass, _inner_band(psd, band)
    count = max(1, math.ceil(math.log(hi / lo, SLICE_RATIO) - 1e-9))
    for index, edges in enumerate(pairwise(np.geomspace(lo, hi, count + 1).tolist())):
        part, rng = replace(space, chirp_mass=edges), seeds.stream("sparse bank", index)
        if edges[0] < HEAVY:
            inspiral_ends = isco_frequency(sum(component_masses(edges[1], 1.0)))
            inner = f_low, max(min(f_high, inspiral_ends), 2 * f_low)
            part = replace(part, max_spin=min(space.max_spin, LIGHT_SPIN))
            templates = _by_metric(part, Metric(psd, inner, edges[0]), rng)
        else:
            wanted = max(round(HEAVY_TEMPLATES * (HEAVY / edges[0]) ** 1.5), FEWEST)
            templates = binaries(part.draw(wanted, rng))
        yield Slice(space, edges[0], templates, rarity)
