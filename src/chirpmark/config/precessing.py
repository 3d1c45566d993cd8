"""Faults of a campaign with a precessing family, which has no search and samples with dynesty."""

from collections.abc import Iterator

from chirpmark.config.schema import Calibration, Config, Inference, Population, Precession, Search
from chirpmark.sources.families import FAMILIES, LONGEST_SEGMENT_S


def unused(config: Config) -> Iterator[str]:
    for key, default in (("precession", Precession()), ("calibration", Calibration())):
        if getattr(config, key) != default:
            yield f"{key} would be ignored. Set roq.family to a precessing one, or remove it."


def faults(config: Config) -> Iterator[str]:
    family, ranges = FAMILIES[config.roq.family], config.precession
    for key in ("mass_msun", "spin", "file"):
        if getattr(config.population, key) != getattr(Population(), key):
            yield f"population.{key} does not apply to {family.name}. Use the section precession."
    if config.search != Search():
        yield f"search would be ignored: a campaign with {family.name} has none. Remove it."
    if config.inference.sampler != "dynesty":
        yield f"inference.sampler: only dynesty samples {family.name}. Set it to dynesty."
    if (ranges.min_mass_ratio or 1) < family.mass_ratio[0]:
        yield f"precession.min_mass_ratio: {family.name} holds {family.mass_ratio[0]} and above."
    for key in ("max_spin", "max_lambda"):
        if (getattr(ranges, key) or 0) > (limit := getattr(family, key)):
            fix = f"holds up to {limit:g}. Lower it" if limit else "has no tides. Remove it"
            yield f"precession.{key}: {family.name} {fix}."
    for key in ("chirp_mass_fraction", "n_effective", "max_evaluations"):
        if getattr(config.inference, key) != getattr(Inference(), key):
            yield f"inference.{key} does not apply to {family.name}. Remove it."
    envelopes = config.calibration.envelopes
    if not envelopes and config.calibration != Calibration():
        yield "calibration would be ignored. Give calibration.envelopes, or remove it."
    if envelopes and (missing := [name for name in config.detectors if name not in envelopes]):
        yield f"calibration.envelopes has none for {', '.join(missing)}. Give one per detector."
    yield from _partition(config)


def _partition(config: Config) -> Iterator[str]:
    family, span = FAMILIES[config.roq.family], config.precession.chirp_mass_msun
    if span is None:
        yield f"precession.chirp_mass_msun is missing. {family.name} needs it."
        return
    fitting = family.duration_for(span[0], config.f_low_hz, margin=1)
    if fitting > LONGEST_SEGMENT_S:
        yield f"f_low_hz: signals last over the {LONGEST_SEGMENT_S} s that segments can. Raise it."
    elif config.strain.duration_s not in (None, fitting):
        yield f"strain.duration_s: precession.chirp_mass_msun takes {fitting} s. Remove the key."
    elif span[1] > (heaviest := family.partition(fitting, config.f_low_hz).chirp_mass[1]):
        yield (
            f"precession.chirp_mass_msun leaves the {fitting} s partition, which ends at "
            f"{heaviest:.4g}. Narrow it."
        )
