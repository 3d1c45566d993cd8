import numpy as np
import pandas as pd
import pytest

from chirpmark.statistics.forecast import gains_table, summarize_forecast
from chirpmark.statistics.tables import Tables


def made_up(found, drawn, volume, rate=240.0, log_sigma=0.495, reference_snr=9.0):
    ids = np.arange(drawn)
    injections = pd.DataFrame(
        {"id": ids, "status": np.where(ids < found, "found", "missed")}
    ).assign(
        **{"class": "bns", "class_share": 0.8926, "drawn_volume_gpc3": volume},
        luminosity_distance=100.0,
        reference_snr=reference_snr,
        excluded=False,
    )
    maps = pd.DataFrame({"id": ids[:found], "area90_deg2": ids[:found] + 0.5}).assign(
        method="quick", excluded=False, volume90_mpc3=1e6, searched_prob=0.5
    )
    early = pd.DataFrame({"id": ids[:found], "area90_deg2": np.where(ids[:found] % 4, np.nan, 50)})
    early = early.assign(cutoff="29 Hz", frequency_hz=29.0, lead_s=58.0)
    tables = Tables(injections, maps, pd.DataFrame(), pd.DataFrame(), early_alerts=early)
    population = {"rate_per_gpc3_yr": rate, "rate_log_sigma": log_sigma, "min_network_snr": 3}
    return tables, {"config": {"population": population}}


def forecast(*arguments, **options):
    tables, summary = made_up(*arguments, **options)
    return summarize_forecast(tables, summary["config"], 100)


def ends(row, name):
    return [row[name + end] for end in ("_low", "", "_high")]


def test_the_guides_volume_gives_its_alerts_a_year():
    result = forecast(500, 50_000, 17.2)
    row = result["classes"]["bns"]
    assert ends(row, "sensitive_volume_gpc3") == pytest.approx([0.160, 0.172, 0.185], abs=1e-3)
    assert ends(row, "per_year") == pytest.approx([36 - 22, 36, 36 + 49], abs=1.01)
    assert row["per_year_under_100_deg2"] == pytest.approx(row["per_year"] / 5)
    (early,) = result["early_warning"]
    assert (early["share"], early["share_under_100_deg2"], early["share_under_20_deg2"]) == (
        0.25,
        0.25,
        0,
    )
    assert not result["crowded_edge"]


def test_a_known_rate_leaves_poissons_scatter():
    row = forecast(20_000, 20_000, 100 / 0.8926, rate=1.0, log_sigma=0.0)["classes"]["bns"]
    assert ends(row, "per_year") == pytest.approx([84, 100, 117])


def test_nothing_found_no_rate_and_a_crowded_edge_are_stated():
    row = forecast(0, 100, 1.0)["classes"]["bns"]
    assert row["per_year"] == row["sensitive_volume_gpc3_low"] == 0 < row["per_year_high"]
    assert row["median_area90_deg2"] is None
    result = forecast(10, 100, 1.0, rate=None, reference_snr=3.1)
    assert result["classes"]["bns"]["per_year"] is None
    assert result["crowded_edge"] == ["bns"]


def test_a_gain_has_the_error_of_two_counts_and_none_of_the_rates():
    gains = gains_table(made_up(400, 40_000, 1.0), made_up(400, 20_000, 1.5))
    row = gains.set_index("under_deg2").loc[np.inf]
    spread = np.exp(1.645 * np.sqrt(2 / 400))
    assert ends(row, "ratio") == pytest.approx([3 / spread, 3, 3 * spread], rel=0.01)
    assert list(gains["found_b"]) == [400, 20, 100, 400]


def test_a_gain_over_nothing_is_not_stated_and_a_missing_rate_sets_both_to_one():
    row = gains_table(made_up(0, 100, 1.0), made_up(10, 100, 1.0, rate=None)).iloc[0]
    assert np.isnan(row["ratio"])
    assert row["per_year_b"] == pytest.approx(0.08926)
