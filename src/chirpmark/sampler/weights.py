"""Arithmetic on importance weights."""

import numpy as np
from scipy.special import logsumexp

from chirpmark.aliases import Array


def normalized(log_weights: Array) -> Array:
    return np.exp(log_weights - logsumexp(log_weights))


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size."""
    top = log_weights.max(initial=-np.inf)
    if top == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: `count` rows, shuffled, each as often as its weight calls for."""
    cumulative = np.cumsum(weights)
    targets = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return rng.permutation(np.minimum(np.searchsorted(cumulative, targets), len(weights) - 1))


def tail_index(log_weights: Array) -> float:
    """The shape k of a generalized Pareto law fitted to the largest weights.

    Their variance is infinite above 0.5, and averages cannot be trusted above 0.7 (Vehtari et
    al., arXiv:1507.02646). The fit is the posterior mean of Zhang and Stephens (2009).
    """
    ordered = np.sort(log_weights[np.isfinite(log_weights)])
    length = int(min(len(ordered) / 5, 3 * np.sqrt(len(ordered))))
    if length < 5:
        return np.inf
    tail = np.exp(ordered[-length - 1 :] - ordered[-1])
    excess = tail[1:] - tail[0]
    if excess[-1] < 1e-9:
        return 0.0
    quartile = max(excess[length // 4], 1e-12 * excess[-1])
    nodes = 30 + int(np.sqrt(length))
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = normalized(length * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(-rate * excess).mean())
