"""What a campaign's config implies: folders, batches, spans of data. Quick to import."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chirpmark.aliases import Interval
from chirpmark.config import Config, parse_config, read_config_file
from chirpmark.config.schema import O3_LIKE, Curve
from chirpmark.detectors import spans
from chirpmark.sources.chirp import chirp_mass, chirp_time
from chirpmark.sources.families import (
    FAMILIES,
    POST_MERGER_S,
    SWITCH_MARGIN,
    Family,
    Partition,
    lightest_chirp_mass,
)

if TYPE_CHECKING:
    from chirpmark.sources.precession import Binaries

RESULTS = Path("results")
SCORE_METHOD = 2  # Raise it when scores change, so that no table mixes old and new ones.

# The keys that each stage reads. A job reruns when those of its stage change.
STAGE_KEYS: dict[str, Any] = {
    "noise": {"detectors": True, "noise": True},
    "segments": {
        "seed": True,
        "detectors": True,
        "segments": True,
        "population": {"window_gps", "file"},
        "strain": {"flags"},
        "gwosc": {"server"},
    },
    "draw": {
        **dict.fromkeys(["seed", "detectors", "f_low_hz", "f_high_hz", "population"], True),
        "strain": {"duration_s", "psd_duration_s"},
        "search": {"window_s"},
    },
    "inject": {
        **dict.fromkeys(["seed", "f_low_hz", "f_high_hz"], True),
        "population": {"mass_msun"},
        "strain": {"source", "files", "flags", "sample_rate_hz", "psd_segment_s", "gate_threshold"},
    },
    "bank": {
        **dict.fromkeys(["f_low_hz", "f_high_hz"], True),
        "population": {"mass_msun", "spin"},
        "search": {"min_match"},
    },
    "search": {"search": True},
    "prior": {
        "roq": {"family", "validation_draws", "files"},
        "population": {"mass_msun", "spin", "distance_mpc"},
        "strain": {"duration_s"},
        "inference": {"chirp_mass_fraction"},
    },
    "assignment": {"inference": {"sampler", "dynesty_events"}},
    "chirpmark": {"inference": {"n_effective", "max_evaluations"}},
    "dynesty": {"inference": {"dynesty": {"nlive", "naccept", "dlogz", "processes"}}},
    "merge": {"inference": {"dynesty": {"runs", "skymap_trials"}}},
    "score": {"bayestar": True},
    "measure": {"seed": True, "bases": {"error_draws", "timing_draws"}},
}
# More keys, which count only where a config changes them, so that adding one reruns no campaign.
OPTIONAL_KEYS: dict[str, Any] = {
    "noise": {"calibration": {"envelopes"}},
    "draw": {"precession": True, "calibration": {"nodes"}, "roq": {"family"}},
    "inject": {"strain": {"psd"}, "roq": {"family"}},
    "prior": {"precession": True, "calibration": {"nodes"}},
}


@dataclass(frozen=True)
class Campaign:
    config: Config

    @classmethod
    def load(cls, overrides: Mapping[str, Any], files: Sequence[str | Path]) -> "Campaign":
        """From Snakemake's merged config and the files that went into it."""
        names = [read_config_file(Path(file))["name"] for file in files]
        named = {"name": names[-1]} if names and "name" not in map(str.lower, overrides) else {}
        return cls(parse_config({**named, **overrides}, ", ".join(map(str, files)) or "The config"))

    def settings(self, *stages: str) -> list[dict[str, Any]]:
        values = [self.config.model_dump(mode="json", include=STAGE_KEYS[s]) for s in stages]
        for keys in filter(None, map(OPTIONAL_KEYS.get, stages)):
            changed = self.config.model_dump(mode="json", include=keys, exclude_defaults=True)
            values += [{section: content} for section, content in changed.items() if content]
        for file in self.config.roq.files if "prior" in stages else []:
            status = Path(file).stat()  # A basis can be too large to checksum in every job.
            values.append({file: [status.st_size, status.st_mtime_ns]})
        return values

    @property
    def folder(self) -> Path:
        return RESULTS / self.config.name

    @property
    def cache(self) -> Path:
        return Path(self.config.cache)

    def event(self, injection: int) -> Path:
        return self.folder / "events" / f"{injection:05d}"

    @cached_property
    def count(self) -> int:
        if self.config.population.file is None:
            return self.config.population.count
        from chirpmark.formats.injections import read_injections

        return len(read_injections(Path(self.config.population.file)))

    @property
    def batches(self) -> range:
        return range(math.ceil(self.count / self.config.batch_size))

    def batch(self, number: int | str) -> list[int]:
        first = int(number) * self.config.batch_size
        return list(range(first, min(first + self.config.batch_size, self.count)))

    @property
    def methods(self) -> list[str]:
        searched = self.config.bayestar.enabled and not self.family.precessing
        return ["bayestar", "bilby"] if searched else ["bilby"]

    @property
    def stages(self) -> list[str]:
        """The records of an event that goes all the way."""
        return ["inject", "search", *self.methods, "score"]

    def unit(self, injection: int, sampler: str) -> str:
        """The name of the job that samples an event: one of its own, or its batch's."""
        if sampler == "dynesty":
            return f"event-{injection}"
        return f"batch-{injection // self.config.batch_size}"

    def curve(self, detector: str) -> Curve:
        return {**O3_LIKE, **self.config.noise}[detector]

    @property
    def family(self) -> Family:
        return FAMILIES[self.config.roq.family]

    @property
    def validation_draws(self) -> int:
        return self.config.roq.validation_draws or self.family.validation_draws

    @property
    def binaries(self) -> "Binaries":
        """The population and the prior of a precessing family."""
        from chirpmark.sources.precession import Binaries

        ranges, family = self.config.precession, self.family
        return Binaries(
            self.chirp_mass,
            ranges.min_mass_ratio or family.mass_ratio[0],
            ranges.max_spin or family.max_spin,
            ranges.max_lambda or family.max_lambda,
            math.inf if family.model == "twisted" else None,
        )

    @property
    def chirp_mass(self) -> Interval:
        if span := self.config.precession.chirp_mass_msun:
            return span
        lightest, heaviest = self.config.population.mass_msun
        return chirp_mass(lightest, lightest), chirp_mass(heaviest, heaviest)

    @property
    def longest_segment(self) -> int:
        # The margin is room for a prior around a trigger.
        margin = 1 if self.family.precessing else SWITCH_MARGIN
        return self.config.strain.duration_s or self.family.duration_for(
            self.chirp_mass[0], self.config.f_low_hz, margin
        )

    def partition(self, duration: int) -> Partition:
        config = self.config
        partition = self.family.partition(duration, config.f_low_hz, config.f_high_hz)
        if duration == self.longest_segment and self.chirp_mass[0] < partition.chirp_mass[0]:
            # Table II rounds a partition's lower end; signals just below it still fit.
            lightest = lightest_chirp_mass(duration, config.f_low_hz)
            return replace(partition, chirp_mass=(lightest, partition.chirp_mass[1]))
        return partition

    def search_span(self, window: Interval) -> tuple[int, int]:
        lasts = 1.05 * chirp_time(self.chirp_mass[0], self.config.f_low_hz) + 2 * POST_MERGER_S
        return spans.frame_span(window, min(lasts, self.longest_segment))

    def needed_span(self, window: Interval) -> tuple[int, int]:
        return spans.needed_span(window, self.longest_segment)

    def wanted_span(self, window: Interval) -> tuple[int, int]:
        return spans.wanted_span(window, self.longest_segment, self.config.strain.psd_duration_s)
