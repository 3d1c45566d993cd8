import numpy as np
import pytest

from chirpmark.localization.order import DRAWS_PER_SAMPLE, SearchOrder


def test_the_errors_of_a_round_gaussian_are_the_analytic_ones():
    """With unit width, the area within the density exp(-u) is 2πu, and holds 1 - exp(-u)."""
    depth = np.random.default_rng(0).permutation(np.arange(0.5, 200_000) / 1e4)
    order = SearchOrder(np.exp(-depth), np.full_like(depth, 2e-4 * np.pi), np.exp(-depth) / 1e4)
    assert order.down_to(np.exp(-1.0)) == pytest.approx((2 * np.pi, 1 - np.exp(-1)), rel=1e-3)
    area, _ = order.errors(np.exp(-1.0), 0.05, 1000)
    assert area == pytest.approx(2 * np.pi * 0.05 * np.exp(0.4), rel=0.01)
    binomial = np.sqrt(0.09 / (1000 * DRAWS_PER_SAMPLE))
    assert order.region_error(0.9, 1000) == pytest.approx(2 * np.pi * binomial / 0.1, rel=0.01)
