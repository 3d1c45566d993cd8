"""The keys that earlier formats of records would give a campaign's events. They are frozen here.

Each version gives them by role: inject, search, bayestar, fast, dynesty and merge.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.config.defaults import MOVED
from chirpmark.config.schema import DEFAULT_MASSES
from chirpmark.runtime.files import fingerprint, sha256
from chirpmark.runtime.keys import coarse, plain


class Version1:
    """Its keys came from lists of config keys."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._config = campaign, campaign.config
        self._rapid = self._config.model.study == "rapid"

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
            if injection < len(truth)
            else None
        )

    @cached_property
    def _search(self) -> tuple[Any, str]:
        import numpy as np

        from chirpmark.detectors.noise import network_psd

        config, ranges = self._config, self._config.ranges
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


def _sparse(settings: Any) -> Any:
    if not isinstance(content := plain(settings), dict):
        return content
    return {
        name: _sparse(value)
        for name, value in content.items()
        if name not in LATER_FIELDS and (name, value) not in LEFT_OUT_AT.items()
    }


class Version2:
    """Its keys came from the stages' settings, without the fields that stood at their defaults."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign

    @cached_property
    def _inputs(self) -> tuple[Any, Any, str]:
        from chirpmark.campaign.noise import Noise
        from chirpmark.campaign.truth import read_truth

        noise = Noise(self._campaign.workspace, self._campaign.inject)
        curves = fingerprint({name: coarse(curve.values) for name, curve in noise.curves.items()})
        return read_truth(self._campaign.workspace), noise, curves

    def keys(self, injection: int) -> dict[str, str]:
        campaign, (truth, noise, curves) = self._campaign, self._inputs
        if injection >= len(truth):
            return {}
        source = truth.loc[injection].to_dict()
        drawn = source["geocent_time"], dict(zip(source, coarse(source.values()), strict=True))
        times = noise.windows[injection], *map(plain, noise.slides(injection).values())
        inject = fingerprint(_sparse(campaign.inject), curves, drawn, *times)
        search = fingerprint(inject, _sparse(campaign.search))
        samplers = {"fast": campaign.fast, "dynesty": campaign.dynesty, "merge": campaign.merge}
        later = {role: fingerprint(search, _sparse(each)) for role, each in samplers.items()}
        return {"inject": inject, "search": search, "bayestar": search, **later}
