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
}
