"""The integral over distance, as a table that is made for each trigger."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import i0e, ndtr

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.series import inner

ROWS, NODES, REACH = 12, 24, 5.3  # The last is in standard deviations of the optimal SNR.
NOISE = 10.0  # Times of a lower SNR² are not summed one by one, but by `in_noise`.
DEAFEST = 3e-3  # The table ends at this share of the best orientation's SNR.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)


class Radial(NamedTuple):
    """∫ p(r) rⁿ exp(-ρ²/2 - σ²/2r²) I₀(ρσ/r) dr for n = 0, 1, 2, where σ is the SNR at r = 1.

    Rows are even in the matched SNR ρ. Columns are even in the bits of the single-precision
    (σ/ρ)², which follow its logarithm and cost nothing to find.
    """

    values: Array  # (rows, columns, n), over (σ/ρ)ⁿ, so that interpolation widens no distance.
    first_snr: float
    rows_per_snr: float
    first_bits: int
    columns_per_bit: float

    @classmethod
    def of(cls, snr: Interval, distance: Interval, prior: Callable[[Array], Array]) -> "Radial":
        """For σ up to one. `prior` is a density, which need not be normalized."""
        ends = np.array([(DEAFEST / snr[1]) ** 2, snr[0] ** -2], np.float32).view(np.int32)
        # The prior's edges are blurred by one part in ρ, and the columns resolve that.
        step = int(2**23 * np.clip(2 / snr[1], 1 / 32, 1 / 6))
        bits = np.arange(ends[0], ends[1] + step, step, dtype=np.int32)
        rho = np.linspace(*snr, ROWS)[:, None, None]
        sigma = rho * np.sqrt(bits.view(np.float32), dtype=float)[:, None]
        # Integrate over the root of the optimal SNR, x = σ/r, where the integrand is not small.
        least, most = sigma / distance[1], sigma / max(distance[0], 1e-30)
        reach = np.hypot(np.clip(rho, least, most) - rho, REACH)
        lo, hi = np.sqrt(np.maximum(rho - reach, least)), np.sqrt(np.minimum(rho + reach, most))
        root = lo + (hi - lo) * (_POINTS + 1) / 2
        x = root * root
        r = sigma / x
        terms = (hi - lo) * _WEIGHTS * r / root * prior(r) * np.exp(-((x - rho) ** 2) / 2)
        terms *= i0e(rho * x)
        values = np.stack([(terms * (rho / x) ** power).sum(axis=2) for power in range(3)], axis=2)
        return cls(values, snr[0], (ROWS - 1) / (snr[1] - snr[0]), int(bits[0]), 1 / step)


def in_noise(
    responses: Array, scale: float, distance: Interval, prior: Callable[[Array], Array]
) -> Array:
    """(responses, n): the mean of the three integrals at a time when there is only noise.

    Sources too far to hear fill most of the prior, so the many quiet times add up to a floor under
    the map of a faint trigger. `responses` are sums of F₊² + F×², and `scale` is that of the SNRs.
    """
    r, cosine = distance[0] + (distance[1] - distance[0]) * (_POINTS + 1) / 2, _POINTS[:, None]
    share = ((1 + cosine**2) ** 2 / 4 + cosine**2) / 2
    x = np.sqrt(responses[:, None, None] * share) / r
    # The second factor leaves out noise that is loud enough to be summed as a signal.
    mean = np.exp((scale**2 - 1) * x * x / 2) * ndtr(math.sqrt(NOISE) / scale - scale * x)
    terms = (_WEIGHTS / 2 @ mean) * _WEIGHTS * (distance[1] - distance[0]) / 2 * prior(r)
    return terms @ r[:, None] ** np.arange(3)


@inner
def look_up(table: Radial, snr: float, distance: float) -> tuple[float, float, float]:
    """The three integrals at ρ and σ/ρ, or at the nearest point of the table."""
    values, bits = table.values, np.float32(distance * distance).view(np.int32)
    u = min(max((snr - table.first_snr) * table.rows_per_snr, 0.0), ROWS - 1.001)
    v = min(max((bits - table.first_bits) * table.columns_per_bit, 0.0), values.shape[1] - 1.001)
    row, column, one = np.uintp(int(u)), np.uintp(int(v)), np.uintp(1)
    u, v = u - int(u), v - int(v)
    mass = first = second = 0.0
    for i, j, share in (
        (row, column, (1 - u) * (1 - v)),
        (row, column + one, (1 - u) * v),
        (row + one, column, u * (1 - v)),
        (row + one, column + one, u * v),
    ):
        mass += share * values[i, j, 0]
        first += share * values[i, j, 1]
        second += share * values[i, j, 2]
    return mass, first * distance, second * distance * distance
