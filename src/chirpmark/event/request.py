"""What `chirpmark localize` is asked, and what it chooses where it is not told."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Envelope
from chirpmark.detectors.noise import Psd
from chirpmark.formats.galaxies import Galaxies
from chirpmark.formats.records import Trigger
from chirpmark.search.matching import END
from chirpmark.search.space import STAR_SPIN, Space
from chirpmark.sources.chirp import SOLAR_MASS_S, chirp_mass, component_masses
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN, PHENOMPV2_INTERMEDIATE, PHENOMXPHM
from chirpmark.sources.family import Family
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS
from chirpmark.sources.priors import EXTRINSIC
from chirpmark.sources.ranges import chirp_masses_of

OPEN_DETECTORS = ("H1", "L1", "V1")
DOMINANT_MODE = PHENOMD_LOWSPIN  # Its partitions say how long a signal lasts.
BNS_MASS = (1.0, 3.0)
BNS_CHIRP_MASS = chirp_masses_of(BNS_MASS)
ANY_MASS = (0.4, 1000.0)
MIN_MASS_RATIO, HOLE_SPIN = 0.125, 0.99  # Of the search.
# In SNR²: what a spinning black hole must gain, at chirp masses where two neutron stars would do.
SPIN_RARITY = 8.0


def heaviest_for(f_low: float) -> float:
    """The chirp mass up to which every template reaches well above `f_low`."""
    per_chirp_mass = sum(component_masses(1.0, MIN_MASS_RATIO)) * SOLAR_MASS_S
    return min(math.floor(END / (1.5 * f_low * per_chirp_mass)), HEAVIEST_CHIRP_MASS)


@dataclass(frozen=True)
class Request:
    gps: float | None
    coinc: Path | None
    strain: Sequence[str]
    server: str | None
    flags: Sequence[str]
    psds: dict[str, Psd]
    chirp_mass: Interval | None
    distance_mpc: Interval | None
    f_low: float
    min_snr: float
    seed: int
    cache: Path
    name: str | None = None  # In GWOSC's catalogues.
    family: str | None = None
    is_f_low_given: bool = False  # If not, the search may raise it.
    f_high: float | None = None
    envelopes: Mapping[str, Envelope] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)
    galaxies: Galaxies | None = None

    def model(self, chirp_mass: float) -> Family:
        if self.family:
            return FAMILIES[self.family]
        return PHENOMD_LOWSPIN if chirp_mass <= BNS_CHIRP_MASS[1] else PHENOMXPHM

    def factors(self, chirp_mass: float) -> Interval:
        """Of the prior around a trigger: ±0.5% for neutron stars, more as the cycles get fewer.

        Large spins trade against the chirp mass, and treble that.
        """
        share = 0.005 if self.model(chirp_mass).max_spin <= PHENOMD_LOWSPIN.max_spin else 0.015
        ratio = 1 + min(share * max(1, chirp_mass / BNS_CHIRP_MASS[1]) ** 2, 1)
        return 1 / ratio, ratio

    def around(self, chirp_mass: float) -> Interval:
        below, above = self.factors(chirp_mass)
        return chirp_mass * below, min(chirp_mass * above, HEAVIEST_CHIRP_MASS)

    def masses(self, span: Interval) -> Interval:
        """Only a default search that takes in neutron stars limits the component masses."""
        default = self.chirp_mass is None and self.coinc is None
        return (BNS_MASS[0], ANY_MASS[1]) if default and span[0] < BNS_CHIRP_MASS[1] else ANY_MASS

    def spaces(self, span: Interval, f_low: float) -> Iterator[tuple[Space, float]]:
        """What the search tries, each with its `Slice.rarity`. Together they cover `span`."""
        lightest, (star, hole) = self.masses(span)[0], BNS_MASS
        spin = min(HOLE_SPIN, self.model(span[1]).max_spin) if self.family else HOLE_SPIN
        kinds = [
            ((0, BNS_CHIRP_MASS[1]), (lightest, lightest), STAR_SPIN, 0.0),
            ((BNS_CHIRP_MASS[1], heaviest_for(f_low)), (lightest, lightest), spin, 0.0),
        ]
        if spin > STAR_SPIN:
            mixed = chirp_mass(hole, star), BNS_CHIRP_MASS[1]
            kinds.append((mixed, (hole, star), spin, SPIN_RARITY))
        for (start, end), least, limit, rarity in kinds:
            if (part := (max(start, span[0]), min(end, span[1])))[0] < part[1]:
                yield Space(part, least, MIN_MASS_RATIO, limit), rarity

    def for_spins_of(self, trigger: Trigger) -> Self:
        """With a family that allows them, if the default one for its chirp mass does not."""
        if self.family or abs(trigger.chi_1) <= self.model(trigger.chirp_mass).max_spin:
            return self
        return replace(self, family=PHENOMPV2_INTERMEDIATE.name)

    @property
    def sets_the_binary(self) -> bool:
        """Whether `priors` has an entry on a mass, a spin or tides."""
        return not set(self.priors) <= set(EXTRINSIC)
