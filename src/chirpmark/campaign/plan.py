"""What a campaign's config implies: its batches, and each stage's settings. Quick to import."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from chirpmark.aliases import Interval
from chirpmark.campaign.settings import (
    CalibrationSettings,
    DetectSettings,
    DrawSettings,
    FoundSettings,
    InjectSettings,
    InputSettings,
    MergeSettings,
    NoiseSettings,
    QuickSettings,
    RapidSettings,
    SampleSettings,
    ScoreSettings,
    SegmentSettings,
    SupplySettings,
)
from chirpmark.campaign.versions import METHODS, sampler_parts
from chirpmark.campaign.workspace import Workspace
from chirpmark.config import Config, network, parse_config
from chirpmark.config.physics import Physics
from chirpmark.detectors import segments
from chirpmark.detectors.layout import Layout
from chirpmark.errors import InputError
from chirpmark.event.settings import (
    BankSettings,
    BasisSettings,
    DynestySettings,
    FastSettings,
    PosteriorSettings,
)
from chirpmark.runtime.files import sha256
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.families import FAMILIES_WITH
from chirpmark.sources.partitions import POST_MERGER_S, TIME_PRIOR_S
from chirpmark.sources.shared import shared_parameters

WINDOW_MARGIN_S = 0.1  # Room in a search's window for light travel and a template's offset in time.


def unit_of(injection: int, sampler: str, batch_size: int) -> str:
    """The name of the job that samples an event: one of its own, or its batch's."""
    return f"event-{injection}" if sampler == "dynesty" else f"batch-{injection // batch_size}"


def _checksums(files: Iterable[str | None]) -> dict[str, str]:
    """A file's time would not do: ``mv`` and ``rsync -a`` put an older one in its place."""
    return {file: sha256(Path(file)) for file in files if file and Path(file).is_file()}


