"""Jobs that put signals into strain."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from chirpmark.campaign import ledger
from chirpmark.campaign.noise import Noise
from chirpmark.campaign.settings import InjectSettings
from chirpmark.campaign.supply import lost
from chirpmark.campaign.truth import read_truth
from chirpmark.campaign.workspace import Workspace
from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.detectors.spans import frame_span, segment_end
from chirpmark.errors import UnusableDataError
from chirpmark.formats import frames
from chirpmark.formats.records import Observation, trigger_in
from chirpmark.runtime.files import atomic_folder
from chirpmark.runtime.keys import coarse, key_of
from chirpmark.strain import condition, simulate
from chirpmark.strain.likelihood import log_likelihood_ratio


class Injector:
    """Makes an event's observations: the same ones each time, so frames need not be kept."""

    def __init__(self, place: Workspace, settings: InjectSettings) -> None:
        self._place, self._settings = place, settings
        self._noise, self._truth = Noise(place, settings), read_truth(place)
        self._windows, self._curves = self._noise.windows, self._noise.curves

    @cached_property
    def _curves_key(self) -> str:
        return key_of({name: coarse(curve.values) for name, curve in self._curves.items()})

    def _source(self, injection: int) -> dict[str, float]:
        return self._truth.loc[injection].to_dict()

    def key(self, injection: int) -> str:
        source = self._source(injection)
        # The time comes of sums and products alone, which are the same on every processor.
        drawn = source["geocent_time"], dict(zip(source, coarse(source.values()), strict=True))
        slides = self._noise.slides(injection).values()
        return key_of(self._settings, self._curves_key, drawn, self._windows[injection], *slides)

    @cached_property
    def _known_psds(self) -> dict[str, Psd]:
        if self._settings.psd == "reference":
            return self._curves
        if self._settings.supply.source != "zero":
            return {}
        # The reference curves on the grid that an estimate would have.
        frequencies = np.arange(0, self._settings.sample_rate / 2 + 0.125, 0.25)
        return {name: curve.resampled(frequencies) for name, curve in self._curves.items()}

    def observe(self, injection: int) -> tuple[dict[str, Observation], dict[str, str]]:
        """The observations, and why each other detector is left out."""
        settings, entry = self._settings, self._windows[injection]
        f_low, rate = settings.band[0], settings.sample_rate
        left_out = {n: "not observing" for n in settings.detectors if n not in entry["spans"]}
        if len(entry["spans"]) < settings.supply.quorum:
            return {}, left_out
        self._noise.supply.require([entry])
        noise = {}
        for name in entry["spans"]:
            try:
                noise[name] = self._noise(injection, name)
            except UnusableDataError as error:
                left_out[name] = str(error)
        spline = (settings.band, settings.calibration_nodes) if settings.calibration_nodes else None
        plain = ledger.conditioning(self._earlier(injection)) == 1
        observations, unusable = condition.observe(
            noise,
            simulate.signals(self._source(injection), settings.model, noise, f_low, rate, spline),
            self._known_psds,
            entry["window"],
            f_low=f_low,
            psd_segment_s=settings.psd_segment_s,
            gate_threshold=None if settings.supply.source == "zero" else settings.gate_threshold,
            inspiral_s=None if plain else settings.supply.longest_segment,
            trains=not plain,
        )
        left_out |= unusable
        self._require_the_same_detectors(injection, left_out)
        return observations, left_out

    def _earlier(self, injection: int) -> ledger.Record:
        record = ledger.read(self._place.event(injection), "inject")
        return record if record and record["key"] == self.key(injection) else {}

    def _require_the_same_detectors(self, injection: int, left_out: Mapping[str, str]) -> None:
        for name in set(self._earlier(injection).get("detectors", ())) & set(left_out):
            raise lost(
                f"Injection {injection} has lost its strain of {name} ({left_out[name]}). "
                "Restore the files of strain.files."
            )

    def inject(self, injection: int, folder: Path) -> ledger.Record:
        """The record is all that the search gets beside the frames. It has nothing of the truth."""
        observations, left_out = self.observe(injection)
        settings, entry = self._settings, self._windows[injection]
        usable = [name for name in entry["spans"] if name not in left_out]
        record: ledger.Record = {
            "conditioning": ledger.conditioning(self._earlier(injection)),
            "detectors": usable,
            "reason": "; ".join(f"{name}: {why}" for name, why in sorted(left_out.items())),
        }
        if len(usable) < settings.supply.quorum:
            return {**record, "status": "no_data"}
        if settings.search_duration_s:
            span = frame_span(entry["window"], settings.search_duration_s)
            frames.write_observations(folder, observations, *span)
        psds = {name: observation.psd for name, observation in observations.items()}
        snr = OptimalSnr(settings.model, psds, *settings.band)(self._source(injection))
        ledger.write(self._place.event(injection), "truth", {"status": "ok", "optimal_snr": snr})
        gates = {name: observation.gates for name, observation in observations.items()}
        if origins := self._noise.origins(injection):
            record["noise"] = origins
        return {**record, "window": entry["window"], "gates": gates}

    def write_segment(self, injection: int, duration: int, folder: Path) -> ledger.Record:
        """It also seals ln Λ at the truth, while the data are at hand."""
        settings, event = self._settings, self._place.event(injection)
        span = frame_span(self._windows[injection]["window"], duration)
        frames.write_observations(folder, observations := self.observe(injection)[0], *span)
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
            work = partial(injector.inject, injection, frames.event_folder(scratch, injection))
            ledger.once(place.event(injection), "inject", injector.key(injection), work, force=True)


def inject_found(
    place: Workspace, settings: InjectSettings, durations: Mapping[int, int], output: Path
) -> None:
    """Frames for inference, each as long as its event's segment."""
    injector = Injector(place, settings)
    with atomic_folder(output) as scratch:
        for injection, duration in durations.items():
            folder = frames.event_folder(scratch, injection)
            work = partial(injector.write_segment, injection, duration, folder)
            ledger.once(place.event(injection), "frames", injector.key(injection), work, force=True)
