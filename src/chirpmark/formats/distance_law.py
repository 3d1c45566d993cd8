"""A posterior's own law of distance along each line of sight, as extensions of its FITS map.

They are images, and not tables or columns, so other readers of sky maps pass over them in silence.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits

from chirpmark.aliases import Array
from chirpmark.errors import InputError

FORMAT_VERSION = 1
NAMES = ("DISTLEVELS", "DISTQUANTILES", "DISTROWS")


class DistanceLaw(NamedTuple):
    """Between two quantiles, the probability is spread evenly in volume."""

    levels: Array  # Cumulative probabilities, from 0 to 1.
    quantiles: Array  # (laws, levels), in Mpc.
    rows: Array  # Of `quantiles`, for each pixel of the map.

    def append_to(self, skymap: Path) -> None:
        with fits.open(skymap, mode="append") as file:
            for name, values, kind in zip(NAMES, self, ("f8", "f4", "i4"), strict=True):
                file.append(image := fits.ImageHDU(values.astype(kind), name=name))
                image.header["VERSION"] = FORMAT_VERSION

    @classmethod
    def read(cls, skymap: Path) -> "DistanceLaw | None":
        """None if the map has only the format's usual Gaussians."""
        with fits.open(skymap) as file:
            if NAMES[0] not in file:
                return None
            if file[NAMES[0]].header["VERSION"] > FORMAT_VERSION:
                raise InputError(f"{skymap} is from a later chirpmark. Upgrade to read it.")
            levels, quantiles, rows = (np.array(file[name].data) for name in NAMES)
        return cls(levels.astype(float), quantiles.astype(float), rows.astype(int))
