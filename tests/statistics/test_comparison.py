"""`chirpmark compare`, on made-up posteriors whose biases are known."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy.stats import binom, norm
from synthetic_results import AWKWARD, PROVENANCE, publish, synthetic, words_of

from chirpmark.cli import main
from chirpmark.errors import InputError
from chirpmark.statistics.comparison import FALSE_DISCOVERIES, Comparison, calibration

NAMES = ["chirp_mass", "mass_ratio", "luminosity_distance", "ra"]


def analysed(n=50, names=NAMES, width=1, **biases):
    """With Gaussian posteriors of standard deviation 2 × `width`, moved by `biases` times 2."""
    frames = synthetic(n)
    levels, rng, parts = (
        frames["credible_levels"][["id", "excluded"]].copy(),
        np.random.default_rng(0),
        [],
    )
    for name in names:
        error = 2 * (width * rng.normal(size=len(levels)) + biases.get(name, 0))
        levels[name] = norm.cdf(-error / (2 * width))
        columns = {"median": 7 + error, "low": 0, "high": 0, "std": 2 * width, "truth": 7}
        parts.append(levels[["id"]].assign(parameter=name, **columns))
    frames["localizations"] = frames["localizations"].assign(
        area90_deg2=lambda rows: 3 * rows["searched_area_deg2"],
        log_bayes_factor=lambda rows: (50.0 + rows["id"]).where(rows["method"] == "bilby"),
        log_bayes_factor_error=0.03,
    )
    return frames | {"credible_levels": levels, "posteriors": pd.concat(parts)}


def compared(folder, a, b, config=None):
    publish(folder / "a", a)
    publish(folder / "b", b, PROVENANCE | {"config": PROVENANCE["config"] | (config or {})})
    return Comparison.read(folder / "a", folder / "b")


def test_shifts_ratios_and_bayes_factors_are_those_that_were_put_in(tmp_path):
    b = analysed(names=NAMES[:3], luminosity_distance=1.5, mass_ratio=np.resize([3, -3], 30))
    b["localizations"]["searched_area_deg2"] *= np.where(b["localizations"].method == "bilby", 2, 1)
    b["localizations"]["log_bayes_factor"] -= 4
    b["injections"].loc[[0, 10], "status"] = "missed"
    result = compared(tmp_path, analysed(), b, {"inference": {"approximant": "X"}})
    summary, rows = result.summary, result.parameters.set_index("parameter")
    assert summary["found"] == {"both": 28, "only_a": 2, "only_b": 0, "neither": 20}
    assert (summary["paired"], summary["found_share_gain"]["mean"]) == (27, -0.04)
    assert set(summary["campaigns"]["b"]["biased"]) == {"luminosity_distance", "mass_ratio"}
    assert summary["campaigns"]["a"]["biased"] == [] and summary["same_data"]
    assert list(rows["shift_size"][NAMES[:3]]) == pytest.approx([0, 3, 1.5])
    assert rows["shift"]["luminosity_distance"] == pytest.approx(1.5)
    assert rows["events_a"]["ra"] == 27 and np.isnan(rows["shift"]["ra"])
    ratios = result.ratios.set_index(["network", "quantity", "method"])["ratio"].sort_index()
    expected = {"bayestar": 1, "bayestar/bilby": 0.5, "bilby": 2}
    assert ratios["double", "searched_area_deg2"].to_dict() == pytest.approx(expected)
    assert summary["log_bayes_factor_gain"]["median"] == pytest.approx(-4)
    assert result.events["log_bayes_factor_gain_error"][2] == pytest.approx(0.03 * 2**0.5)


def test_wider_posteriors_are_no_bias_and_other_noise_is_other_data(tmp_path):
    result = compared(tmp_path, analysed(), analysed(width=3), {"strain": {"source": "slides"}})
    assert list(result.parameters["width_ratio"]) == pytest.approx([3] * 4)
    assert not result.summary["campaigns"]["b"]["biased"] and not result.summary["same_data"]


def test_chance_seldom_gives_a_bias_and_a_few_far_misses_do():
    rng, trials = np.random.default_rng(1), 100
    alarms = sum(
        calibration(pd.DataFrame(rng.random((30, 5))))["biased"].any() for _ in range(trials)
    )
    assert alarms <= binom.ppf(0.999, trials, FALSE_DISCOVERIES)
    levels = np.r_[0, 0, 0, 1, 1, (np.arange(25) + 0.5) / 25]
    row = calibration(pd.DataFrame({"x": levels})).loc["x"]
    assert row["biased"] and row["ks"] > 0.5


@pytest.mark.parametrize(("name", "change"), [("chirp_mass", 1e-6), ("geocent_time", 1e-4)])
def test_other_injections_are_refused(tmp_path, name, change):
    a, b = synthetic(10), synthetic(10)
    a["injections"]["geocent_time"] = b["injections"]["geocent_time"] = 1.25e9
    b["injections"].loc[4, name] += change
    with pytest.raises(InputError, match=f"1 of 10 differ. In id 4, {name} is"):
        compared(tmp_path, a, b)


def test_the_published_slides_give_the_ratio_of_their_tables():
    folders = [ROOT / "results/reference" / name for name in ("o3-slides-gaussian", "o3-slides")]
    maps = (pd.read_csv(f / "tables/localizations.tsv", sep="\t", index_col="id") for f in folders)
    a, b = (each.query("method == 'bilby'")["searched_area_deg2"] for each in maps)
    rows = Comparison.read(*folders).localizations.query("method == 'bilby'")
    assert list(rows["searched_area_deg2_ratio"]) == pytest.approx(list((b / a).dropna()))


def test_the_page_is_whole_and_names_the_biased(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    publish(tmp_path / "results/a", analysed())
    publish(tmp_path / "results/b", analysed(ra=2), PROVENANCE | {"name": AWKWARD})
    main(["compare", "a", "results/b"])
    page = (tmp_path / "results/b-vs-a/report.html").read_text(encoding="utf-8")
    for text in (words_of(page), capsys.readouterr().out):
        assert "A shows no bias in 29 events" in text and "B biases ra." in text
    assert page.count("data:image/png") == 4 and "<b " not in page
    assert AWKWARD in html.unescape(page) and not re.search(r"\b(nan|None)\b", words_of(page))
    with pytest.raises(SystemExit, match="other results, which would be lost"):
        main(["compare", "a", "b", "--output", "results/a"])


@pytest.mark.filterwarnings("error")
def test_campaigns_with_no_event_in_common_still_get_a_page(tmp_path):
    a, b = synthetic(1), synthetic(1)
    b["injections"]["status"] = "missed"
    b |= {name: b[name].iloc[:0] for name in ("localizations", "credible_levels")}
    compared(tmp_path, a, b)
    main(["compare", *(str(tmp_path / name) for name in "ab"), "--output", str(tmp_path / "c")])
    assert "0 were found in both, 1 only in A" in (tmp_path / "c/report.html").read_text("utf-8")