@dataclass(frozen=True)
class Campaign:
    config: Config

    @classmethod
    def of(cls, resolved: Mapping[str, Any]) -> "Campaign":
        """From the config that Snakemake hands to a script."""
        return cls(parse_config(resolved))

    @cached_property
    def workspace(self) -> Workspace:
        return Workspace(self.config.name, Path(self.config.cache))

    @property
    def folder(self) -> Path:
        return self.workspace.folder

    @property
    def cache(self) -> Path:
        return self.workspace.cache

    def event(self, injection: int) -> Path:
        return self.workspace.event(injection)

    @cached_property
    def physics(self) -> Physics:
        return Physics(self.config)

    @cached_property
    def sites(self) -> dict[str, Layout]:
        return network.layouts(self.config.detectors, self.config.sites)

    @cached_property
    def _user_table(self) -> Any:
        from chirpmark.population.tables import read_user_injections

        keys, physics = self.config.population, self.physics
        timing = keys.window_gps, keys.min_separation_s, self.config.seed
        path, elsewhere = Path(str(keys.file)), FAMILIES_WITH
        return read_user_injections(path, physics.injected, physics.population, *timing, elsewhere)

    @property
    def population_notes(self) -> list[str]:
        """On what was assumed or passed over in the population's files."""
        table = self._user_table.attrs["notes"] if self.config.population.file else []
        return [*table, *self.physics.notes]

    @property
    def count(self) -> int:
        population = self.config.population
        return len(self._user_table) if population.file else population.count

    @cached_property
    def ids(self) -> range:
        """The injections of this run: all, or a slice."""
        first, last = self.config.population.ids or (0, self.count - 1)
        if last >= self.count:
            raise InputError(f"population.ids reaches {last}, and the last id is {self.count - 1}.")
        return range(first, last + 1)

    @property
    def batches(self) -> range:
        size = self.config.batch_size
        return range(self.ids[0] // size, self.ids[-1] // size + 1)

    def batch(self, number: int | str) -> list[int]:
        first = int(number) * self.config.batch_size
        return [each for each in range(first, first + self.config.batch_size) if each in self.ids]

    @property
    def rapid_methods(self) -> list[str]:
        """Those that map a trigger alone."""
        enabled = {"quick": self.config.quick_map.enabled, "bayestar": self.config.bayestar.enabled}
        return [method for method, is_on in enabled.items() if is_on]

    @property
    def methods(self) -> list[str]:
        return [*self.rapid_methods, *["bilby"] * self.config.inference.enabled]

    @property
    def stages(self) -> list[str]:
        """The records of an event that goes all the way. A forecast's events keep none."""
        return [] if self.config.search.simulated else ["inject", "search", *self.methods, "score"]

    @property
    def validation_draws(self) -> int:
        return self.config.roq.validation_draws or self.physics.family.validation_draws

    @cached_property
    def longest_segment(self) -> int:
        return self.physics.longest_segment

    # From here on: each stage's settings.

    @cached_property
    def inputs(self) -> InputSettings:
        config, names = self.config, self.config.detectors
        windows: list[Interval] = segments.merge(config.population.window_gps)
        if config.population.file:
            times = self._user_table["geocent_time"].tolist()
            windows = [(min(times), max(times))]
        curves = network.curves(config)
        envelopes = config.calibration.envelopes
        return InputSettings(
            NoiseSettings(curves, config.band, _checksums(each.file for each in curves.values())),
            CalibrationSettings(
                {name: envelopes[name] for name in names if envelopes},
                config.band,
                config.calibration.nodes,
                config.calibration.convention == "published",
            ),
            SegmentSettings(
                names,
                config.segments.source,
                config.segments.files,
                network.duty_factors(config),
                windows,
                list(config.strain.flags),
                config.gwosc.server,
                config.seed,
            ),
        )

    @cached_property
    def draw(self) -> DrawSettings:
        config, population, search = self.config, self.config.population, self.config.search
        envelopes = (each.file for each in config.calibration.envelopes.values())
        return DrawSettings(
            model=self.physics.injected,
            sites=self.sites,
            seed=config.seed,
            inputs=self.inputs,
            population=self.physics.population,
            count=self.count,
            ids=self.ids,
            file=population.file,
            window_gps=population.window_gps,
            min_separation_s=population.min_separation_s,
            min_network_snr=population.min_network_snr,
            half_window_s=search.window_s / 2 if search.enabled else TIME_PRIOR_S,
            window_margin_s=WINDOW_MARGIN_S if search.enabled else 0,
            longest_segment=self.longest_segment,
            psd_duration_s=config.strain.psd_duration_s,
            checksums=_checksums([population.file, *config.segments.files.values(), *envelopes]),
            method=METHODS["draw"],
        )

    @cached_property
    def supply(self) -> SupplySettings:
        config, strain = self.config, self.config.strain
        return SupplySettings(
            source=strain.source,
            files=strain.files,
            channels=strain.channels,
            flags=list(strain.flags),
            server=config.gwosc.server
            if strain.source == "gwosc" or strain.stretches_gps
            else None,
            quorum=config.segments.min_detectors,
            longest_segment=self.longest_segment,
            disk_limit_gb=config.gwosc.disk_limit_gb,
            stretches=strain.stretches_gps or None,
            inpaint=strain.inpaint_gps or None,
        )

    @property
    def _calibration_nodes(self) -> int:
        return self.config.calibration.nodes if self.config.calibration.envelopes else 0

    @cached_property
    def inject(self) -> InjectSettings:
        config, strain = self.config, self.config.strain
        lasts = (
            1.05 * chirp_time(self.physics.population.chirp_mass[0], config.f_low_hz)
            + 2 * POST_MERGER_S
        )
        searched_s = min(lasts, self.longest_segment)
        return InjectSettings(
            model=self.physics.injected,
            sites=self.sites,
            seed=config.seed,
            detectors=config.detectors,
            band=config.band,
            supply=self.supply,
            sample_rate=strain.sample_rate_hz,
            psd=strain.psd,
            psd_segment_s=strain.psd_segment_s,
            gate_threshold=strain.gate_threshold,
            search_duration_s=searched_s if config.search.enabled else None,
            calibration_nodes=self._calibration_nodes,
            method=METHODS["inject"],
        )

    @cached_property
    def bank(self) -> BankSettings:
        config, covered = self.config, self.physics.population
        lo, hi = covered.aligned_spins
        if limit := config.search.max_spin:
            lo, hi = (min(max(end, -limit), limit) for end in (lo, hi))
        masses = covered.chirp_mass, covered.mass, covered.min_mass_ratio
        return BankSettings(*masses, (lo, hi), config.band, config.search.min_match)

    @cached_property
    def search(self) -> DetectSettings | None:
        search = self.config.search
        thresholds = search.network_snr, search.second_snr, search.snr_series_rate_hz
        return DetectSettings(self.bank, *thresholds, METHODS["search"]) if search.enabled else None

    @cached_property
    def quick(self) -> QuickSettings:
        options = self.config.quick_map.model_dump(exclude={"enabled"})
        return QuickSettings(self.config.f_low_hz, METHODS["quick"], options)

    @cached_property
    def bayestar(self) -> RapidSettings:
        return RapidSettings(self.config.f_low_hz, METHODS["bayestar"])

    @cached_property
    def bases(self) -> BasisSettings | None:
        """None unless the analysis builds the family's."""
        config = self.config
        if config.inference.likelihood != "roq" or self.physics.family_fault:
            return None
        return BasisSettings(
            family=config.roq.family,
            band=config.band,
            lightest=self.physics.prior.chirp_mass[0],
            longest_segment=self.longest_segment,
            validation_draws=self.validation_draws,
            memory_gb=config.roq.memory_gb,
        )

    @cached_property
    def posterior(self) -> PosteriorSettings:
        config, fraction = self.config, self.config.inference.chirp_mass_fraction
        around = (1 - fraction, 1 + fraction) if config.inference.prior == "trigger" else None
        files = {file: Path(file).stat() for file in config.roq.files}
        return PosteriorSettings(
            model=self.physics.analysed,
            prior=self.physics.prior,
            around_trigger=around,
            likelihood=config.inference.likelihood,
            band=config.band,
            sample_rate=config.strain.sample_rate_hz,
            longest_segment=self.longest_segment,
            bases=self.bases,
            basis_files=tuple((name, s.st_size, s.st_mtime_ns) for name, s in files.items()),
            calibration_nodes=self._calibration_nodes,
        )

    @cached_property
    def found(self) -> FoundSettings:
        inference, size = self.config.inference, self.config.batch_size
        posterior = self.posterior if inference.enabled else None
        return FoundSettings(posterior, inference.sampler, inference.dynesty_events, size)

    def _sample(self, name: str, sampler: FastSettings | DynestySettings) -> SampleSettings:
        seed, calibration = self.config.seed, self.inputs.calibration
        parts = sampler_parts(self.config) if name == "chirpmark" else []
        method = tuple(METHODS[each] for each in (name, *parts)) if parts else METHODS[name]
        return SampleSettings(self.posterior, sampler, seed, method, calibration)

    @cached_property
    def fast(self) -> SampleSettings:
        inference = self.config.inference
        limits = inference.n_effective, inference.max_evaluations
        return self._sample("chirpmark", FastSettings(*limits))

    @cached_property
    def dynesty(self) -> SampleSettings:
        values = self.config.inference.dynesty.model_dump(exclude={"skymap_trials"})
        return self._sample("dynesty", DynestySettings(**values))

    @cached_property
    def merge(self) -> MergeSettings:
        dynesty = self.config.inference.dynesty
        return MergeSettings(self.dynesty, dynesty.runs, dynesty.skymap_trials, METHODS["merge"])

    @cached_property
    def score(self) -> ScoreSettings:
        physics = self.physics
        ranked = shared_parameters(
            physics.injected, physics.population, physics.analysed, physics.prior
        )
        return ScoreSettings(self.methods, ranked, METHODS["score"])
