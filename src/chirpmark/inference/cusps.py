"""A prior that can leave out the cusps of IMRPhenomPv2. Each event's ini names this class."""

import math
from typing import Any

from bilby.gw.conversion import convert_to_lal_binary_neutron_star_parameters
from bilby.gw.prior import BBHPriorDict

from chirpmark.sources.cusps import cusp_margin


class CuspFreePriorDict(BBHPriorDict):
    """Knows `cusp_margin`, which a `Constraint` can hold above zero, at all frequencies."""

    def default_conversion_function(self, sample: dict[str, Any]) -> dict[str, Any]:
        if "lambda_tilde" in sample:  # For the constraints on each body's tides.
            sample = convert_to_lal_binary_neutron_star_parameters(sample)[0]
        converted = super().default_conversion_function(sample)
        if {"mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2"} <= set(converted):
            converted["cusp_margin"] = cusp_margin(converted, math.inf)
        return converted
