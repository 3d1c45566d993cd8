"""The extrinsic parameters: their priors as tables, and the columns of a draw of them."""

from typing import NamedTuple

from chirpmark.aliases import Array
from chirpmark.sampler.problem.tables import Table

# The direction is Earth-fixed. Time counts from the segment's start, at the site where its prior
# applies. The last column is used only where the inclination is summed out.
COLUMNS = 11
POINT, LOG_WEIGHT, LOG_LIKELIHOOD, X, Y, Z, TIME, PSI, PHASE, DISTANCE, COS_THETA_JN = range(
    COLUMNS
)


class Extrinsic(NamedTuple):
    """Longitude and height, the sine of latitude, refer to `sky_axes`."""

    longitude: Table
    height: Table
    time: Table
    psi: Table
    phase: Table
    distance: Table
    inclination: Table  # Its cosine.
    sky_axes: Array
    site: Array  # Where the time prior applies, in light seconds.
    sky_share: float  # Of directions, to be drawn from the prior. It is zero if that is isotropic.
    distance_share: float  # The same for distances.

    def arrivals(self, draws: Array, positions: Array) -> Array:
        """(draws, detectors), in seconds from the segment's start."""
        return draws[:, [TIME]] + draws[:, X : Z + 1] @ (self.site - positions).T
