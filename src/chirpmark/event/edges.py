"""Notice a posterior that its prior cuts off."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.event.request import BNS_CHIRP_MASS
from chirpmark.inference.problem import Problem
from chirpmark.search.space import STAR_SPIN


def piles_up(samples: Array, edge: float) -> bool:
    """Whether over 5% lie within a tenth of the 90% interval's width from `edge`.

    A flat posterior has 9% there, and a Gaussian that is cut at 2σ has 2.5%.
    """
    low, high = np.quantile(samples, [0.05, 0.95])
    return bool(np.mean(np.abs(samples - edge) < (high - low) / 10) > 0.05)


def warnings(problem: Problem, posterior: Any, searched: Interval) -> Iterator[str]:
    prior = problem.prior
    edges = [("mass_ratio", prior.lowest_mass_ratio, "--prior")]
    edges += [("luminosity_distance", end, "--distance") for end in prior.distance_mpc]
    for end in prior.chirp_mass:
        edges.append(("chirp_mass", end, "--chirp-mass" if end in searched else "--prior"))
    for name, edge, flag in edges:
        if name in problem.own_priors:
            continue
        if piles_up(posterior[name].to_numpy(), edge):
            yield f"{name} piles up at {edge:.4g}, an end of its prior. Widen that with {flag}."
    if prior.max_spin <= STAR_SPIN and prior.chirp_mass[0] > BNS_CHIRP_MASS[1]:
        yield f"The spins of these black holes are held within ±{prior.max_spin}. See --family."
