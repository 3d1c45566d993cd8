"""From ``coinc.xml`` to BAYESTAR's map."""

from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.formats.records import Trigger
from chirpmark.localization import bayestar

MAP = "bayestar.fits"


def map_trigger(
    trigger: Trigger, folder: Path, f_low: float, distance_mpc: Interval | None = None
) -> None:
    bayestar.localize(folder / "coinc.xml", folder / MAP, trigger.approximant, f_low, distance_mpc)
