"""The published results of Morisaki et al. (2023), under the keys that the summary uses.

Of statistics and the report, only this module names a detector, an observing run or a family.
"""

from collections.abc import Mapping
from typing import Any

from chirpmark.statistics.stored import setting, was_searched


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

REPRODUCTION = "paper-laptop"  # The published campaign that repeats the paper's main one.
FIGURE_1_FAMILY = "phenompv2-bns"

# By family: the campaign that the paper ran with it, and its waveform.
CAMPAIGNS = {
    "phenomd-lowspin": ("rapid", "IMRPhenomD"),
    "phenompv2-nrtidalv2": ("full_bns", "IMRPhenomPv2_NRTidalv2"),
    "phenomxphm": ("full_bbh", "IMRPhenomXPHM"),
}
# A campaign with one of these labels answers another question than the paper's.
OTHER_QUESTION = ("not the paper's population", "changed search settings", "zero noise")
# By detector: its median range in O3a in Mpc, and how the SHA-256 of its public curve begins.
O3_CURVES = {"H1": (108, "553d04ee6f8e"), "L1": (135, "730b33339283"), "V1": (45, "951c0ebce8e9")}
RANGE_TOLERANCE = 0.15  # Curves that were measured in O3 differ from those medians by as much.


def _has_its_sensitivity(summary: Mapping[str, Any], detector: str, rapid: bool) -> bool:
    """That of O3 for the rapid campaign, and the design's for the full ones."""
    curve = setting(summary["config"], f"noise.{detector}", {})
    model, mpc = curve.get("model"), curve.get("range_mpc")
    if not rapid:
        return bool(model) and model.startswith(("aLIGODesign", "AdVDesign")) and not mpc
    median, checksum = O3_CURVES[detector]
    if not curve or setting(summary["config"], "strain.source") == "gwosc":
        return True  # The defaults are like O3, and the paper's times are among its population.
    if mpc:
        return abs(mpc / median - 1) <= RANGE_TOLERANCE
    known = summary["checksums"].get(f"noise.{detector}") or curve.get("sha256") or ""
    return "O3" in model if model else known.startswith(checksum)


def published(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers that can stand beside a campaign's, which are often none.

    It must have the paper's population, waveforms, network, sensitivity and lowest frequency.
    """
    config, paper = summary["config"], summary["paper"]
    family = config.get("roq", {}).get("family", "phenomd-lowspin")
    name, waveform = CAMPAIGNS.get(family, (None, None))
    sides = [config.get(section, {}) for section in ("injection", "inference")]
    if (
        name is None
        or set(summary["labels"]) & set(OTHER_QUESTION)
        or setting(config, "population.prior")
        or any(setting(side, "approximant", waveform) != waveform for side in sides)
        or was_searched(config) != (name == "rapid")
        or set(config.get("detectors", O3_CURVES)) != set(O3_CURVES)
        or not all(_has_its_sensitivity(summary, each, name == "rapid") for each in O3_CURVES)
        or config.get("f_low_hz", 20) != 20
    ):
        return {}
    if name == "rapid":
        keys = ("counts", "medians", "ks_with_excluded", "sampling_minutes")
        return {key: paper[key] for key in keys}
    return {key: paper[key][name] for key in ("combined_pvalue", "median_snr")}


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
