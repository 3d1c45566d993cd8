import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.table import Table
from campaigns import chirpmark, table
from ligo.skymap.io import read_sky_map

from chirpmark.campaign import forecast
from chirpmark.campaign.forecast_plan import mergers_of
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.verify import check_summary
from chirpmark.config import parse_config
from chirpmark.errors import InputError
from chirpmark.localization.score import area90_deg2
from chirpmark.sources.chirp import chirp_time
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

CONFIG = {
    "name": "soon",
    "batch_size": 60,
    "population": {"model": "galactic-bns", "count": 60},
    "forecast": {"cutoffs_hz": 70, "cutoffs_s": [0.5], "keep_maps": True},
    "figures": {"bootstrap_draws": 100, "dpi": 30},
}
PRIOR = """
mass_1_source = Uniform(5, 10)
mass_2_source = Uniform(1.2, 1.4)
a_1 = Uniform(0, 0.6)
a_2 = 0
"""


def run(folder, *words):
    (folder / "soon.yaml").write_text(yaml.safe_dump(CONFIG))
    return chirpmark(folder, "run", "soon.yaml", "--cores", "1", *words)


def test_a_forecast_runs_to_its_report(tmp_path):
    run(tmp_path)
    results = tmp_path / "results/soon"
    injections, maps = table(results, "injections"), table(results, "localizations")
    found = injections[injections["status"] == "found"]
    assert list(found["id"]) == list(maps["id"]) != []
    assert found.equals(injections.query("network_snr >= 12 and second_snr >= 5.5"))
    assert (injections["optimal_snr"] < injections["reference_snr"]).all()
    assert not (results / "events").exists()

    (row,) = table(results, "forecast").to_dict("records")
    volume = injections["drawn_volume_gpc3"][0] * len(found) / 60
    assert (row["sensitive_volume_gpc3"], row["per_year"]) == pytest.approx(
        (volume, 214 * volume), 1e-5
    )
    early = table(results, "early_alerts").merge(found, on="id", suffixes=("_early", ""))
    assert len(early) == 2 * len(found)
    assert list(early["lead_s"]) == pytest.approx(
        list(chirp_time(early["chirp_mass"], early["frequency_hz"])), 1e-4
    )
    assert set(early.query("cutoff == '0.5 s'")["lead_s"]) == {0.5}
    assert (early["network_snr_early"] / early["network_snr"]).median() < 0.95

    listed = Table.read(results / "scenario/injections.dat", format="ascii.fast_tab")
    assert listed["per_year"].sum() == pytest.approx(row["per_year"], 1e-5)
    first = pd.read_csv(results / "scenario/allsky.dat", sep="\t", skiprows=1).iloc[0]
    path = results / f"scenario/allsky/{first['coinc_event_id']:.0f}.fits"
    assert area90_deg2(path) == pytest.approx(first["area(90)"], 1e-3)
    assert read_sky_map(path, moc=True).meta["distmean"] == pytest.approx(first["distmean"], 1e-5)

    assert check_summary(Tables.read(results), read_summary(results)).agrees
    page = (results / "report.html").read_text()
    assert page.count("data:image/png") == 3
    assert "Early warning" in page

    assert "B's over A's is 1 [" in chirpmark(tmp_path, "compare", "soon", "soon")
    gains = table(tmp_path / "results/soon-vs-soon", "gains")
    assert gains["per_year_b"][0] == pytest.approx(row["per_year"], 1e-5)


@pytest.mark.system
def test_verify_repeats_a_forecasts_events_and_a_new_threshold_redoes_them(tmp_path):
    run(tmp_path)
    assert "All checks agree" in chirpmark(tmp_path, "verify", "results/soon", "--events", "2")
    assert "Nothing to be done" in run(tmp_path, "--dry-run")
    before = len(table(tmp_path / "results/soon", "localizations"))
    run(tmp_path, "--config", "search.second_snr=9")
    kept = list(tmp_path.glob("results/soon/scenario/allsky/*.fits"))
    assert len(kept) == len(table(tmp_path / "results/soon", "localizations")) < before


def test_a_prior_gives_source_frame_masses_and_aligned_spins(tmp_path, monkeypatch):
    (prior := tmp_path / "nsbh.prior").write_text(PRIOR)
    config = parse_config(
        {"name": "own", "population": {"prior": str(prior), "rate_per_gpc3_yr": 30}}
    )
    monkeypatch.setattr(forecast, "OF_PRIOR", 2000)
    mass_1, mass_2, chi_1, chi_2 = forecast._binaries(mergers_of(Campaign(config))).T
    assert [mass_1.min(), mass_1.max(), mass_2.min(), mass_2.max()] == pytest.approx(
        [5, 10, 1.2, 1.4], 0.01
    )
    assert chi_1.std() == pytest.approx(0.6 / 3, rel=0.1)
    assert not np.any(chi_2)

    prior.write_text(PRIOR.replace("_source", ""))
    with pytest.raises(InputError, match="masses in the source frame"):
        parse_config({"name": "own", "population": {"prior": str(prior), "rate_per_gpc3_yr": 30}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population.model": None, "search.simulated": True}, "either population.model or"),
        ({"search.simulated": False}, "population.model is for forecasts"),
        ({"inference.enabled": True}, "inference.enabled: a simulated search"),
        ({"strain.source": "zero"}, "strain would be ignored"),
        ({"population.mass_msun": [1, 2]}, "population.mass_msun would be ignored"),
        ({"population.min_network_snr": 12}, "where a forecast's draw ends"),
        ({"forecast.cutoffs_hz": [15]}, "forecast.cutoffs_hz must lie"),
        ({"quick_map.distance_power": -1}, "must start above 0"),
    ],
)
def test_what_does_not_go_with_a_forecast_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        parse_config({"name": "odd", "population.model": "gwtc3"} | changes)
