"""A forecast's first and last jobs: draw the mergers, and gather the batches into tables."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chirpmark.aliases import Array
from chirpmark.campaign import inputs, tabulate
from chirpmark.campaign.forecast_plan import SCENARIO, TRUTH, MergerSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.formats.scenarios import write_scenario
from chirpmark.runtime.files import read_json, write_text
from chirpmark.runtime.seeds import stream
from chirpmark.sources.chirp import chirp_mass
from chirpmark.statistics.forecast import (
    Rate,
    by_class,
    each_per_year,
    early_warning_table,
    forecast_table,
)
from chirpmark.statistics.tables import EARLY_ALERT, OUTCOME, Tables, write_table

# Samples of a population. A prior's are drawn one by one, and so fewer.
OF_MODEL, OF_PRIOR = 1_000_000, 100_000
DIGITS = "%.6g"  # Tens of thousands of rows would be three times as large in full.
MAP = (
    *("id", "n_detectors", "searched_area_deg2", "searched_volume_mpc3", "searched_prob"),
    *("searched_prob_vol", "distance_mean_mpc", "distance_std_mpc", "cpu_s"),
    *(f"area{level}_deg2" for level in (20, 50, 90)),
    *(f"volume{level}_mpc3" for level in (20, 50, 90)),
)


def _binaries(settings: MergerSettings) -> Array:
    """Rows of source-frame masses, and of the spins' parts along the orbit."""
    from chirpmark.population.astrophysical import MODELS
    from chirpmark.sources.cosmology import redshift_at

    rng = stream(settings.seed, "binaries")
    if isinstance(settings.population, str):
        return MODELS[settings.population](rng, OF_MODEL)
    drawn = pd.DataFrame(islice(settings.population.draws(rng), OF_PRIOR))
    stretch = 1 + redshift_at(drawn["luminosity_distance"].to_numpy())
    spins = [
        drawn[f"a_{n}"] * np.cos(drawn[f"tilt_{n}"]) if "a_1" in drawn else drawn[f"chi_{n}"]
        for n in "12"
    ]
    return np.column_stack([drawn["mass_1"] / stretch, drawn["mass_2"] / stretch, *spins])


def _with_short_times(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(geocent_time=table["geocent_time"].map("{:.5f}".format))


def draw_mergers(place: Workspace, settings: MergerSettings) -> None:
    from chirpmark.detectors.listening import Listener
    from chirpmark.detectors.rotation import require_still_earth
    from chirpmark.population.audible import Reach, Survey

    curves, binaries = inputs.read_noise(place), _binaries(settings)
    lightest = np.quantile(chirp_mass(*binaries.T[:2]), 0.01)
    require_still_earth(curves, float(lightest), settings.noise.band)
    survey = Survey(
        Reach(Listener(curves, *settings.noise.band)),
        settings.duty_factors,
        settings.min_detectors,
        settings.edge_snr,
        settings.max_redshift,
        settings.window_gps,
    )
    table = _with_short_times(
        survey.draw(binaries, settings.count, settings.seed, settings.classes)
    )
    text = table.to_csv(sep="\t", index_label="id", float_format=DIGITS)
    write_text(place.folder / TRUTH, text)


def read_mergers(place: Workspace, ids: Sequence[int]) -> pd.DataFrame:
    table = pd.read_csv(
        place.folder / TRUTH, sep="\t", index_col="id", float_precision="round_trip"
    )
    return table.loc[list(ids)]


def write_tables(place: Workspace, batches: Sequence[Path], config: Mapping[str, Any]) -> None:
    events, folder = (
        [e for path in batches for e in read_json(path)["events"]],
        place.folder / "tables",
    )
    found = [event for event in events if "map" in event]
    truth = read_mergers(place, [event["id"] for event in events]).reset_index()
    outcomes = pd.DataFrame(
        [e["outcome"] for e in events], columns=[n for n in OUTCOME if n not in truth]
    )
    injections = truth.join(outcomes.assign(excluded=False))
    maps = pd.DataFrame([{"id": event["id"], **event["map"]} for event in found], columns=MAP)
    maps = maps.assign(
        method="quick", sampler="quick", excluded=False, sampling_s=None, converged=None
    )
    early = [{"id": event["id"], **row} for event in found for row in event["early"]]
    for name, table in {
        "injections": _with_short_times(injections),
        "localizations": maps[list(dict.fromkeys(["id", "method", *maps]))],
        "early_alerts": pd.DataFrame(early, columns=EARLY_ALERT),
    }.items():
        write_table(table, folder / f"{name}.tsv", DIGITS)
    tabulate.write_costs(place)

    tables, draws = Tables.read(place.folder), config["figures"]["bootstrap_draws"]
    write_table(forecast_table(tables, config, draws), folder / "forecast.tsv", DIGITS)
    (folder / "early_warning.tsv").unlink(missing_ok=True)
    if early:
        write_table(
            early_warning_table(tables, config, draws), folder / "early_warning.tsv", DIGITS
        )
    weights = {
        name: each_per_year(rows, Rate.of(config)) for name, rows in by_class(tables).items()
    }
    alerts = tables.injections.merge(tables.localizations, on="id")
    write_scenario(place.folder / SCENARIO, alerts.assign(per_year=alerts["class"].map(weights)))
