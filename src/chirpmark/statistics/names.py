"""What results are split by, and the quantities that they compare."""

from collections.abc import Iterable
from itertools import combinations

# Quickest first, with the names that figures and pages give them.
METHODS = {"quick": "quick map", "bayestar": "BAYESTAR", "bilby": "bilby"}
CLASSES = {"bns": "BNS", "nsbh": "NSBH", "bbh": "BBH"}  # By their number of black holes.
STATUSES = ("no_data", "missed", "found", "failed")
# The fewest and the most detectors that were analysed. Those at one site count one by one.
NETWORKS = {
    "five_or_more": (5, float("inf")),
    "quadruple": (4, 4),
    "triple": (3, 3),
    "double": (2, 2),
    "single": (1, 1),
}
SIZES = {
    "searched_area_deg2": ("searched area", "deg²"),
    "searched_volume_mpc3": ("searched volume", "Mpc³"),
}
LEVELS = {"2d": "searched_prob", "3d": "searched_prob_vol"}
PAPERS_PAIR = "bayestar/bilby"


def pairs(methods: Iterable[str]) -> list[str]:
    """The ratios that these methods give, the quicker over the slower, as "bayestar/bilby"."""
    return ["/".join(pair) for pair in combinations(sorted(methods, key=[*METHODS].index), 2)]
