"""A family of bases for any model. The paper's choices carry over by what the model is."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from chirpmark.aliases import Interval
from chirpmark.errors import InputError
from chirpmark.roq.builder import banding
from chirpmark.roq.training import Domain, making
from chirpmark.sources.basewaves import Twisted
from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.cusps import cusp_margin
from chirpmark.sources.families import (
    PHENOMD_LOWSPIN,
    PHENOMPV2_BNS,
    PHENOMPV2_INTERMEDIATE,
    PHENOMPV2_NRTIDALV2,
    PHENOMXPHM,
)
from chirpmark.sources.family import LOW_MASS_RATIO, LOW_SPIN, Family
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import PAPER_F_LOW, Partition

WIDEST_RATIO = 1.3  # Where the merger is in band, the phase alone would allow far wider ones.
SHORTEST_BANDED_S = 16
ROUGH_TIDAL_DRAWS = 10_000  # At the tidal tolerance, a longer search only collects the spikes.
TUMBLING_S = PHENOMPV2_INTERMEDIATE.banding_margin_s
LAST_BANDED_VELOCITY = 0.35  # The last band starts before an orbit is this fast.


@dataclass(frozen=True)
class Scope:
    """The binaries and data that bases are wanted for. Chirp masses are in the detector frame."""

    chirp_mass: Interval
    min_mass_ratio: float
    max_spin: float
    max_lambda: float
    duration: int
    band: Interval


def default_f_high(model: SourceModel) -> float:
    """In Hz. Tides and higher modes have much to say above the usual limit."""
    return 4096.0 if model.tidal_bodies or model.highest_mode > 2 else 1024.0


def tailored(model: SourceModel, scope: Scope, tolerance: float | None = None) -> Family:
    """Its one partition is that of `scope`. `tolerance` is the linear one."""
    if not model.on_sequence:
        raise InputError(
            f"lalsuite cannot make {model.approximant} on a sequence of frequencies here, as an "
            "ROQ likelihood needs. It is a model in time, or its data files are missing."
        )
    family = Family(
        **asdict(model.model),
        name=model.approximant.lower(),
        mass_ratio=(scope.min_mass_ratio, 1.0),
        max_spin=scope.max_spin,
        max_lambda=scope.max_lambda,
        partitions=(),
        subdomain_width=_width(model, scope),
        widest_ratio=WIDEST_RATIO,
        linear_tolerance=math.nan,  # These two follow from the rest.
        validation_draws=0,
        banding_safety=round(PHENOMD_LOWSPIN.banding_safety * _lengthening(scope) ** -0.6, 3),
        banding_margin_s=TUMBLING_S if _can_tumble(model, scope) else 0.0,
    )
    tolerance = tolerance or _tolerance(family)
    family = replace(family, linear_tolerance=tolerance, validation_draws=_draws(family))
    if not _ever_ends(Domain(family, scope.chirp_mass, scope.band)):
        family = replace(family, last_frequency=math.inf)
    partition = Partition(
        *(scope.duration, scope.chirp_mass, scope.band[1], math.nan, scope.band[0]),
        multibanded=scope.duration >= SHORTEST_BANDED_S,
    )
    # As in the paper, the quadratic tolerance is the linear one over the number of frequencies.
    count = len(banding(family, partition).sample()[1])
    partition = replace(partition, quadratic_tolerance=tolerance / count)
    return replace(family, partitions=(partition,))


def _may_be_rough(family: Family) -> bool:
    """Precession with two spins has narrow spikes, which no basis of a useful size follows."""
    return family.precesses and family.base_waveforms is not Twisted


def _tolerance(family: Family) -> float:
    """On a squared error, so it goes as the square of the limit on that of ln Λ."""
    like = PHENOMXPHM if _may_be_rough(family) else PHENOMPV2_INTERMEDIATE
    ratio = family.likelihood_error_limit / like.likelihood_error_limit
    return float(f"{like.linear_tolerance * ratio**2:.3g}")


def _draws(family: Family) -> int:
    if family.trained_on_grid:
        return PHENOMD_LOWSPIN.validation_draws
    if not family.max_lambda:
        return PHENOMPV2_BNS.validation_draws
    return ROUGH_TIDAL_DRAWS if _may_be_rough(family) else PHENOMPV2_NRTIDALV2.validation_draws


def _width(model: SourceModel, scope: Scope) -> float:
    """Of a sub-domain. It keeps the paper's range of phases, for the highest mode at `f_low`.

    Where spins or tides set the size of a basis, a wider range of masses adds little to it.
    """
    varied = scope.max_spin > LOW_SPIN or scope.max_lambda or model.precesses
    wide = varied and model.highest_mode == 2 and scope.min_mass_ratio >= LOW_MASS_RATIO
    start = model.start_frequency(scope.band[0])
    scale = (start / PAPER_F_LOW) ** (5 / 3) * 2 / model.highest_mode
    return scale * (PHENOMPV2_BNS if wide else PHENOMD_LOWSPIN).subdomain_width


def _lengthening(scope: Scope) -> float:
    """How much longer than at leading order a chirp can last: TaylorT2's time to 2PN."""
    ratio = np.linspace(scope.min_mass_ratio, 1, 20)[:, None]
    eta, v = ratio / (1 + ratio) ** 2, np.linspace(0, LAST_BANDED_VELOCITY, 50)
    spin_orbit = scope.max_spin * (113 - 76 * eta) / 12  # With both spins along the orbit.
    series = (
        (743 / 252 + 11 / 3 * eta) * v**2
        + 8 / 5 * (spin_orbit - 4 * np.pi) * v**3
        + (3058673 / 508032 + 5429 / 504 * eta + 617 / 72 * eta**2) * v**4
    )
    return 1 + float(series.max())


def _can_tumble(model: SourceModel, scope: Scope) -> bool:
    """Whether the spins can outweigh the orbit, whose swings then spread a signal over seconds."""
    masses = {"mass_1": 1.0, "mass_2": scope.min_mass_ratio}
    against = {"chi_1": -scope.max_spin, "chi_2": -scope.max_spin}
    return model.precesses and bool(cusp_margin(masses | against, math.inf) < 0)


def _ever_ends(domain: Domain) -> bool:
    """Whether the model is zero by `last_frequency`. One with no merger is not."""
    family, source = domain.family, domain.from_prior(np.random.default_rng(0).random)
    source = {"theta_jn": 1.0, "phase": 0.0, **source}
    last = family.last_frequency / ((source["mass_1"] + source["mass_2"]) * SOLAR_MASS_S)
    with making(family, source):
        return not family.waveform(np.geomspace(last / 100, last, 8))(source).waves[..., -1].any()
