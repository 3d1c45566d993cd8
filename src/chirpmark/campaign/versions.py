"""The version of each stage's method.

Raise one with any change that moves its stage's results. It is in the stage's settings, and so in
every key: a campaign that is resumed does that stage again, and never mixes two methods.
"""

from chirpmark import localization, sampler
from chirpmark.config.physics import Physics
from chirpmark.config.schema import Config
from chirpmark.sources.chirp import radians_between

METHODS = {
    "draw": 2,
    "inject": 1,
    "search": 1,  # The placement of the bank too.
    "forecast": 2,  # Its draw and its simulated search.
    "quick": 2,
    "bayestar": 1,
    "chirpmark": sampler.METHOD,
    "scan": sampler.SCAN_METHOD,
    "dynesty": 1,
    "merge": 1,
    "score": localization.METHOD,
}


def may_scan(config: Config) -> bool:
    """Whether an event's prior can be wide enough for the fast sampler's scan. It opens no file."""
    if config.population.prior or config.inference.prior_file:
        return True
    lo, hi = Physics(config).box.chirp_mass
    if config.inference.prior == "trigger":
        lo, hi = (lo * (1 + sign * config.inference.chirp_mass_fraction) for sign in (-1, 1))
    return radians_between(lo, hi, config.f_low_hz) >= sampler.SCANNED_RADIANS
