"""A forecast's maps beside BAYESTAR's, on the same triggers.

    python -m benchmarks.validation.forecast_maps RESULTS [COUNT]

RESULTS is a forecast's run, of which the first COUNT alerts are taken. BAYESTAR keeps only some
25 ms of each SNR series on either side of that detector's own peak. So the quick map is made a
second time, from series that are cut alike.
"""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ligo.skymap import bayestar, distance, moc

from chirpmark.campaign import inputs
from chirpmark.campaign.forecast import read_mergers
from chirpmark.campaign.forecast_plan import simulation_of
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.simulate import Simulation
from chirpmark.config.stored import config_of
from chirpmark.event import quick
from chirpmark.formats.pixels import Pixels
from chirpmark.formats.records import SnrSeries
from chirpmark.localization import regions
from chirpmark.localization.bayestar import read_event
from chirpmark.runtime.files import read_json
from chirpmark.search.coinc import write_coinc
from chirpmark.statistics.estimates import median
from chirpmark.statistics.tables import Tables

SIZES = ("area90_deg2", "volume90_mpc3")


def pixels_of(table: Any) -> Pixels:
    order, nested = moc.uniq2nest(np.asarray(table["UNIQ"]))
    mean, width, _ = distance.parameters_to_moments(table["DISTMU"], table["DISTSIGMA"])
    shares = np.asarray(table["PROBDENSITY"] * moc.uniq2pixarea(table["UNIQ"]))
    return Pixels(order.astype(int), nested, shares, np.asarray(mean), np.asarray(width))


def maps(campaign: Campaign, each: int, source: dict[str, Any], coinc: Path) -> dict[str, Pixels]:
    settings, curves = simulation_of(campaign), inputs.read_noise(campaign.workspace)
    search = Simulation(campaign.workspace, settings).search(each, source)
    (trigger, series), (f_low, f_high) = search.trigger(), settings.draw.noise.band
    options = quick.Options(**settings.map_options)
    write_coinc(coinc, trigger, series, {name: curves[name] for name in series}, f_high)
    asked = read_event(coinc), trigger.approximant, f_low
    half = bayestar.condition(*asked)[3].shape[1] // 2
    cut = {
        name: SnrSeries(one.sample_rate, one.values[len(one.values) // 2 - half :][: 2 * half + 1])
        for name, one in series.items()
    }
    return {
        "quick": quick.map_records(trigger, series, search.horizons_mpc(), options),
        "cut": quick.map_records(trigger, cut, search.horizons_mpc(), options),
        "bayestar": pixels_of(bayestar.localize(*asked, cosmology=options.cosmology)),
    }


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]).resolve(), int(sys.argv[2]) if sys.argv[2:] else 30
    config, rows = config_of(read_json(folder / "config.json")["config"]), []
    with contextlib.chdir(folder.parents[1]), tempfile.TemporaryDirectory() as scratch:
        campaign, ids = Campaign(config), Tables.read(folder).found()["id"][:count]
        for each, source in read_mergers(campaign.workspace, ids).to_dict("index").items():
            for name, pixels in maps(campaign, each, source, Path(scratch, "coinc.xml")).items():
                rows.append({"id": each, "map": name, **regions.describe(pixels, source)})
    table = pd.DataFrame(rows).pivot(index="id", columns="map")
    print("Truths inside the 90% area:", (table["searched_prob"] < 0.9).sum().to_dict())
    for size in SIZES:
        print(size, "medians:", table[size].median().round().to_dict())
        for name in ("quick", "cut"):
            ratios = table[size][name] / table[size]["bayestar"]
            print(f"  {name} over BAYESTAR: {median(ratios, 2000)}, least {ratios.min():.2f}")
