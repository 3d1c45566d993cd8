"""Draw the injections and seal them. Later stages get only a time window and the detectors.

The truth is in ``inputs/truth.tsv`` and in each event's ``truth*.json``, and nowhere else.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.aliases import Interval
from chirpmark.campaign import inputs
from chirpmark.campaign.settings import DrawSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.detectors import segments
from chirpmark.detectors.noise import OptimalSnr
from chirpmark.detectors.spans import needed_span, wanted_span
from chirpmark.population.draw import draw_calibration, draw_injections, draw_times
from chirpmark.population.tables import read_user_injections
from chirpmark.runtime import seeds
from chirpmark.runtime.files import write_json, write_text
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

# What changes with the reference frequency if the orbit precesses. The phase always does.
PRECESSING_ANGLES = ("tilt_1", "tilt_2", "phi_12", "phi_jl", "theta_jn", "psi")


def _injections(place: Workspace, settings: DrawSettings) -> pd.DataFrame:
    model, ranges, seed = settings.model, settings.ranges, settings.seed
    snr = OptimalSnr(model, inputs.read_noise(place), *settings.inputs.noise.band)
    envelopes = inputs.node_envelopes(place, settings.inputs.calibration)
    timing = settings.window_gps, settings.min_separation_s, seed
    if settings.file:
        table = read_user_injections(Path(settings.file), model, ranges, *timing)
        errors = [draw_calibration(envelopes, seeds.stream(seed, i, "source")) for i in table.index]
        table = table.join(pd.DataFrame(errors))
    else:
        times, cut = draw_times(settings.count, *timing), settings.min_network_snr
        table = draw_injections(model, ranges, envelopes, times, seed, lambda s: snr(s) > cut)
    table.insert(2, "chirp_mass", chirp_mass(table["mass_1"], table["mass_2"]))
    table.insert(3, "mass_ratio", table["mass_2"] / table["mass_1"])
    return table.assign(reference_snr=[snr(row) for row in table.to_dict("records")])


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
        for start, end in segments.intersect(locks, [wanted])
        if segments.covers([(start, end)], *needed_span(window, settings.longest_segment))
    }
    return {"window": window, "spans": spans}


def draw(place: Workspace, settings: DrawSettings) -> None:
    table, lists = _injections(place, settings), settings.inputs.segments
    observing = {name: inputs.observing(place, lists, name) for name in lists.detectors}
    entries = [_entry(settings, observing, *item) for item in enumerate(table["geocent_time"])]
    write_text(place.folder / "inputs/truth.tsv", table.to_csv(sep="\t", index_label="id"))
    windows = {"format_version": inputs.FORMAT_VERSION, "events": entries}
    write_json(place.folder / "inputs/windows.json", windows)


def comparable(source: Mapping[str, float]) -> dict[str, float]:
    """The true parameters that mean the same in a posterior, which has its own reference."""
    if source.get("reference_frequency", REFERENCE_FREQUENCY) == REFERENCE_FREQUENCY:
        return dict(source)
    apart = {"phase", *(PRECESSING_ANGLES if "tilt_1" in source else ())}
    return {name: value for name, value in source.items() if name not in apart}


def read_truth(place: Workspace) -> pd.DataFrame:
    path = place.folder / "inputs/truth.tsv"
    return pd.read_csv(path, sep="\t", index_col="id", float_precision="round_trip")
