"""The settings of a forecast's stages. Quick to import."""

from dataclasses import dataclass
from typing import Any

from chirpmark.aliases import Interval
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.settings import NoiseSettings
from chirpmark.campaign.versions import METHODS
from chirpmark.config import network
from chirpmark.detectors.layout import Layout
from chirpmark.sources.distribution import Distribution

TRUTH = "inputs/truth-mergers.tsv"
SCENARIO = "scenario"  # The folder of the alerts in the observing scenarios' layout.


@dataclass(frozen=True)
class MergerSettings:
    population: str | Distribution  # A model's name, or a prior.
    classes: list[str]
    count: int
    seed: int
    sites: dict[str, Layout]
    noise: NoiseSettings
    duty_factors: dict[str, float]
    min_detectors: int
    edge_snr: float
    max_redshift: float
    window_gps: Interval
    method: int


@dataclass(frozen=True)
class SimulateSettings:
    draw: MergerSettings
    thresholds: tuple[float, float]  # Of the network's SNR, and the second detector's.
    series_rate: int
    map_options: dict[str, Any]
    cutoffs_hz: list[float]
    cutoffs_s: list[float]
    keep_maps: bool
    methods: tuple[int, int]  # Of the maps, and of their scores.


def mergers_of(campaign: Campaign) -> MergerSettings:
    config, keys, inputs = campaign.config, campaign.config.population, campaign.inputs
    return MergerSettings(
        population=keys.model or campaign.physics.population,
        classes=sorted(set(config.forecast.classes)),
        count=keys.count,
        seed=config.seed,
        sites=campaign.sites,
        noise=inputs.noise,
        duty_factors=dict.fromkeys(config.detectors, 1.0) | network.duty_factors(config),
        min_detectors=config.segments.min_detectors,
        edge_snr=keys.min_network_snr,
        max_redshift=keys.max_redshift,
        window_gps=(inputs.segments.windows[0][0], inputs.segments.windows[-1][1]),
        method=METHODS["forecast"],
    )


def simulation_of(campaign: Campaign) -> SimulateSettings:
    search, forecast = campaign.config.search, campaign.config.forecast
    return SimulateSettings(
        draw=mergers_of(campaign),
        thresholds=(search.network_snr, search.second_snr),
        series_rate=search.snr_series_rate_hz,
        map_options=campaign.quick.options,
        cutoffs_hz=forecast.cutoffs_hz,
        cutoffs_s=forecast.cutoffs_s,
        keep_maps=forecast.keep_maps,
        methods=(METHODS["quick"], METHODS["score"]),
    )
