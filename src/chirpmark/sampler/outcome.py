"""What a run is asked for, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.workers import Workers


@dataclass(frozen=True)
class Request:
    n_effective: int
    max_evaluations: int
    skymap: bool
    rng: np.random.Generator
    workers: Workers
    # Is told the stage, the waveforms made so far and the effective samples in hand.
    report: Callable[[str, int, float], None]


class SkyDraws(NamedTuple):
    """Far more than there are samples, for a map."""

    ra: Array
    dec: Array
    distance: Array
    weights: Array


@dataclass(frozen=True)
class Outcome:
    priors: Any  # With those that the likelihood marginalizes put back.
    keys: list[str]  # The parameters that vary.
    samples: dict[str, Array]  # Equally weighted; `keys`, and some that follow from them.
    log_ratios: Array  # ln Λ at the samples, with nothing marginalized.
    log_priors: Array
    sky: SkyDraws | None  # If a map was asked for.
    log_evidence: float
    log_evidence_err: float
    evaluations: int
    effective_size: float
    tail_index: float
    pass_log_evidences: list[float]
    reweighting_efficiency: float  # The share of effective samples that the user's Λ left.
    doubts: list[str]
