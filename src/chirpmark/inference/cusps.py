"""A prior that can leave out the cusps of IMRPhenomPv2. Each event's ini names this class."""

from typing import Any

from bilby.gw.conversion import convert_to_lal_binary_neutron_star_parameters
from bilby.gw.prior import BBHPriorDict

from chirpmark.sources.rescaling import with_constrained


class CuspFreePriorDict(BBHPriorDict):
    """Knows `cusp_margin`, which a `Constraint` can hold above zero, at all frequencies.

    It takes the arguments of bilby's `BBHPriorDict`. It also computes the tides and the
    source-frame masses that it has constraints on.
    """

    def default_conversion_function(self, sample: dict[str, Any]) -> dict[str, Any]:
        if "lambda_tilde" in sample:  # For the constraints on each body's tides.
            sample = convert_to_lal_binary_neutron_star_parameters(sample)[0]
        converted = super().default_conversion_function(sample)
        return with_constrained(converted, {"cusp_margin", *self.constraint_keys})
