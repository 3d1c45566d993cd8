"""Reasons to doubt a run. Kish's number alone cannot see a mode that no draw has met."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array
from chirpmark.sampler.weights import effective_size, tail_index

MAX_TAIL_INDEX = 0.7
# Two passes may differ by this many standard errors, and by these amounts however small those are.
EVIDENCE_ERRORS, EVIDENCE_SLACK = 4.0, 0.15
SHARE_ERRORS, SHARE_SLACK = 2.6, 0.05  # Kolmogorov's statistic exceeds 2.6 once in 370,000.


@dataclass(frozen=True)
class Pass:
    """One of two runs that share no draw and no proposal."""

    log_weights: Array  # Of its independent points. They sum to its evidence.
    draws: Mapping[str, Array]
    draw_weights: Array

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    @property
    def size(self) -> float:
        return effective_size(self.log_weights)


def _largest_gap(name: str, first: Pass, second: Pass) -> float:
    """Between the two cumulative distributions of a parameter."""
    values = np.r_[first.draws[name], second.draws[name]]
    steps = np.r_[
        first.draw_weights / first.draw_weights.sum(),
        -second.draw_weights / second.draw_weights.sum(),
    ]
    tied = np.unique(values, return_inverse=True)[1]
    return float(np.abs(np.cumsum(np.bincount(tied, steps))).max())


def disagreements(first: Pass, second: Pass) -> list[str]:
    if not (first.size and second.size):
        return ["One of two independent passes found no point with any weight."]
    found = []
    error = np.sqrt(1 / first.size + 1 / second.size)
    difference = abs(first.log_evidence - second.log_evidence)
    if difference > max(EVIDENCE_ERRORS * error, EVIDENCE_SLACK):
        found.append(
            f"Two independent passes differ by {difference:.2f} in ln Z, where chance would give "
            f"{error:.2f}: one of them has probably missed a mode."
        )
    gap, name = max((_largest_gap(name, first, second), name) for name in first.draws)
    if gap > max(SHARE_ERRORS * error, SHARE_SLACK):
        found.append(
            f"Two independent passes differ by {gap:.0%} in the cumulative distribution of {name}: "
            "one of them has probably missed a mode."
        )
    return found


def has_enough(size: float, wanted: float, log_weights: Array) -> bool:
    """Heavy tails call for more draws, which also train better proposals, but not for ever."""
    return size >= 3 * wanted or (size >= wanted and tail_index(log_weights) <= MAX_TAIL_INDEX)


def shortcomings(size: float, wanted: int, tail: float) -> list[str]:
    found = []
    if size < wanted:
        found.append(
            f"It has {size:.0f} effective samples of the {wanted} asked for. "
            "Raise max_evaluations, or narrow the priors."
        )
    if tail > MAX_TAIL_INDEX:
        found.append(
            f"The weights' tail index is {tail:.2f}, above {MAX_TAIL_INDEX}: the proposals rarely "
            "reach some part of the posterior. Raise n_effective and max_evaluations."
        )
    return found
