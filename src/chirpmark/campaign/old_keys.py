"""The keys that earlier formats of records would give a campaign's events. They are frozen here.

Each version gives them by role: inject, search, bayestar, fast, dynesty and merge.
"""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.config.schema import DEFAULT_MASSES
from chirpmark.config.stored import MOVED
from chirpmark.runtime.files import fingerprint, sha256
from chirpmark.runtime.keys import coarse, key_of, plain
from chirpmark.sources.ranges import Ranges

SAMPLERS = ("fast", "dynesty", "merge")


def is_of_a_family(campaign: Campaign) -> bool:
    """Whether formats before 4, in which the family decided all the physics, could describe it."""
    physics, family = campaign.physics, campaign.physics.family
    usual = family.distribution(physics.population.chirp_mass)
    kinds = [(each.spins, each.comoving, each.entries) for each in (physics.population, usual)]
    return (
        physics.injected == physics.analysed == family.model
        and physics.population == physics.prior
        and kinds[0] == kinds[1]
        and campaign.config.inference.likelihood == "roq"
        and not campaign.sites
    )


def _settings_by_family(campaign: Campaign) -> dict[str, Any]:
    """Each role's settings, as versions 2 and 3 held them."""
    config, now = campaign.config, plain(campaign.posterior)
    inject = {k: v for k, v in plain(campaign.inject).items() if k not in ("model", "sites")}
    bases = {name: now[name] for name in ("band", "longest_segment")}
    bases |= {"family": config.roq.family, "validation_draws": campaign.validation_draws}
    kept = "around_trigger", "sample_rate", "basis_files", "calibration_nodes"
    posterior = {name: now[name] for name in kept} | {
        "bases": bases | {"lightest": now["prior"]["chirp_mass"][0]},
        "ranges": {each.name: now["prior"][each.name] for each in fields(Ranges)},
        "with_basis": True,
    }
    dynesty = plain(campaign.dynesty) | {"posterior": posterior}
    return {
        "inject": inject | {"family": config.roq.family},
        "search": plain(campaign.search),
        "bayestar": plain(campaign.bayestar),
        "fast": plain(campaign.fast) | {"posterior": posterior},
        "dynesty": dynesty,
        "merge": plain(campaign.merge) | {"sample": dynesty},
    }


