"""The paper's families of bases (its Tables I and II)."""

import math
from dataclasses import replace

from chirpmark.aliases import Interval
from chirpmark.sources.family import Family
from chirpmark.sources.partitions import PAPER_F_LOW, Partition

PHENOMD_LOWSPIN = Family(
    name="phenomd-lowspin",
    approximant="IMRPhenomD",
    spins="aligned",
    mass_ratio=(0.125, 1.0),
    max_spin=0.05,
    subdomain_width=0.01,
    linear_tolerance=1e-10,
    validation_draws=30_000,
    partitions=(
        Partition(512, (0.6, 1.1), 1024.0, 6.4e-15),
        Partition(256, (0.92, 1.7), 1024.0, 9.8e-15),
        Partition(128, (1.4, 2.6), 1024.0, 1.4e-14),
        Partition(64, (2.1, 4.0), 1024.0, 1.7e-14),
    ),
)

PHENOMPV2_BNS = Family(
    name="phenompv2-bns",
    approximant="IMRPhenomPv2",
    spins="precessing",
    mass_ratio=(0.125, 1.0),
    max_spin=0.99,
    subdomain_width=0.1,
    linear_tolerance=1e-11,
    validation_draws=100_000,
    partitions=(
        Partition(512, (0.6, 1.1), 4096.0, 3.6e-16),
        Partition(256, (0.92, 1.7), 4096.0, 4.4e-16),
        Partition(128, (1.4, 2.6), 4096.0, 5.1e-16),
        Partition(64, (2.1, 4.0), 2048.0, 1.0e-15),
    ),
)

PHENOMPV2_NRTIDALV2 = replace(
    PHENOMPV2_BNS,
    name="phenompv2-nrtidalv2",
    approximant="IMRPhenomPv2_NRTidalv2",
    tidal_bodies="12",
    max_lambda=5000.0,
    linear_tolerance=1e-12,
    validation_draws=1_000_000,
    partitions=(
        Partition(512, (0.6, 1.1), 4096.0, 3.6e-17),
        Partition(256, (0.92, 1.7), 4096.0, 4.4e-17),
        Partition(128, (1.4, 2.6), 4096.0, 5.1e-17),
        Partition(64, (2.1, 4.0), 2048.0, 1.0e-16),
    ),
)

PHENOMPV2_INTERMEDIATE = replace(
    PHENOMPV2_BNS,
    name="phenompv2-intermediate",
    mass_ratio=(0.05, 1.0),
    subdomain_width=0.01,
    linear_tolerance=1e-10,
    # At mass ratio 1/20, large spins lengthen a signal or, in the plane, spread it over seconds.
    banding_safety=0.85,
    banding_margin_s=2.0,
    partitions=(
        Partition(128, (1.4, 2.6), 1024.0, 1.4e-14),
        Partition(64, (2.1, 4.0), 1024.0, 1.7e-14),
        Partition(32, (3.3, 6.3), 1024.0, 2.0e-14),
        Partition(16, (5.2, 11.0), 1024.0, 6.2e-15, multibanded=False),
        Partition(8, (8.7, 21.0), 1024.0, 1.2e-14, multibanded=False),
    ),
)

# The paper gives neither tolerances nor a number of draws for IMRPhenomXPHM.
XPHM_TOLERANCE = 3e-9


def _xphm_partition(duration: int, chirp_mass: Interval, subdomains: int) -> Partition:
    # The paper's other quadratic tolerances are the linear one over the number of frequencies.
    tolerance = XPHM_TOLERANCE / (duration * (4096 - PAPER_F_LOW))
    width = (chirp_mass[1] - chirp_mass[0]) / subdomains
    return Partition(
        duration,
        chirp_mass,
        4096.0,
        tolerance,
        multibanded=duration >= 16,
        subdomain_width_msun=width,
    )


PHENOMXPHM = Family(
    name="phenomxphm",
    approximant="IMRPhenomXPHM",
    spins="precessing",
    highest_mode=4,
    mass_ratio=(0.05, 1.0),
    max_spin=0.99,
    subdomain_width=math.inf,
    linear_tolerance=XPHM_TOLERANCE,
    validation_draws=100_000,
    partitions=(
        _xphm_partition(32, (10.02, 19.05), 23),
        _xphm_partition(16, (15.52, 31.85), 15),
        _xphm_partition(8, (26.54, 62.86), 11),
        _xphm_partition(4, (52.38, 200.0), 11),
    ),
)

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        PHENOMD_LOWSPIN,
        PHENOMPV2_BNS,
        PHENOMPV2_NRTIDALV2,
        PHENOMPV2_INTERMEDIATE,
        PHENOMXPHM,
    )
}
# For the message that refuses an injection with physics that its campaign lacks.
FAMILIES_WITH = {
    "tides": " or ".join(name for name, each in FAMILIES.items() if each.tidal_bodies),
    "precession": " or ".join(name for name, each in FAMILIES.items() if each.precesses),
}


def is_preset(family: Family) -> bool:
    """Whether it is one of these, unchanged, so that its name says all about it."""
    return FAMILIES.get(family.name) == family
