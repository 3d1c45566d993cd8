"""A forecast's job for a batch: triggers, maps and their scores, in memory and into one file."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from chirpmark.campaign import inputs
from chirpmark.campaign.forecast import read_mergers
from chirpmark.campaign.forecast_plan import SCENARIO, SimulateSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.detectors.listening import Listener
from chirpmark.errors import InputError
from chirpmark.event import quick
from chirpmark.formats.scenarios import map_path
from chirpmark.localization import regions
from chirpmark.runtime.files import write_json
from chirpmark.runtime.origin import origin
from chirpmark.runtime.seeds import stream
from chirpmark.search.simulated import TEMPLATE, SimulatedSearch
from chirpmark.sources.chirp import chirp_time, signal_approximant

FORMAT_VERSION = 1
Row = dict[str, Any]


class Simulation:
    def __init__(self, place: Workspace, settings: SimulateSettings) -> None:
        self._settings, self._folder = settings, place.folder / SCENARIO
        self._listener = Listener(inputs.read_noise(place), *settings.draw.noise.band)
        self._options = quick.Options(**settings.map_options)

    def search(self, injection: int, source: Row) -> SimulatedSearch:
        names, listener = source["detectors"].split(","), self._listener
        approximant = signal_approximant(source["mass_1"] + source["mass_2"])
        powers = listener.powers(approximant, *(source[name] for name in TEMPLATE))
        rows = [listener.names.index(name) for name in names]
        rng = stream(self._settings.draw.seed, injection, "snr series")
        return SimulatedSearch(source, names, powers[rows], self._settings.series_rate, rng)

    def _early_alerts(self, search: SimulatedSearch, chirp_mass: float) -> Iterator[Row]:
        """Once a merger is found, every later cut-off maps it."""
        settings, found = self._settings, False
        cutoffs = {f"{hertz:g} Hz": hertz for hertz in settings.cutoffs_hz}
        cutoffs |= {
            f"{s:g} s": (chirp_time(chirp_mass, 1) / s) ** 0.375 for s in settings.cutoffs_s
        }
        for cutoff, hertz in sorted(cutoffs.items(), key=lambda item: item[1]):
            trigger, series = search.trigger(band := self._listener.below(hertz))
            row = {"cutoff": cutoff, "frequency_hz": hertz, "lead_s": chirp_time(chirp_mass, hertz)}
            if found := found or trigger.passes(*settings.thresholds):
                pixels = quick.map_records(
                    trigger, series, search.horizons_mpc(band), self._options
                )
                row["area90_deg2"] = regions.areas_deg2(pixels)[-1]
            yield row | {"network_snr": trigger.network_snr}

    def __call__(self, injection: int, source: Row) -> Row:
        """The `outcome` and, if it is found, its `map` and its `early` alerts."""
        search = self.search(injection, source)
        trigger, series = search.trigger()
        outcome = {
            "status": "missed",
            "optimal_snr": search.optimal_snr(),
            "network_snr": trigger.network_snr,
            "second_snr": trigger.second_snr,
        }
        if not trigger.passes(*self._settings.thresholds):
            return {"outcome": outcome}
        start = time.process_time()
        try:
            pixels = quick.map_records(trigger, series, search.horizons_mpc(), self._options)
            cpu_s = round(time.process_time() - start, 3)
            early = list(self._early_alerts(search, trigger.chirp_mass))
        except InputError as error:
            return {"outcome": outcome | {"status": "failed", "reason": str(error)}}
        if self._settings.keep_maps:
            quick.write(map_path(self._folder, injection), pixels, trigger)
        return {
            "outcome": outcome | {"status": "found", "template_chirp_mass": trigger.chirp_mass},
            "map": {"n_detectors": len(series), **regions.describe(pixels, source), "cpu_s": cpu_s},
            "early": early,
        }


def simulate_batch(
    place: Workspace, settings: SimulateSettings, ids: Sequence[int], output: Path
) -> None:
    simulation, sources = Simulation(place, settings), read_mergers(place, ids)
    for injection in ids:  # Those of an earlier run are of other settings.
        map_path(place.folder / SCENARIO, injection).unlink(missing_ok=True)
    events = [{"id": i, **simulation(i, source)} for i, source in sources.to_dict("index").items()]
    write_json(output, {"format_version": FORMAT_VERSION, "origin": origin(), "events": events})
