"""Search, BAYESTAR, calibration errors, the sampler and the prior are independent choices.

These are the combinations that make no sense.
"""

from collections.abc import Iterator

from chirpmark.config import network
from chirpmark.config.schema import Calibration, Config, Inference, QuickMap, Search


def faults(config: Config) -> Iterator[str]:
    inference, ids = config.inference, config.population.ids
    if not config.search.enabled:
        turn_on = "Set search.enabled to true, or"
        if config.search != Search(enabled=False):
            yield f"search would be ignored, since it is not enabled. {turn_on} remove its keys."
        if config.bayestar.enabled:
            yield f"bayestar.enabled: BAYESTAR needs a trigger. {turn_on} this to false."
        if config.quick_map.enabled:
            yield f"quick_map.enabled: it needs a trigger. {turn_on} this to false."
        if inference.prior == "trigger":
            yield f"inference.prior: only a search gives a trigger. {turn_on} this to population."
    if not (inference.enabled or config.bayestar.enabled or config.quick_map.enabled):
        yield "Nothing would be localized. Enable one of inference, bayestar and quick_map."
    quick = config.quick_map
    if not quick.enabled and quick != QuickMap():
        yield "quick_map would be ignored. Set quick_map.enabled to true, or remove its keys."
    if quick.distance_power < 0 and not (quick.distance_mpc and quick.distance_mpc[0]):
        yield "quick_map.distance_power is negative, so quick_map.distance_mpc must start above 0."
    if config.bayestar.enabled and (unknown := network.unknown_to_bayestar(config)):
        yield (
            f"bayestar.enabled: BAYESTAR knows only lalsuite's sites, and not {unknown[0]}. Set it "
            "to false, and quick_map.enabled to true."
        )
    nested = inference.enabled and (inference.sampler == "dynesty" or inference.dynesty_events)
    if nested and (unknown := network.unknown_to_bilby(config)):
        yield (
            f"inference.sampler: dynesty runs through bilby_pipe, which has no site {unknown[0]}. "
            "Use chirpmark's sampler."
        )
    fraction = inference.chirp_mass_fraction
    if inference.prior == "population" and fraction != Inference().chirp_mass_fraction:
        yield (
            "inference.chirp_mass_fraction does not apply to the population's prior. Remove it, "
            "or set inference.prior to trigger."
        )
    envelopes = config.calibration.envelopes
    # The configs that earlier releases stored with their results all state a convention.
    if not envelopes and config.calibration != Calibration(
        convention=config.calibration.convention
    ):
        yield "calibration would be ignored. Give calibration.envelopes, or remove it."
    if envelopes and (missing := [name for name in config.detectors if name not in envelopes]):
        yield f"calibration.envelopes has none for {', '.join(missing)}. Give one per detector."
    if ids and ids[0] > ids[1]:
        yield "population.ids: give [first, last], with the lower one first."
    if ids and inference.dynesty_events:
        yield (
            "inference.dynesty_events counts from the campaign's first injection, so it cannot go "
            "with population.ids. Set inference.sampler for the whole slice."
        )
