"""Migrate event records of format version 1, so that an old campaign resumes where it stood.

Their keys came from lists of config keys, which are frozen here. A record whose old key fits the
config gets the key that its stage gives it now. Any other is out of date, and stays so.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.config.defaults import MOVED
from chirpmark.config.schema import DEFAULT_MASSES
from chirpmark.runtime.files import fingerprint, sha256


def upgrade(campaign: Campaign) -> None:
    old = [
        int(event.name)
        for event in sorted(campaign.folder.glob("events/[0-9]*"))
        if (ledger.read(event, "inject") or {}).get("format_version") == 1
    ]
    keys = _Keys(campaign)
    for injection in old:
        event = campaign.event(injection)
        injected = ledger.require(event, "inject")
        if "optimal_snr" in injected:
            truth = {"status": "ok", "optimal_snr": injected.pop("optimal_snr")}
            ledger.write(event, "truth", truth)
        if keys.fit(injection, injected):
            injected["key"] = keys.renew(injection)
        ledger.write(event, "inject", injected)  # Last, so that a killed migration starts again.


class _Keys:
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

    def fit(self, injection: int, injected: ledger.Record) -> bool:
        with suppress(FileNotFoundError):  # Without its inputs, no key can be checked.
            return self._had_these_choices and injected["key"] == self._inject(injection)
        return False

    @cached_property
    def _injector(self) -> Any:
        from chirpmark.campaign.inject import Injector

        return Injector(self._campaign.workspace, self._campaign.inject)

    def renew(self, injection: int) -> str:
        """Give the later records their new keys, and return that of the first."""
        from chirpmark.campaign import detect, infer, score

        campaign, event = self._campaign, self._campaign.event(injection)
        old, injected = self._inject(injection), {"key": self._injector.key(injection)}
        old = fingerprint(old, *self._search) if self._rapid else old
        search = {"key": detect.key(injected, campaign.search)}
        fast = self._values("inference", "n_effective", "max_evaluations")
        run = self._dynesty("nlive", "naccept", "dlogz", "processes")
        renewed = {old: search["key"]}
        for settings, samplers in (
            (campaign.fast, [fast]),
            (campaign.dynesty, [run]),
            (campaign.merge, [run, self._dynesty("runs", "skymap_trials")]),
        ):
            renewed[fingerprint(old, self._inference(*samplers))] = infer.key(search, settings)

        for path in sorted(event.iterdir()):
            if path.suffix == ".json" and path.stem not in ("inject", "truth", "score"):
                _renew(event, path.stem, renewed)
            elif path.is_dir() and (key := path.name.rpartition("-")[2]) in renewed:
                path.rename(path.with_name(path.name.replace(key, renewed[key])))  # A checkpoint.
        maps = [record for name in campaign.methods if (record := ledger.read(event, name))]
        before = {new: old for old, new in renewed.items()}
        old = fingerprint([before.get(record["key"]) for record in maps], 2)
        _renew(event, "score", {old: score.key(maps, campaign.score)})
        return injected["key"]


def _renew(event: Path, stage: str, renewed: dict[Any, str]) -> None:
    record = ledger.read(event, stage)
    if not record or record["key"] not in renewed:
        return
    if record.get("sampler") == "dynesty":  # Version 1 took every such run to have converged.
        from chirpmark.event.sample import dynesty_doubts

        runs = len(list(event.glob("dynesty-*.hdf5")))
        record["doubts"] = dynesty_doubts(event, runs, record["effective_samples"])
        record["converged"] = not record["doubts"]
    ledger.write(event, stage, {**record, "key": renewed[record["key"]]})
