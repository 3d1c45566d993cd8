"""Reasons to doubt a draw, each as a sentence for the user."""

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.exploration import Exploration
from chirpmark.sampler.driver.interface import Cut
from chirpmark.sampler.driver.proposal import Proposal, Round
from chirpmark.sampler.driver.weights import effective_size, normalized, tail_index

MAX_TAIL_INDEX = 0.7
# A point that would hold this share of a draw's weight lies where that draw can hardly have been.
OUT_OF_REACH = 0.02
MAX_LOST_SHARE = 0.005  # Of the posterior, out of reach or beyond a cut.
SUSPECTS = 200  # The heaviest points of a round, among which any that are out of reach must be.
EVIDENCE_ERRORS, EVIDENCE_SLACK = 4.0, 0.05  # An earlier round may find more by both, at most.


def of_weights(size: float, wanted: int, tail: float) -> list[str]:
    found = []
    if size < wanted:
        found.append(
            f"It has {size:.0f} effective samples of the {wanted} asked for. "
            "Raise max_evaluations, or narrow the priors."
        )
    if tail > MAX_TAIL_INDEX:
        found.append(
            f"The weights' tail index is {tail:.2f}, above {MAX_TAIL_INDEX}: the proposal rarely "
            "reaches some part of the posterior. Raise n_effective and max_evaluations."
        )
    return found


def of_memory(final: Round, proposal: Proposal, earlier: list[Round]) -> list[str]:
    """Whether the draw lacks what an earlier one found. Its own weights cannot show that."""
    lost = excess = 0.0
    for one in (one for one in earlier if one.size):
        rows = np.argsort(-one.log_weights)[:SUSPECTS]
        now = one.log_likelihood[rows] + proposal.log_ratios(one.cube[rows])
        unreached = now - np.log(final.candidates) > final.log_evidence + np.log(OUT_OF_REACH)
        # Each round would alone sum to the evidence, so all of them share it by their lengths.
        share = len(one.cube) / sum(len(other.cube) for other in earlier)
        lost += share * np.exp(one.log_weights[rows][unreached] - final.log_evidence).sum()
        gap = one.log_evidence - final.log_evidence
        if gap > max(EVIDENCE_ERRORS * np.sqrt(one.variance + final.variance), EVIDENCE_SLACK):
            excess = max(excess, gap)
    found = []
    if lost > MAX_LOST_SHARE:
        found.append(
            f"Earlier draws found {lost / (1 + lost):.1%} of the posterior where the last proposal "
            "hardly reaches: a tail or a mode is probably missing. Raise n_effective."
        )
    if excess:
        found.append(
            f"An earlier draw found {excess:.2f} more in ln Z than the last, which is beyond their "
            "errors: a tail or a mode is probably missing. Raise n_effective."
        )
    return found


def of_correction(log_factors: Array) -> list[str]:
    efficiency = effective_size(log_factors) / len(log_factors)
    if efficiency > 0.5 or tail_index(log_factors) <= MAX_TAIL_INDEX:
        return []
    return [
        "The likelihood departs from the one that its own data and waveform model give: "
        f"reweighting kept {efficiency:.0%} of the samples, and one holds "
        f"{normalized(log_factors).max():.1%} of the weight. Check the range and accuracy of its "
        "basis, bands or bins."
    ]


def negligible(log_evidence: float) -> float:
    """The log of the most evidence that a cut may leave out."""
    return float(log_evidence + np.log(MAX_LOST_SHARE))


def of_cuts(cuts: list[Cut], log_evidence: float) -> list[str]:
    return [
        f"It kept only {cut.parameter} from {cut.kept[0]:.10g} to {cut.kept[1]:.10g}, and cannot "
        "rule out the rest of that prior. Narrow the prior, or run its parts apart."
        for cut in cuts
        if cut.log_bound > negligible(log_evidence)
    ]


def of_exploration(found: Exploration) -> list[str]:
    doubts = []
    if not found.is_finished:
        doubts.append(
            "Tempering was cut short before it reached the posterior and its tails. "
            "Raise max_evaluations."
        )
    if not found.is_thorough:
        doubts.append(
            "No signal stands out to narrow the chirp mass, and its prior is too wide to be "
            "searched thoroughly. Narrow it."
        )
    return doubts
