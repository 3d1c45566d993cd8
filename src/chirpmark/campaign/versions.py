"""The version of each stage's method.

Raise one with any change that moves its stage's results. It is in the stage's settings, and so in
every key: a campaign that is resumed does that stage again, and never mixes two methods.
"""

from chirpmark import localization, sampler

METHODS = {
    "draw": 2,
    "inject": 1,
    "search": 1,  # The placement of the bank too.
    "forecast": 2,  # Its draw and its simulated search.
    "quick": 2,
    "bayestar": 1,
    "chirpmark": sampler.METHOD,
    "dynesty": 1,
    "merge": 1,
    "score": localization.METHOD,
}
