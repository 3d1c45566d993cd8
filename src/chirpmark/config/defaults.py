"""Defaults that follow other keys, and keys that have moved. All work on a config as written."""

from copy import deepcopy
from typing import Any

from pydantic import TypeAdapter, ValidationError

from chirpmark.config.schema import DEFAULT_MASSES, SLIDES, Population, Roq
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.model import SourceModel

Content = dict[str, Any]
MOVED = ("chirp_mass_msun", "min_mass_ratio", "max_spin", "max_lambda")  # From `precession`.


def _section(content: Content, name: str) -> Content:
    """A section to change in place. What is no section stays, for the schema to name."""
    section = content.setdefault(name, {})
    return section if isinstance(section, dict) else {}


def _model(content: Content) -> SourceModel:
    return FAMILIES.get(str(_section(content, "roq").get("family")).lower(), FAMILIES[Roq().family])


def _is_on(value: Any) -> bool:
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        return True


def prefer_overrides(merged: Content, in_files: Content) -> Content:
    """Where `--config` gives a key at one home and a file at the other, drop the file's."""
    merged, in_files = deepcopy(merged), deepcopy(in_files)
    for key in MOVED:
        homes = [home for home in ("population", "precession") if key in _section(merged, home)]
        for home in homes if len(homes) == 2 else ():
            if [key in _section(in_files, each) for each in homes].count(True) == 1 and (
                _section(in_files, home).get(key) == merged[home][key]
            ):
                del merged[home][key]
    return merged


def move_keys(content: Content) -> list[str]:
    """Take the section `precession` into `population`. Returns the faults."""
    old, population = content.pop("precession", {}), _section(content, "population")
    if not isinstance(old, dict):
        return ["precession: this is a section. Put keys under it, or remove it."]
    old = {key: value for key, value in old.items() if value is not None}
    faults = []
    if old and _model(content).signed_spins:
        faults.append("precession would be ignored. Set roq.family to a precessing one.")
    for key, value in old.items():
        if key not in MOVED:
            faults.append(f"precession.{key}: unknown key. It has {', '.join(MOVED)}.")
        elif population.get(key) not in (None, value):
            faults.append(f"precession.{key} and population.{key} differ. Keep the second.")
        else:
            population[key] = value
    if "chirp_mass_msun" in old:
        # Beside that section, these were allowed at their defaults, and meant nothing.
        for key, default in (("mass_msun", DEFAULT_MASSES), ("spin", Population().spin or ())):
            if population.get(key) == list(default):
                del population[key]
        if "enabled" not in _section(content, "search"):
            _section(content, "bayestar").pop("enabled", None)
    return faults


def fill(content: Content) -> None:
    model, population = _model(content), _section(content, "population")
    if population.get("chirp_mass_msun"):
        population.setdefault("mass_msun", None)
    own_spins = model.signed_spins and not population.get("max_spin")
    population.setdefault("spin", model.spin_range(model.max_spin) if own_spins else None)

    rapid = model.study == "rapid"
    searched = _is_on(_section(content, "search").setdefault("enabled", rapid))
    _section(content, "bayestar").setdefault("enabled", searched)
    prior = "trigger" if rapid and searched else "population"
    _section(content, "inference").setdefault("prior", prior)
    if not rapid or _section(content, "calibration").get("envelopes"):
        _section(content, "inference").setdefault("max_evaluations", None)

    # Simulated losses of lock are no default for real strain.
    strain = str(_section(content, "strain").get("source")).lower()
    if source := {"gwosc": "gwosc", **dict.fromkeys(("local", *SLIDES), "always")}.get(strain):
        _section(content, "segments").setdefault("source", source)
