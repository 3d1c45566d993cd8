"""The published results of Morisaki et al. (2023), under the keys that the summary uses."""

from typing import Any


def _medians(area_deg2: float, volume_mpc3: float) -> dict[str, float]:
    return {"searched_area_deg2": area_deg2, "searched_volume_mpc3": volume_mpc3}


PAPER: dict[str, Any] = {
    "reference": "Morisaki et al. (2023), arXiv:2307.13380",
    "counts": {
        "injections": 1047,
        "found": {"triple": 308, "double": 173, "all": 481},
        "excluded": {"triple": 4, "double": 3, "all": 7},
    },
    # Fig. 5, without the excluded events.
    "medians": {
        "triple": {"bayestar": _medians(21.8, 2.47e4), "bilby": _medians(16.6, 1.75e4)},
        "double": {"bayestar": _medians(137, 8.30e4), "bilby": _medians(117, 6.27e4)},
    },
    # The text quotes p-values only for the sample with the excluded events.
    "ks_with_excluded": {
        "triple": {"bayestar": {"2d": 0.06, "3d": 0.07}, "bilby": {"2d": 0.41, "3d": 0.42}},
        "double": {"bayestar": {"2d": 0.09, "3d": 0.06}, "bilby": {"2d": 0.10, "3d": 0.31}},
    },
    # Fig. 3: dynesty on 24 processes.
    "sampling_minutes": {"triple": 4.96, "double": 3.87},
    # Figs. 7 and 8: 100 injections each.
    "combined_pvalue": {"full_bns": 0.78, "full_bbh": 0.42},
    "median_snr": {"full_bns": 21, "full_bbh": 30},
}

# Table II by family and duration: the number of linear bases, and the ranges of the linear size,
# the quadratic size and the speed-up.
TABLE_2: dict[str, dict[int, tuple[float, ...]]] = {
    "phenomd-lowspin": {
        512: (149, 126, 137, 24, 24, 250, 460),
        256: (74, 120, 130, 25, 25, 110, 210),
        128: (37, 112, 122, 28, 28, 58, 100),
        64: (20, 109, 117, 32, 32, 29, 43),
    },
    "phenompv2-bns": {
        512: (15, 639, 788, 454, 646, 790, 1100),
        256: (8, 567, 633, 380, 491, 460, 550),
        128: (4, 555, 567, 335, 392, 260, 300),
        64: (2, 526, 527, 291, 308, 69, 70),
    },
    "phenompv2-nrtidalv2": {
        512: (15, 861, 964, 543, 741, 830, 990),
        256: (8, 803, 859, 487, 587, 450, 550),
        128: (4, 769, 813, 466, 508, 230, 280),
        64: (2, 756, 765, 457, 466, 58, 60),
    },
    "phenompv2-intermediate": {
        128: (37, 1540, 1824, 2808, 3484, 26, 31),
        64: (20, 1716, 2092, 3256, 4034, 11, 14),
        32: (10, 1979, 2377, 3840, 4170, 5.7, 6.4),
        16: (5, 2304, 2404, 3794, 4056, 3.0, 3.2),
        8: (3, 2062, 2232, 2525, 3204, 2.0, 2.3),
    },
    "phenomxphm": {
        32: (23, 1870, 2092, 2444, 2619, 14, 19),
        16: (15, 1886, 3095, 2463, 3095, 4.9, 8.0),
        8: (11, 1222, 1836, 1222, 1836, 2.4, 3.8),
        4: (11, 308, 806, 308, 806, 1.9, 3.7),
    },
}


def table_2_row(family: str, duration: int) -> dict[str, float]:
    """NaN where the paper has no such row."""
    ranges = ("linear_size", "quadratic_size", "speedup")
    names = ["subdomains", *(f"{name}_{end}" for name in ranges for end in ("min", "max"))]
    values = TABLE_2.get(family, {}).get(duration, [float("nan")] * len(names))
    return {f"paper_{n}": value for n, value in zip(names, values, strict=True)}
