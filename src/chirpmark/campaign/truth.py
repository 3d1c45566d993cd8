"""Draw the injections and seal them. Later stages get only a time window and the detectors.

The truth is in ``inputs/truth.tsv`` and in each event's ``truth*.json``, and nowhere else.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.aliases import Interval
from chirpmark.campaign import inputs
from chirpmark.campaign.settings import DrawSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.detectors import segments
from chirpmark.detectors.noise import OptimalSnr
from chirpmark.detectors.rotation import require_still_earth
from chirpmark.detectors.spans import needed_span, wanted_span
from chirpmark.population.draw import draw_calibration, draw_injections, draw_times
from chirpmark.population.tables import read_user_injections
from chirpmark.runtime import seeds
from chirpmark.runtime.files import write_json, write_text
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.derived import with_derived
from chirpmark.sources.shared import PRECESSING_ANGLES
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY


def _injections(place: Workspace, settings: DrawSettings) -> tuple[pd.DataFrame, list[float]]:
    """Those of the slice, and the times of all."""
    model, population, seed, ids = settings.model, settings.population, settings.seed, settings.ids
    curves, band = inputs.read_noise(place), settings.inputs.noise.band
    require_still_earth(curves, population.chirp_mass[0], band)
    snr = OptimalSnr(model, curves, *band)
    envelopes = inputs.node_envelopes(place, settings.inputs.calibration)
    timing = settings.window_gps, settings.min_separation_s, seed
    if settings.file:
        table = read_user_injections(Path(settings.file), model, population, *timing)
        times, table = table["geocent_time"].tolist(), table.loc[list(ids)]
        errors = [draw_calibration(envelopes, seeds.stream(seed, i, "source")) for i in ids]
        table = table.join(pd.DataFrame(errors, index=table.index))
    else:
        times, cut = draw_times(settings.count, *timing), settings.min_network_snr
        chosen = {injection: times[injection] for injection in ids}
        table = draw_injections(population, envelopes, chosen, seed, lambda s: snr(s) > cut)
    table.insert(2, "chirp_mass", chirp_mass(table["mass_1"], table["mass_2"]))
    table.insert(3, "mass_ratio", table["mass_2"] / table["mass_1"])
    return table.assign(reference_snr=[snr(row) for row in table.to_dict("records")]), times


def _entry(
    settings: DrawSettings, observing: dict[str, list[Interval]], injection: int, time: float
) -> dict[str, Any]:
    # The window is off-centre at random, so that it does not give the true time away.
    shift = seeds.stream(settings.seed, injection, "window").uniform(-1, 1)
    centre = time + shift * (settings.half_window_s - settings.window_margin_s)
    window = (centre - settings.half_window_s, centre + settings.half_window_s)
    wanted = wanted_span(window, settings.longest_segment, settings.psd_duration_s)
    spans = {
        name: [math.ceil(start), math.floor(end)]
        for name, locks in observing.items()
        for start, end in segments.within(locks, *wanted)
        if segments.covers([(start, end)], *needed_span(window, settings.longest_segment))
    }
    return {"window": window, "spans": spans}


def draw(place: Workspace, settings: DrawSettings) -> None:
    (table, times), lists = _injections(place, settings), settings.inputs.segments
    observing = {n: segments.merge(inputs.observing(place, lists, n)) for n in lists.detectors}
    entries = [_entry(settings, observing, *item) for item in enumerate(times)]
    write_text(place.folder / "inputs/truth.tsv", table.to_csv(sep="\t", index_label="id"))
    windows = {"format_version": inputs.FORMAT_VERSION, "events": entries}
    write_json(place.folder / "inputs/windows.json", windows)


def comparable(source: Mapping[str, float], shared: Sequence[str]) -> dict[str, float]:
    """The true values of `shared`, but for those that have another reference than a posterior."""
    full, apart = with_derived(source), set()
    if source.get("reference_frequency", REFERENCE_FREQUENCY) != REFERENCE_FREQUENCY:
        apart = {"phase", *(PRECESSING_ANGLES if "tilt_1" in source else ())}
    return {name: float(full[name]) for name in shared if name in full and name not in apart}


def read_truth(place: Workspace) -> pd.DataFrame:
    path = place.folder / "inputs/truth.tsv"
    return pd.read_csv(path, sep="\t", index_col="id", float_precision="round_trip")
