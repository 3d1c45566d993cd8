"""A distance, from a close fit to its conditional posterior."""

import math

import numpy as np

from chirpmark.sampler.problem.tables import Table, density, draw
from chirpmark.sampler.series import TAU, inner


@inner
def gaussian(offset: float, width: float) -> float:
    return math.exp(-((offset / width) ** 2) / 2) / (math.sqrt(TAU) * width)


@inner
def draw_distance(
    snr: float, sigma: float, prior: Table, blind: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A distance and its prior over proposal. A share `blind` are drawn from the prior.

    Λ is a unit Gaussian in the optimal SNR, `sigma` / distance, centred on `snr`.
    """
    if prior.start == prior.stop:
        return prior.start, 1.0
    centre = snr - 4 * snr / (snr * snr + 9)  # A prior uniform in volume pulls it down.
    allowed = min(max(centre, sigma / prior.stop), sigma / max(prior.start, 1e-30))
    width = 1.1 / math.sqrt(1 + (allowed - centre) ** 2 / 4)
    if rng.random() < blind:
        distance = draw(prior, rng.random())
    else:
        distance = sigma / (allowed + width * rng.standard_normal())
    wanted = density(prior, distance)
    if wanted == 0:
        return prior.stop, 0.0
    fitted = gaussian(sigma / distance - allowed, width) * sigma / distance**2
    return distance, wanted / (blind * wanted + (1 - blind) * fitted)
