"""All that each stage of a campaign is told. The steps of an event are in `event.settings`.

A job never sees the config. It gets one of these, and it reruns when that changes. So each holds
the version of its stage's `method`, from `versions.py`, and the `checksums` of the user's files.
"""

from dataclasses import dataclass
from typing import Any

from chirpmark.aliases import Interval
from chirpmark.config.schema import Curve, Source
from chirpmark.detectors.layout import Layout
from chirpmark.event.settings import (
    DynestySettings,
    FastSettings,
    PosteriorSettings,
    SearchSettings,
)
from chirpmark.runtime.keys import incidental
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import SourceModel


@dataclass(frozen=True)
class NoiseSettings:
    curves: dict[str, Curve]
    band: Interval
    checksums: dict[str, str]


@dataclass(frozen=True)
class CalibrationSettings:
    envelopes: dict[str, Source]
    band: Interval
    nodes: int
    published: bool  # Whether the files follow each observatory's own convention.


@dataclass(frozen=True)
class SegmentSettings:
    detectors: list[str]
    source: str
    files: dict[str, str]
    duty_factors: dict[str, float]
    windows: list[Interval]  # Of the merger times.
    flags: list[str]
    server: str
    seed: int


@dataclass(frozen=True)
class InputSettings:
    """The curves and lists that a campaign reads from files or downloads."""

    noise: NoiseSettings
    calibration: CalibrationSettings
    segments: SegmentSettings


@dataclass(frozen=True)
class DrawSettings:
    model: SourceModel
    sites: dict[str, Layout]  # Those that are not lalsuite's.
    seed: int
    inputs: InputSettings
    population: Distribution
    count: int
    ids: range
    file: str | None
    window_gps: list[Interval]
    min_separation_s: float
    min_network_snr: float
    # The window that later stages get: its half-width, and how near its ends the truth may lie.
    half_window_s: float
    window_margin_s: float
    longest_segment: int
    psd_duration_s: int
    checksums: dict[str, str]
    method: int


@dataclass(frozen=True)
class SupplySettings:
    """Where real strain comes from."""

    source: str
    files: list[str]
    channels: dict[str, str]
    flags: list[str]
    server: str | None
    quorum: int  # The fewest detectors that make an event.
    longest_segment: int
    disk_limit_gb: float = incidental()
    stretches: dict[str, list[Interval]] | None = None  # For slides. With None, all the files.
    inpaint: list[Interval] | None = None


@dataclass(frozen=True)
class InjectSettings:
    model: SourceModel
    sites: dict[str, Layout]
    seed: int
    detectors: list[str]
    band: Interval
    supply: SupplySettings
    sample_rate: int
    psd: str
    psd_segment_s: int
    gate_threshold: float | None
    search_duration_s: float | None  # Of the search's frames, if there is a search.
    calibration_nodes: int
    method: int


@dataclass(frozen=True)
class DetectSettings(SearchSettings):
    method: int


@dataclass(frozen=True)
class RapidSettings:
    """Of a map from the trigger alone."""

    f_low: float
    method: int


@dataclass(frozen=True)
class QuickSettings(RapidSettings):
    options: dict[str, Any]  # As `event.quick.Options` takes them.


@dataclass(frozen=True)
class FoundSettings:
    posterior: PosteriorSettings | None  # None stops at the rapid maps.
    sampler: str
    dynesty_events: int
    batch_size: int


@dataclass(frozen=True)
class SampleSettings:
    posterior: PosteriorSettings
    sampler: FastSettings | DynestySettings
    seed: int
    method: int | tuple[int, ...]  # With those of the parts that it may need.
    # The injected errors are drawn from these, so an event's earlier keys follow them already.
    calibration: CalibrationSettings = incidental()


@dataclass(frozen=True)
class MergeSettings:
    sample: SampleSettings
    runs: int
    skymap_trials: int
    method: int


@dataclass(frozen=True)
class ScoreSettings:
    methods: list[str]
    ranked: list[str]  # The parameters that truth and analysis share.
    method: int
