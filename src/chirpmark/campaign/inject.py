"""Jobs that put signals into strain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chirpmark.campaign import ledger
from chirpmark.campaign.noise import Noise
from chirpmark.campaign.retire import after_injection, retire, why_outdated
from chirpmark.campaign.settings import InjectSettings
from chirpmark.campaign.supply import Supply, lost
from chirpmark.campaign.truth import read_truth
from chirpmark.campaign.workspace import Workspace
from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.detectors.spans import frame_span, segment_end
from chirpmark.errors import UnusableDataError
from chirpmark.formats import frames
from chirpmark.formats.records import Observation, trigger_in
from chirpmark.runtime.files import atomic_folder
from chirpmark.runtime.keys import coarse, key_of, plain
from chirpmark.runtime.locks import locked
from chirpmark.strain import condition, simulate
from chirpmark.strain.likelihood import log_likelihood_ratio


class Observed(NamedTuple):
    observations: dict[str, Observation]
    left_out: dict[str, str]  # Why each other detector is.
    samples: dict[str, str]  # The checksum of each detector's real strain.


def keyed_settings(settings: InjectSettings) -> InjectSettings:
    """Real strain counts by its samples, and not by the names of its files."""
    return replace(settings, supply=replace(settings.supply, files=[], channels={}))


class Injector:
    """Makes an event's observations: the same ones each time, so frames need not be kept."""

    def __init__(self, place: Workspace, settings: InjectSettings) -> None:
        self._place, self._settings = place, settings
        self._noise, self._truth = Noise(place, settings), read_truth(place)
        self._windows, self._curves = self._noise.windows, self._noise.curves

    @cached_property
    def _curves_key(self) -> str:
        return key_of({name: coarse(curve.values) for name, curve in self._curves.items()})

    @property
    def supply(self) -> Supply:
        return self._noise.supply

    def _source(self, injection: int) -> dict[str, float]:
        return self._truth.loc[injection].to_dict()

    def made_of(self, injection: int) -> ledger.Record:
        """But for real strain."""
        source, settings = self._source(injection), self._settings
        # The time comes of sums and products alone, which are the same on every processor.
        drawn = source["geocent_time"], dict(zip(source, coarse(source.values()), strict=True))
        parts = {
            "settings": keyed_settings(settings),
            "noise curves": self._curves_key,
            "injection": key_of(drawn),
            "observing time": key_of(self._windows[injection], self._noise.slides(injection)),
            "strain": {},
        }
        return plain(parts)

    @cached_property
    def _known_psds(self) -> dict[str, Psd]:
        if self._settings.psd == "reference":
            return self._curves
        if self._settings.supply.source != "zero":
            return {}
        # The reference curves on the grid that an estimate would have.
        frequencies = np.arange(0, self._settings.sample_rate / 2 + 0.125, 0.25)
        return {name: curve.resampled(frequencies) for name, curve in self._curves.items()}

    def _observe(self, injection: int) -> Observed:
        settings, entry = self._settings, self._windows[injection]
        f_low, rate = settings.band[0], settings.sample_rate
        left_out = {n: "not observing" for n in settings.detectors if n not in entry["spans"]}
        if len(entry["spans"]) < settings.supply.quorum:
            return Observed({}, left_out, {})
        self.supply.require([entry])
        noise, samples = {}, {}
        for name in entry["spans"]:
            try:
                raw = self._noise.read(injection, name)
                if self._noise.is_real:
                    samples[name] = raw.checksum()
                noise[name] = self._noise.prepare(injection, raw)
            except UnusableDataError as error:
                left_out[name] = str(error)
                self._require_its_files(injection, name, str(error))
        spline = (settings.band, settings.calibration_nodes) if settings.calibration_nodes else None
        first = ledger.conditioning(self._earlier(injection)) == 1
        observations, unusable = condition.observe(
            noise,
            simulate.signals(self._source(injection), settings.model, noise, f_low, rate, spline),
            self._known_psds,
            entry["window"],
            f_low=f_low,
            psd_segment_s=settings.psd_segment_s,
            gate_threshold=None if settings.supply.source == "zero" else settings.gate_threshold,
            inspiral_s=None if first else settings.supply.longest_segment,
            trains=not first,
        )
        for name, each in observations.items():
            observations[name] = replace(each, psd=each.psd.with_notches_of(self._curves[name]))
        return Observed(observations, left_out | unusable, samples)

    def observations(self, injection: int) -> dict[str, Observation]:
        """Those that the event's search had."""
        observed = self._observe(injection)
        if observed.samples != self._earlier(injection).get("samples", observed.samples):
            # Without their stamps the files look new, and the next run injects again.
            event = self._place.event(injection)
            ledger.write(event, "inject", ledger.require(event, "inject") | {"stamps": []})
            raise lost(f"The strain of injection {injection} has changed. Run again.")
        return observed.observations

    def _earlier(self, injection: int) -> ledger.Record:
        """The event's record, if nothing but its strain may have changed since."""
        record = ledger.read(self._place.event(injection), "inject") or {}
        same = record.get("made_of", {}) | {"strain": {}} == self.made_of(injection)
        return record if same else {}

    def _require_its_files(self, injection: int, detector: str, reason: str) -> None:
        """A purge of the disk must not pass for a detector that had no data."""
        earlier, supply = self._earlier(injection), self.supply
        had = detector in earlier.get("detectors", ()) and earlier["sources"] == supply.sources
        if had and not supply.has_files(detector, self._windows[injection]):
            raise lost(
                f"Injection {injection} has lost its strain of {detector} ({reason}). "
                "Restore the files of strain.files."
            )

    def _has_the_same_strain(self, event: Path, earlier: ledger.Record, now: ledger.Record) -> bool:
        if "samples" in earlier or not self._noise.is_real:
            return earlier.get("samples", {}) == now["samples"]
        # An earlier release kept no checksum, but the optimal SNR follows from every sample.
        before = (ledger.read(event, "truth") or {}).get("optimal_snr", math.nan)
        return math.isclose(before, now.get("optimal_snr", math.nan), rel_tol=1e-7)

    def inject(self, injection: int, folder: Path) -> None:
        """The record is all that the search gets beside the frames. It has nothing of the truth."""
        event, parts = self._place.event(injection), self.made_of(injection)
        with locked(event / "inject"):
            before, earlier = ledger.read(event, "inject"), self._earlier(injection)
            record = ledger.attempt(event, "inject", partial(self._write, injection, folder))
            unread = record["status"] == "failed"
            if earlier and (unread or self._has_the_same_strain(event, earlier, record)):
                parts = earlier["made_of"]
            elif not unread:
                parts["strain"] = record["samples"]
            record |= ledger.keyed(parts)
            if before and before["key"] != record["key"]:
                if "samples" in before:  # The key of a migrated event names none.
                    before["made_of"]["strain"] = before["samples"]
                retire(event, after_injection(event), why_outdated(before, parts))
            if (snr := record.pop("optimal_snr", None)) is not None:
                ledger.write(event, "truth", {"status": "ok", "optimal_snr": snr})
            ledger.write(event, "inject", record)

    def _write(self, injection: int, folder: Path) -> ledger.Record:
        settings, entry, supply = self._settings, self._windows[injection], self.supply
        stamps = supply.stamps(entry)  # First, in case a file is replaced while it is read.
        observations, left_out, samples = self._observe(injection)
        usable = [name for name in entry["spans"] if name not in left_out]
        record: ledger.Record = {
            "conditioning": ledger.conditioning(self._earlier(injection)),
            "detectors": usable,
            "reason": "; ".join(f"{name}: {why}" for name, why in sorted(left_out.items())),
            "samples": samples,
            "sources": supply.sources,
            "stamps": stamps,
        }
        if len(usable) < settings.supply.quorum:
            return {**record, "status": "no_data"}
        if settings.search_duration_s:
            span = frame_span(entry["window"], settings.search_duration_s)
            frames.write_observations(folder, observations, *span, settings.band)
        psds = {name: observation.psd for name, observation in observations.items()}
        snr = OptimalSnr(settings.model, psds, *settings.band)(self._source(injection))
        gates = {name: observation.gates for name, observation in observations.items()}
        if origins := self._noise.origins(injection):
            record["noise"] = origins
        return {**record, "window": entry["window"], "gates": gates, "optimal_snr": snr}

    def write_segment(self, injection: int, duration: int, folder: Path) -> ledger.Record:
        """It also seals ln Λ at the truth, while the data are at hand."""
        settings, event = self._settings, self._place.event(injection)
        span = frame_span(self._windows[injection]["window"], duration)
        observations = self.observations(injection)
        frames.write_observations(folder, observations, *span, settings.band)
        if not (settings.model.on_sequence and settings.model.keeps_time):
            return {}  # On other frequencies, it would be another signal than went in.
        end = segment_end(trigger_in(ledger.require(event, "search")).time)
        shape = (end - duration, end), settings.band, settings.calibration_nodes
        value = log_likelihood_ratio(self._source(injection), settings.model, observations, *shape)
        ledger.write(event, "truth-segment", {"status": "ok", "log_likelihood": value})
        return {}


def inject_batch(
    place: Workspace, settings: InjectSettings, ids: Sequence[int], output: Path
) -> None:
    """Frames for the search, long enough for the whole bank."""
    injector = Injector(place, settings)
    with atomic_folder(output) as scratch:
        for injection in ids:
            injector.inject(injection, frames.event_folder(scratch, injection))


def inject_found(
    place: Workspace, settings: InjectSettings, durations: Mapping[int, int], output: Path
) -> None:
    """Frames for inference, each as long as its event's segment."""
    injector = Injector(place, settings)
    with atomic_folder(output) as scratch:
        for injection, duration in durations.items():
            folder = frames.event_folder(scratch, injection)
            work = partial(injector.write_segment, injection, duration, folder)
            event = place.event(injection)
            ledger.write(event, "frames", ledger.attempt(event, "frames", work))
