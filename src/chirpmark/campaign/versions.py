"""The version of each stage's method.

Raise one with any change that moves its stage's results. It is in the stage's settings, and so in
every key: a campaign that is resumed does that stage again, and never mixes two methods.
"""

from chirpmark import localization, sampler
from chirpmark.config.physics import Physics
from chirpmark.config.schema import Config
from chirpmark.sources.chirp import radians_between
from chirpmark.sources.cutoffs import TUNED_ANGLES

METHODS = {
    "draw": 2,
    "inject": 1,
    "search": 1,  # The placement of the bank too.
    "forecast": 2,  # Its draw and its simulated search.
    "quick": 2,
    "bayestar": 1,
    "chirpmark": sampler.METHOD,
    "scan": sampler.SCAN_METHOD,
    "tides": sampler.TIDES_METHOD,
    "angles": sampler.ANGLES_METHOD,
    "dynesty": 1,
    "merge": 1,
    "score": localization.METHOD,
}


def sampler_parts(config: Config) -> list[str]:
    """Of the fast sampler's parts with a version of their own, those that an event may need.

    It opens no file, so a prior file counts as needing all.
    """
    if config.population.prior or config.inference.prior_file:
        return ["scan", "tides", "angles"]
    physics = Physics(config)
    lo, hi = physics.box.chirp_mass
    if config.inference.prior == "trigger":
        lo, hi = (lo * (1 + sign * config.inference.chirp_mass_fraction) for sign in (-1, 1))
    needs = {
        "scan": radians_between(lo, hi, config.f_low_hz) >= sampler.SCANNED_RADIANS,
        "tides": physics.analysed.tidal_bodies,
        "angles": physics.analysed.approximant in TUNED_ANGLES,
    }
    return [part for part, is_needed in needs.items() if is_needed]