class Version1:
    """Its keys came from lists of config keys."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._config = campaign, campaign.config
        self._rapid = not campaign.physics.family.precesses

    @cached_property
    def _had_these_choices(self) -> bool:
        """Whether version 1 could describe this campaign at all."""
        config, population = self._config, self._config.population
        choices = (config.search.enabled, config.inference.prior == "trigger")
        others: list[Any] = [population.mass_msun]
        if self._rapid:
            others = [*(getattr(population, key) for key in MOVED), config.calibration.envelopes]
        return choices == (self._rapid, self._rapid) and not any([*others, config.search.max_spin])

    def _values(self, section: str, *names: str) -> dict[str, Any]:
        values = getattr(self._config, section).model_dump(mode="json")
        if section == "population":
            values["mass_msun"] = values["mass_msun"] or DEFAULT_MASSES
            values["spin"] = values["spin"] or (-0.05, 0.05)
        if section == "inference":
            values["max_evaluations"] = values["max_evaluations"] or 200_000
        return {section: {name: values[name] for name in names}}

    @cached_property
    def _inject(self) -> Callable[[int], str | None]:
        from chirpmark.campaign.truth import read_truth

        config, place = self._config, self._campaign.workspace
        strain = "source", "files", "flags", "sample_rate_hz", "psd_segment_s", "gate_threshold"
        settings = [
            config.model_dump(include={"seed", "f_low_hz", "f_high_hz"})
            | self._values("population", "mass_msun")
            | self._values("strain", *strain),
            *[self._values("strain", "psd")] * (config.strain.psd != "estimate"),
            *[self._values("roq", "family")] * (not self._rapid),
        ]
        shared = (
            (settings, self._campaign.longest_segment),
            sha256(place.folder / "inputs/noise.json"),
        )
        truth, windows = read_truth(place), inputs.read_windows(place)
        return lambda injection: (
            fingerprint(*shared, truth.loc[injection].to_dict(), windows[injection])
            if injection in truth.index
            else None
        )

    @cached_property
    def _search(self) -> tuple[Any, str]:
        import numpy as np

        from chirpmark.detectors.noise import network_psd

        config, ranges = self._config, self._campaign.physics.population
        psd = network_psd(inputs.read_noise(self._campaign.workspace).values(), config.f_high_hz)
        curve = [f"{value:.5e}" for value in psd(np.geomspace(*config.band, 500))]
        region = {n: getattr(ranges, n) for n in ("mass", "chirp_mass", "min_mass_ratio", "spin")}
        bank = fingerprint(1, region, curve, *config.band, config.search.min_match)
        names = "window_s", "min_match", "network_snr", "second_snr", "snr_series_rate_hz"
        return [self._values("search", *names)], f"bank-{bank}.hdf5"

    def _inference(self, *samplers: dict[str, Any]) -> list[dict[str, Any]]:
        config = self._config
        moved = {k: v for k, v in self._values("population", *MOVED)["population"].items() if v}
        return [
            self._values("roq", "family", "validation_draws", "files")
            | self._values("population", "mass_msun", "spin", "distance_mpc")
            | self._values("strain", "duration_s")
            | self._values("inference", "chirp_mass_fraction"),
            *samplers,
            *[{"precession": moved}] * bool(moved),
            *[self._values("calibration", "nodes")] * (config.calibration.nodes != 10),
            *({file: stamp} for file, *stamp in self._campaign.posterior.basis_files),
        ]

    def _dynesty(self, *names: str) -> dict[str, Any]:
        return {
            "inference": {"dynesty": self._config.inference.dynesty.model_dump(include={*names})}
        }

    def keys(self, injection: int) -> dict[str, str]:
        if not (self._had_these_choices and (inject := self._inject(injection))):
            return {}
        search = fingerprint(inject, *self._search) if self._rapid else inject
        run = self._dynesty("nlive", "naccept", "dlogz", "processes")
        samplers = {
            "fast": [self._values("inference", "n_effective", "max_evaluations")],
            "dynesty": [run],
            "merge": [run, self._dynesty("runs", "skymap_trials")],
        }
        later = {role: fingerprint(search, self._inference(*v)) for role, v in samplers.items()}
        return {"inject": inject, "search": search, "bayestar": search, **later}


LATER_FIELDS = ("method", "channels")
LEFT_OUT_AT = {
    **dict.fromkeys(("stretches", "inpaint", "max_evaluations")),
    "calibration_nodes": 0,
    "basis_files": [],
    "with_basis": True,
    "distance_mpc": [1, 1000],
    "max_lambda": 0,
}


def _sparse(content: Any) -> Any:
    if not isinstance(content, dict):
        return content
    return {
        name: _sparse(value)
        for name, value in content.items()
        if name not in LATER_FIELDS and (name, value) not in LEFT_OUT_AT.items()
    }


class Version2:
    """Its keys came from the stages' settings, without the fields that stood at their defaults."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._settings = campaign, _settings_by_family(campaign)

    @cached_property
    def _inputs(self) -> tuple[Any, Any, str]:
        from chirpmark.campaign.noise import Noise
        from chirpmark.campaign.truth import read_truth

        noise = Noise(self._campaign.workspace, self._campaign.inject)
        curves = fingerprint({name: coarse(curve.values) for name, curve in noise.curves.items()})
        return read_truth(self._campaign.workspace), noise, curves

    def keys(self, injection: int) -> dict[str, str]:
        truth, noise, curves = self._inputs
        if injection not in truth.index:
            return {}
        source = truth.loc[injection].to_dict()
        drawn = source["geocent_time"], dict(zip(source, coarse(source.values()), strict=True))
        times = noise.windows[injection], *map(plain, noise.slides(injection).values())
        settings = _sparse(self._settings)
        inject = fingerprint(settings["inject"], curves, drawn, *times)
        search = fingerprint(inject, settings["search"])
        later = {role: fingerprint(search, settings[role]) for role in SAMPLERS}
        return {"inject": inject, "search": search, "bayestar": search, **later}


class Version3:
    """Its keys came from all that a record was made of, with the settings of one family."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._settings = campaign, _settings_by_family(campaign)

    def _as_made(self, role: str, method: int = 1) -> Any:
        settings = self._settings[role]
        return settings and settings | {"method": method}

    def keys(self, injection: int) -> dict[str, str]:
        event = self._campaign.event(injection)
        if not (parts := ledger.require(event, "inject").get("made_of")):
            return {}
        settings = self._as_made("inject")
        settings["supply"] = settings["supply"] | {"files": [], "channels": {}}
        # The rest of it is compared with the inputs when the event is next injected.
        if key_of(settings) != key_of(parts["settings"]):
            return {}
        inject = ledger.require(event, "inject")["key"]
        search = key_of({"data": inject, "settings": self._as_made("search")})
        later = {
            "bayestar": {"settings": self._as_made("bayestar")},
            "fast": {"sampler": "chirpmark", "settings": self._as_made("fast", fast_method(event))},
            "dynesty": {"sampler": "dynesty", "settings": self._as_made("dynesty")},
            "merge": {"sampler": "dynesty", "settings": self._as_made("merge")},
        }
        keys = {role: key_of({"search": search, **each}) for role, each in later.items()}
        return {"inject": inject, "search": search, **keys}


def fast_method(event: Path) -> int:
    """The one method that had a second version before format 4."""
    record = ledger.read(event, "bilby") or {}
    return record.get("made_of", {}).get("settings", {}).get("method", 1)
