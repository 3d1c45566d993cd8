"""What `chirpmark localize` is asked, and what it chooses where it is not told."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Envelope
from chirpmark.detectors.noise import Psd
from chirpmark.event.settings import BankSettings
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN, PHENOMXPHM
from chirpmark.sources.family import Family
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS
from chirpmark.sources.ranges import chirp_masses_of

BNS_MASS = (1.0, 3.0)
BNS_CHIRP_MASS = chirp_masses_of(BNS_MASS)
ANY_MASS = (0.4, 1000.0)
# From each chirp mass up, the templates' largest spin. More would take a far larger bank.
BANK_SPINS = ((0.0, 0.05), (BNS_CHIRP_MASS[1], 0.3), (10.0, 0.99))
BANK_MASS_RATIO, BANK_MATCH = 0.125, 0.97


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
    f_high: float | None = None
    envelopes: Mapping[str, Envelope] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)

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
        """Only the default search for neutron stars limits the component masses."""
        default = self.chirp_mass is None and self.coinc is None
        return BNS_MASS if default and span[1] == BNS_CHIRP_MASS[1] else ANY_MASS

    def banks(self, span: Interval, band: Interval) -> Iterator[BankSettings]:
        """Together they cover `span`."""
        for (start, spin), (end, _) in pairwise([*BANK_SPINS, (span[1], 0)]):
            part = max(start, span[0]), min(end, span[1])
            if part[0] < part[1]:
                limit = min(spin, self.model(part[1]).max_spin)
                masses = part, self.masses(span), BANK_MASS_RATIO
                yield BankSettings(*masses, (-limit, limit), band, BANK_MATCH)
