"""A family of bases for any model. The paper's choices carry over by what the model is."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.roq.builder import banding
from chirpmark.roq.training import Domain, making
from chirpmark.sources.basewaves import Twisted
from chirpmark.sources.chirp import SOLAR_MASS_S
from chirpmark.sources.cusps import cusp_margin
from chirpmark.sources.family import LOW_MASS_RATIO, LOW_SPIN, Family
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import PAPER_F_LOW, Partition
from chirpmark.sources.waveforms import quietly

SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-10, 3e-9
TIDAL_FACTOR = 0.01  # On a squared error, since tides have a tenth of the limit on that of ln Λ.
GRID_DRAWS, SEARCH_DRAWS, TIDAL_DRAWS = 30_000, 100_000, 1_000_000
ROUGH_TIDAL_DRAWS = 10_000  # At the tidal tolerance, a longer search only collects the spikes.
NARROW, WIDE = 0.01, 0.1  # Sub-domains, in chirp mass to the power -5/3.
WIDEST_RATIO = 1.3  # Where the merger is in band, the phase alone would allow far wider ones.
SHORTEST_BANDED_S = 16
TUMBLING_S = 2.0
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
        banding_safety=round(Family.banding_safety * _lengthening(scope) ** -0.6, 3),
        banding_margin_s=TUMBLING_S if _can_tumble(model, scope) else 0.0,
    )
    tolerance = tolerance or _tolerance(family)
    family = replace(family, linear_tolerance=tolerance, validation_draws=_draws(family))
    family = _probed(Domain(family, scope.chirp_mass, scope.band))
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
    tolerance = ROUGH_TOLERANCE if _may_be_rough(family) else SMOOTH_TOLERANCE
    return float(f"{tolerance * TIDAL_FACTOR:.3g}") if family.max_lambda else tolerance


def _draws(family: Family) -> int:
    if family.max_lambda:
        return ROUGH_TIDAL_DRAWS if _may_be_rough(family) else TIDAL_DRAWS
    return GRID_DRAWS if family.trained_on_grid else SEARCH_DRAWS


def _width(model: SourceModel, scope: Scope) -> float:
    """Of a sub-domain. It keeps the paper's range of phases, for the highest mode at `f_low`.

    Where spins or tides set the size of a basis, a wider range of masses adds little to it.
    """
    varied = scope.max_spin > LOW_SPIN or scope.max_lambda or model.precesses
    wide = varied and model.highest_mode == 2 and scope.min_mass_ratio >= LOW_MASS_RATIO
    start = model.start_frequency(scope.band[0])
    scale = (start / PAPER_F_LOW) ** (5 / 3) * 2 / model.highest_mode
    return scale * (WIDE if wide else NARROW)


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


def _probed(domain: Domain) -> Family:
    """With what only lalsuite's waves tell: where they end, and what else they depend on."""
    family, source = domain.family, domain.from_prior(np.random.default_rng(0).random)
    source = {"theta_jn": 1.0, "phase": 0.0, **source}

    def waves(frequencies: Array) -> Array:
        with making(family, source):
            return family.waveform(frequencies)(source).response((1e21, 1e21))

    every = np.geomspace(*domain.band, 33)
    whole = waves(every)

    def changes(rows: slice) -> bool:
        """Whether the waves at some frequencies change, or fail, without the others."""
        try:
            with quietly():
                error = np.linalg.norm(waves(every[rows]) - whole[rows]) / np.linalg.norm(whole)
        except InputError:
            return True
        return bool(error**2 > family.linear_tolerance)

    if changes(np.s_[::4]) or changes(np.s_[len(every) // 2 :]):
        raise InputError(
            f"lalsuite's {family.approximant} changes with the set of frequencies that it is asked "
            "for, so no basis can give its likelihood. Use bilby's full likelihood."
        )
    last = family.last_frequency / ((source["mass_1"] + source["mass_2"]) * SOLAR_MASS_S)
    goes_on = last <= every[0] or waves(np.geomspace(every[0], last, 8))[-1]  # With no merger.
    return replace(family, last_frequency=math.inf) if goes_on else family
