"""A forecast's defaults, and the keys that do not go with one."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from chirpmark.config.physics import Physics
from chirpmark.config.schema import Config
from chirpmark.sources import priors

# GWTC-3's mergers per Gpc³ and year: all of them, and the 89.26% that are of two neutron stars.
RATES, RATE_LOG_SIGMA = {"gwtc3": 240.0, "galactic-bns": 214.0}, 0.495
NOISE_REACH = 5.0  # Noise lifts few mergers to the threshold from an optimal SNR so far below it.
OWN_KEYS = (
    *("population.model", "population.rate_per_gpc3_yr", "population.rate_log_sigma"),
    *("population.max_redshift", "forecast"),
)
UNUSED_KEYS = (
    *("population.file", "population.chirp_mass_msun", "population.min_mass_ratio"),
    *("population.distance_mpc", "population.max_lambda", "population.min_separation_s"),
    *("calibration", "strain", "roq", "bases", "injection", "inference.prior_file"),
    *("search.window_s", "search.min_match", "search.max_spin"),
)
SET_BY_A_MODEL = ("population.mass_msun", "population.spin", "population.max_spin")


def whether(config: Config) -> dict[str, Any]:
    return {"search.simulated": bool(config.population.model or config.population.rate_per_gpc3_yr)}


def defaults(config: Config) -> dict[str, Any]:
    if not config.search.simulated:
        return {}
    model = config.population.model
    return {
        "batch_size": 3000,  # A job's start-up is then a tenth of its time.
        "population.count": 12_000,
        "population.min_network_snr": max(config.search.network_snr - NOISE_REACH, 1.0),
        "population.rate_per_gpc3_yr": model and RATES[model],
        "population.rate_log_sigma": RATE_LOG_SIGMA if model else 0.0,
        "search.enabled": True,
        "quick_map.enabled": True,
        "bayestar.enabled": False,
        "inference.enabled": False,
    }


def _given(config: Config, keys: tuple[str, ...]) -> list[str]:
    usual = Config(name=config.name)
    return [key for key in keys if attrgetter(key)(config) != attrgetter(key)(usual)]


def faults_without(config: Config) -> Iterator[str]:
    """Of a campaign that is no forecast."""
    for key in _given(config, OWN_KEYS):
        yield f"{key} is for forecasts. Set search.simulated to true, or remove it."


def faults(config: Config, physics: Physics) -> Iterator[str]:
    keys, forecast = config.population, config.forecast
    if bool(keys.model) == bool(keys.prior):
        yield "search.simulated: give either population.model or population.prior."
    elif keys.prior:
        masses = priors.sampled(physics.population_entries) & priors.CHIRP_MASSES
        if not any(name.endswith("_source") for name in masses):
            yield (
                "population.prior: a forecast needs masses in the source frame, such as "
                "mass_1_source and mass_2_source."
            )
    for key in _given(config, UNUSED_KEYS + SET_BY_A_MODEL * bool(keys.model)):
        yield f"{key} would be ignored, since the search is simulated. Remove it."
    for key in ("inference", "bayestar"):
        if getattr(config, key).enabled:
            yield f"{key}.enabled: a simulated search goes to the quick map alone. Set it to false."
    if config.segments.source not in ("simulated", "always"):
        yield "segments.source: a forecast takes duty factors. Set it to simulated or always."
    if not 0 < keys.min_network_snr < config.search.network_snr:
        yield (
            "population.min_network_snr is where a forecast's draw ends, so it must lie between "
            "zero and search.network_snr. Remove it to take the default."
        )
    if any(not config.f_low_hz + 2 <= hertz <= config.f_high_hz for hertz in forecast.cutoffs_hz):
        yield "forecast.cutoffs_hz must lie between 2 Hz above f_low_hz and f_high_hz."
    if config.f_high_hz > config.search.snr_series_rate_hz:
        yield "f_high_hz is above search.snr_series_rate_hz. Lower it, or raise the rate."
