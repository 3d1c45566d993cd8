"""Each injection's noise, simulated or real, filtered and at the analysis's rate."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from chirpmark.campaign import inputs
from chirpmark.campaign.settings import InjectSettings
from chirpmark.campaign.supply import Supply
from chirpmark.campaign.workspace import Workspace
from chirpmark.config.schema import SLIDES
from chirpmark.detectors import segments
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.runtime import seeds
from chirpmark.strain import condition, gating, simulate
from chirpmark.strain.slides import Slide, Span, draw_slide
from chirpmark.strain.spectra import estimate_psd


class Noise:
    def __init__(self, place: Workspace, settings: InjectSettings) -> None:
        self._place, self._settings, self._source = place, settings, settings.supply.source
        self.windows, self.curves = inputs.read_windows(place), inputs.read_noise(place)

    @cached_property
    def supply(self) -> Supply:
        return Supply(self._place, self._settings.supply)

    def slides(self, injection: int) -> dict[str, Slide]:
        """By detector, in a campaign of time slides."""
        entry = self.windows[injection]
        return {
            name: draw_slide(
                self.supply.stretches(name),
                self.supply.needed(entry),
                seeds.stream(self._settings.seed, injection, "slide", name),
            )
            for name in (entry["spans"] if self._source in SLIDES else ())
        }

    def origins(self, injection: int) -> dict[str, Span]:
        """The times in the stretches that an event's segment is taken from."""
        needed = self.supply.needed(self.windows[injection])
        return {name: slide.source(needed) for name, slide in self.slides(injection).items()}

    def _filtered(self, raw: Strain) -> Strain:
        settings = self._settings
        return condition.filter_and_resample(raw, settings.band[0], settings.sample_rate)

    def _psd(self, strain: Strain) -> Psd:
        settings = self._settings
        return estimate_psd(strain, settings.psd_segment_s, settings.band[0], noise_only=True)

    def _gaussian(self, injection: int, detector: str, psd: Psd, span: Span) -> Strain:
        rng = seeds.stream(self._settings.seed, injection, "noise", detector)
        return simulate.gaussian_noise(detector, psd, *span, self._settings.sample_rate, rng)

    @property
    def is_real(self) -> bool:
        return self._source not in ("gaussian", "zero")

    def read(self, injection: int, detector: str) -> Strain:
        """The samples as the files have them, or as they are drawn."""
        entry = self.windows[injection]
        needed, wanted = self.supply.needed(entry), tuple(entry["spans"][detector])
        if self._source in SLIDES:
            slide = self.slides(injection)[detector]
            needed, wanted = slide.source(needed), slide.source(wanted)
            return self.supply.read(detector, needed, wanted, slide.stretch)
        if self.is_real:
            return self.supply.read(detector, needed, wanted)
        raw = self._gaussian(injection, detector, self.curves[detector], wanted)
        return replace(raw, values=np.zeros_like(raw.values)) if self._source == "zero" else raw

    def prepare(self, injection: int, raw: Strain) -> Strain:
        """What `read` gave, filtered and at the event's time."""
        if self._source not in SLIDES:
            return self._filtered(raw)
        if self._source == "slides-gaussian":
            psd = self._psd(self._filtered(raw))
            raw = self._gaussian(injection, raw.detector, psd, (int(raw.start), int(raw.end)))
        noise, known = self._filtered(raw), self._settings.supply.inpaint or []
        if holes := segments.intersect(known, [(noise.start, noise.end)]):
            noise = gating.inpaint(noise, self._psd(noise), holes, self._settings.band[0])
        return replace(noise, start=noise.start - self.slides(injection)[raw.detector].shift)
