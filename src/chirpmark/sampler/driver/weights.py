"""Arithmetic on importance weights."""

import numpy as np

from chirpmark.aliases import Array

CLIPPED = 4


def log_sum(log_weights: Array) -> float:
    """scipy's `logsumexp` costs a tenth of a millisecond, however few the terms."""
    top = log_weights.max(initial=-np.inf)
    return float(top + np.log(np.exp(log_weights - top).sum())) if top > -np.inf else -np.inf


def log_sums(owners: Array, log_weights: Array, count: int) -> Array:
    """The same for each of `count` owners."""
    top = np.full(count, -1e300)
    np.maximum.at(top, owners, log_weights)
    with np.errstate(divide="ignore"):
        return top + np.log(np.bincount(owners, np.exp(log_weights - top[owners]), count))


def normalized(log_weights: Array) -> Array:
    return np.exp(log_weights - log_sum(log_weights))


def typical(log_weights: Array) -> float:
    """The log of the weight of one effective sample."""
    return log_sum(2 * log_weights) - log_sum(log_weights)


def clipped(log_weights: Array) -> Array:
    """With the few largest levelled. That is biased, and so only for steering."""
    finite = np.sort(log_weights[log_weights > -np.inf])
    return np.minimum(log_weights, finite[-CLIPPED:][0]) if len(finite) else log_weights


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size."""
    top = log_weights.max(initial=-np.inf)
    if top == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(
    weights: Array, count: int, rng: np.random.Generator, by: Array | None = None
) -> Array:
    """Systematic resampling: `count` rows, shuffled, each as often as its weight calls for.

    It adds no noise to the distribution of the values `by`, and so none to their tails.
    """
    if by is not None:
        order = np.argsort(by)
        return order[resample(weights[order], count, rng)]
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
