"""Search, BAYESTAR, calibration errors, the sampler and the prior are independent choices.

These are the combinations that make no sense.
"""

from collections.abc import Iterator

from chirpmark.config.schema import Calibration, Config, Inference, Search


def faults(config: Config) -> Iterator[str]:
    inference, ids = config.inference, config.population.ids
    if not config.search.enabled:
        turn_on = "Set search.enabled to true, or"
        if config.search != Search(enabled=False):
            yield f"search would be ignored, since it is not enabled. {turn_on} remove its keys."
        if config.bayestar.enabled:
            yield f"bayestar.enabled: BAYESTAR needs a trigger. {turn_on} this to false."
        if inference.prior == "trigger":
            yield f"inference.prior: only a search gives a trigger. {turn_on} this to population."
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
