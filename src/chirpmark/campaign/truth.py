"""Draw the injections and seal them. Later stages get only a time window and the detectors."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.detectors import segments
from chirpmark.detectors.noise import OptimalSnr, PrecessingSnr, Psd
from chirpmark.errors import InputError
from chirpmark.formats.injections import read_injections
from chirpmark.population.draw import PrecessingSources, draw_injections
from chirpmark.runtime import seeds
from chirpmark.runtime.files import read_json, write_json, write_text
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.families import TIME_PRIOR_S

WINDOW_MARGIN_S = 0.1  # Room in the window for light travel and a template's offset in time.


def read_user_injections(campaign: Campaign) -> pd.DataFrame:
    """`population.file`, which must lie inside the ranges that make the bank and the prior."""
    population = campaign.config.population
    table = read_injections(Path(str(population.file))).reset_index(drop=True)
    for key, columns in {
        "mass_msun": ["mass_1", "mass_2"],
        "spin": ["chi_1", "chi_2"],
        "distance_mpc": ["luminosity_distance"],
    }.items():
        lo, hi = getattr(population, key)
        values = table[columns].to_numpy()
        if values.min() < lo or values.max() > hi:
            raise InputError(
                f"{population.file} has {' or '.join(columns)} from {values.min():g} to "
                f"{values.max():g}, outside population.{key}, which sets the bank and the prior. "
                "Widen that range."
            )
    # The same signals, with their angles in the ranges of the prior.
    table["psi"] %= math.pi
    table[["ra", "phase"]] %= math.tau
    return table


def optimal_snr(
    campaign: Campaign, psds: Mapping[str, Psd]
) -> Callable[[Mapping[str, float]], float]:
    band = campaign.config.f_low_hz, campaign.config.f_high_hz
    if campaign.family.precessing:
        return PrecessingSnr(campaign.family.approximant, psds, *band)
    return OptimalSnr(psds, *band)


def draw(campaign: Campaign, truth: Path, windows: Path) -> None:
    config = campaign.config
    snr = optimal_snr(campaign, inputs.read_noise(campaign))
    half_width, margin = config.search.window_s / 2, WINDOW_MARGIN_S
    if campaign.family.precessing:
        half_width, margin = TIME_PRIOR_S, 0
        sources = PrecessingSources(
            campaign.binaries, config.population.distance_mpc, inputs.node_envelopes(campaign)
        )
        table = draw_injections(config.population, config.seed, snr, sources)
    elif config.population.file:
        table = read_user_injections(campaign)
    else:
        table = draw_injections(config.population, config.seed, snr)
    table.insert(2, "chirp_mass", chirp_mass(table["mass_1"], table["mass_2"]))
    table.insert(3, "mass_ratio", table["mass_2"] / table["mass_1"])
    table["reference_snr"] = [snr(row) for row in table.to_dict("records")]

    observing = {name: inputs.observing(campaign, name) for name in config.detectors}
    entries = []
    for injection, time in enumerate(table["geocent_time"]):
        # The window is off-centre at random, so that it does not give the true time away.
        shift = seeds.stream(config.seed, injection, "window").uniform(-1, 1)
        centre = time + shift * (half_width - margin)
        window = (centre - half_width, centre + half_width)
        spans = {}
        for name, locks in observing.items():
            for start, end in segments.intersect(locks, [campaign.wanted_span(window)]):
                if segments.covers([(start, end)], *campaign.needed_span(window)):
                    spans[name] = [math.ceil(start), math.floor(end)]
        entries.append({"window": window, "spans": spans})
    write_text(truth, table.to_csv(sep="\t", index_label="id"))
    write_json(windows, {"format_version": inputs.FORMAT_VERSION, "events": entries})


def read_truth(campaign: Campaign) -> pd.DataFrame:
    path = campaign.folder / "inputs/truth.tsv"
    return pd.read_csv(path, sep="\t", index_col="id", float_precision="round_trip")


def read_windows(campaign: Campaign) -> list[dict[str, Any]]:
    """By id: the search `window`, and the `spans` of data of the detectors that observe."""
    return read_json(campaign.folder / "inputs/windows.json")["events"]
