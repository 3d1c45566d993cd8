"""Defaults that follow other keys. Each step sees those of the steps before it."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import reduce
from typing import Any

from chirpmark.config import forecast, network
from chirpmark.config.physics import Physics
from chirpmark.config.schema import DEFAULT_FAMILY, SLIDES, Config
from chirpmark.sources import priors
from chirpmark.sources.families import FAMILIES

Values = Mapping[str, Any]  # By dotted key.
MULTIBAND_FROM_S = 16  # A shorter segment has too few frequencies for bands to gain anything.


def _network(config: Config) -> Values:
    # Simulated losses of lock are no default for real strain.
    real = {"gwosc": "gwosc", **dict.fromkeys(("local", *SLIDES), "always")}
    return {
        "segments.source": real.get(config.strain.source, "simulated"),
        "segments.min_detectors": min(2, len(config.detectors)),
    }


def _injection(config: Config) -> Values:
    return {"injection.approximant": FAMILIES[config.roq.family].approximant}


def _population(config: Config) -> Values:
    physics, keys = Physics(config), config.population
    own_masses = (
        keys.chirp_mass_msun or priors.sampled(physics.population_entries) & priors.CHIRP_MASSES
    )
    precesses = physics.injected.precesses
    return {
        "population.spin_directions": "isotropic" if precesses else "aligned",
        "population.distance_law": "comoving" if precesses else "cubic",
        **({"population.mass_msun": None} if own_masses else {}),
        "inference.approximant": config.injection.approximant,
    }


def _spins_and_arguments(config: Config) -> Values:
    keys, spin = config.population, Physics(config).usual_spin
    usual = spin and keys.spin_directions == "aligned" and not keys.max_spin
    same = config.inference.approximant.lower() == config.injection.approximant.lower()
    return {
        "population.spin": (-spin, spin) if usual else None,
        "inference.arguments": config.injection.arguments if same else {},
    }


def _search(config: Config) -> Values:
    aligned = Physics(config).population.spins != "isotropic"
    return {"search.enabled": aligned or not config.inference.enabled}


def _maps_and_prior(config: Config) -> Values:
    searched, prior = config.search.enabled, Physics(config).prior
    known = not network.unknown_to_bayestar(config)
    # Only the templates of slow spins pin the chirp mass to the default half per cent.
    slow = prior.max_spin <= FAMILIES[DEFAULT_FAMILY].max_spin or config.roq.files
    pinned = searched and prior.spins == "aligned" and slow and not prior.entries
    return {
        "bayestar.enabled": searched and known,
        "quick_map.enabled": searched and not known,
        "inference.prior": "trigger" if pinned else "population",
    }


def _likelihood(config: Config) -> Values:
    physics = Physics(config)
    if config.roq.files or not physics.family_fault:
        return {"inference.likelihood": "roq"}
    long = physics.longest_segment >= MULTIBAND_FROM_S
    return {"inference.likelihood": "multiband" if long else "full"}


def _evaluations(config: Config) -> Values:
    quick = config.inference.likelihood == "roq" and Physics(config).analysed.is_one_harmonic
    return {} if quick and not config.calibration.envelopes else {"inference.max_evaluations": None}


STEPS: tuple[Callable[[Config], Values], ...] = (
    *(forecast.whether, forecast.defaults),
    *(_network, _injection, _population, _spins_and_arguments, _search, _maps_and_prior),
    *(_likelihood, _evaluations),
)


def _place(content: dict[str, Any], dotted: str) -> tuple[dict[str, Any], str]:
    *sections, key = dotted.split(".")
    return reduce(lambda part, name: part.setdefault(name, {}), sections, content), key


def resolve(content: dict[str, Any]) -> Config:
    """A config as written, with its keys in lower case. It raises pydantic's errors too."""
    content = deepcopy(content)
    for dotted, value in network.corners_apart(Config.model_validate(content)).items():
        section, key = _place(content, dotted)
        section[key] = value
    for step in STEPS:
        for dotted, value in step(Config.model_validate(content)).items():
            section, key = _place(content, dotted)
            section.setdefault(key, value)
    physics = Physics(Config.model_validate(content))
    for name, model in (("injection", physics.injected), ("inference", physics.analysed)):
        content[name] |= {"approximant": model.approximant, "arguments": dict(model.arguments)}
    return Config.model_validate(content)
