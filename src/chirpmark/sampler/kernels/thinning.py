"""Russian roulette on light draws, which bounds the memory and biases nothing."""

import math

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.problem.extrinsic import LOG_WEIGHT
from chirpmark.sampler.series import compiled


@compiled
def thin(draws: Array, most: int, rng: np.random.Generator, kept: Array) -> int:
    """Copy at most so many into `kept`, and return their number.

    A draw with over 1/`most` of the weight stays as it is. One comb picks among the others, in
    place of a coin each, and those that it picks share the weight of them all.
    """
    top = draws[:, LOG_WEIGHT].max()
    if top == -np.inf:
        return 0
    weights = np.exp(draws[:, LOG_WEIGHT] - top)
    floor, heavy, light = weights.sum() / most, 0, 0.0
    for weight in weights:
        heavy, light = heavy + (weight > floor), light + (weight <= floor) * weight
    spacing = light / max(most - heavy, 1)
    left, count = spacing * rng.random(), 0
    for row, weight in enumerate(weights):
        log_weight = draws[row, LOG_WEIGHT]
        if weight <= floor:
            left -= weight
            if left >= 0:
                continue
            teeth = 1 + math.floor(-left / spacing)
            left, log_weight = left + teeth * spacing, top + math.log(teeth * spacing)
        if count < most:  # Only rounding could give more.
            kept[count] = draws[row]
            kept[count, LOG_WEIGHT], count = log_weight, count + 1
    return count
