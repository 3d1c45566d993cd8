"""Jobs that get strain and put signals into it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.truth import optimal_snr, read_truth, read_windows
from chirpmark.detectors import segments
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import frame_span
from chirpmark.errors import UnusableDataError
from chirpmark.formats import frames
from chirpmark.formats.records import Observation
from chirpmark.runtime import seeds
from chirpmark.runtime.cache import strain_store
from chirpmark.runtime.files import atomic_folder, fingerprint, sha256
from chirpmark.strain import condition, simulate
from chirpmark.strain.archive import Archive
from chirpmark.strain.download import fetch_strain


class Injector:
    """Makes an event's observations: the same ones each time, so frames need not be kept."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.config = campaign, campaign.config
        self.windows = read_windows(campaign)
        self._truth, self._curves = read_truth(campaign), inputs.read_noise(campaign)
        self._local = inputs.local_archive(campaign)
        self._store = strain_store(campaign.cache, self.config.gwosc.server)
        self._noise_checksum = sha256(campaign.folder / "inputs/noise.json")

    @property
    def quorum(self) -> int:
        return min(2, len(self.config.detectors))

    @cached_property
    def _downloaded(self) -> Archive:
        return Archive([str(self._store)], flags=self.config.strain.flags)

    def _is_local(self, detector: str, needed: tuple[int, int]) -> bool:
        if self.config.strain.source == "local" or self._local is None:
            return self._local is not None
        return segments.covers(self._local.coverage(detector), *needed)

    def download(self) -> None:
        """Fetch from GWOSC what the events need and `strain.files` does not hold."""
        spans: dict[str, list[tuple[int, int]]] = {}
        for entry in self.windows:
            for name, span in entry["spans"].items() if len(entry["spans"]) >= self.quorum else ():
                if not self._is_local(name, self.campaign.needed_span(entry["window"])):
                    spans.setdefault(name, []).append(tuple(span))
        gwosc = self.config.gwosc
        fetch_strain(gwosc.server, spans, self._store, gwosc.disk_limit_gb)

    def _noise(self, injection: int, detector: str) -> Strain:
        entry, strain = self.windows[injection], self.config.strain
        start, end = entry["spans"][detector]
        if strain.source in ("gaussian", "zero"):
            rng = seeds.stream(self.config.seed, injection, "noise", detector)
            curve, rate = self._curves[detector], strain.sample_rate_hz
            raw = simulate.gaussian_noise(detector, curve, start, end, rate, rng)
            return (
                raw
                if strain.source == "gaussian"
                else replace(raw, values=np.zeros_like(raw.values))
            )
        needed = self.campaign.needed_span(entry["window"])
        archive = self._local if self._is_local(detector, needed) else None
        return (archive or self._downloaded).read(detector, needed, (start, end))

    def source(self, injection: int) -> dict[str, float]:
        return self._truth.loc[injection].to_dict()

    def observe(self, injection: int) -> tuple[dict[str, Observation], dict[str, str]]:
        """The observations, and why each other detector is left out."""
        config, entry = self.config, self.windows[injection]
        rate = config.strain.sample_rate_hz
        left_out = {n: "not observing" for n in config.detectors if n not in entry["spans"]}
        if len(entry["spans"]) < self.quorum:
            return {}, left_out
        noise = {}
        for name in entry["spans"]:
            try:
                raw = self._noise(injection, name)
                noise[name] = condition.filter_and_resample(raw, config.f_low_hz, rate)
            except UnusableDataError as error:
                left_out[name] = str(error)
        approximant, source = self.campaign.family.approximant, self.source(injection)
        noiseless = config.strain.source == "zero"
        known = self._analysis_curves if noiseless else {}
        spline = (config.f_low_hz, config.f_high_hz), config.calibration.nodes
        calibration = spline if config.calibration.envelopes else None
        observations, unusable = condition.observe(
            noise,
            simulate.signals(source, approximant, noise, config.f_low_hz, rate, calibration),
            self._curves if config.strain.psd == "reference" else known,
            entry["window"],
            f_low=config.f_low_hz,
            psd_segment_s=config.strain.psd_segment_s,
            gate_threshold=None if noiseless else config.strain.gate_threshold,
        )
        return observations, left_out | unusable

    @cached_property
    def _analysis_curves(self) -> dict[str, Any]:
        """The reference curves on the grid that an estimate would have."""
        frequencies = np.arange(0, self.config.strain.sample_rate_hz / 2 + 0.125, 0.25)
        return {name: curve.resampled(frequencies) for name, curve in self._curves.items()}

    def key(self, injection: int) -> str:
        settings = self.campaign.settings("inject"), self.campaign.longest_segment
        entry = self.windows[injection]
        return fingerprint(settings, self._noise_checksum, self.source(injection), entry)

    def inject(self, injection: int, folder: Path) -> ledger.Record:
        observations, left_out = self.observe(injection)
        entry = self.windows[injection]
        usable = [name for name in entry["spans"] if name not in left_out]
        record = {
            "detectors": usable,
            "reason": "; ".join(f"{name}: {why}" for name, why in sorted(left_out.items())),
        }
        if len(usable) < self.quorum:
            return {**record, "status": "no_data"}
        if not self.campaign.family.precessing:
            span = self.campaign.search_span(entry["window"])
            frames.write_observations(folder, observations, *span)
        psds = {name: observation.psd for name, observation in observations.items()}
        gates = {name: observation.gates for name, observation in observations.items()}
        optimal = optimal_snr(self.campaign, psds)(self.source(injection))
        return {**record, "window": entry["window"], "gates": gates, "optimal_snr": optimal}


def inject_batch(campaign: Campaign, ids: Sequence[int], output: Path) -> None:
    """Frames for the search, long enough for the whole bank."""
    injector = Injector(campaign)
    with atomic_folder(output) as scratch:
        for injection in ids:
            work = partial(injector.inject, injection, frames.event_folder(scratch, injection))
            ledger.once(
                campaign.event(injection), "inject", injector.key(injection), work, force=True
            )


def inject_found(campaign: Campaign, durations: Mapping[int, int], output: Path) -> None:
    """Frames for inference, each as long as its event's segment."""
    injector = Injector(campaign)

    def write(injection: int, folder: Path) -> ledger.Record:
        span = frame_span(injector.windows[injection]["window"], durations[injection])
        frames.write_observations(folder, injector.observe(injection)[0], *span)
        return {}

    with atomic_folder(output) as scratch:
        for injection in durations:
            work = partial(write, injection, frames.event_folder(scratch, injection))
            ledger.once(
                campaign.event(injection), "frames", injector.key(injection), work, force=True
            )
