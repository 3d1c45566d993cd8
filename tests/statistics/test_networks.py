"""Campaigns with any detectors, methods and parameters, on made-up tables."""

import json
import re
import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats
from synthetic_results import PROVENANCE, publish, report, synthetic, words_of

from chirpmark.campaign.tabulate import _posterior_rows
from chirpmark.report import figures
from chirpmark.report.figures import pp, ratio, searched
from chirpmark.statistics import agreement, paper
from chirpmark.statistics.summary import read_campaign, summarize
from chirpmark.statistics.tables import Tables

SETS = ["C1", "H1,L1", "V1,H1", "E1,E2,E3", "C1,E1,E2,E3", "A1,H1,K1,L1,V1", "A1,C1,H1,K1,L1,V1"]
KEYS = {"quick": "quick_map", "bayestar": "bayestar", "bilby": "inference"}


def of_sets(n=70):
    frames = synthetic(n)
    sets = frames["injections"]["detectors"] = pd.Series(np.resize(SETS, n))
    maps = frames["localizations"]
    maps["n_detectors"] = sets[maps["id"]].str.count(",").to_numpy() + 1
    return frames


def test_events_are_grouped_by_how_many_detectors_observed_and_by_which(tmp_path):
    summary = publish(tmp_path, frames := of_sets(), draws=0)
    counts = {"single": 6, "double": 12, "triple": 6, "quadruple": 6, "five_or_more": 12}
    assert summary["counts"]["found"] == counts | {"all": 42}
    assert list(summary["by_detectors"])[-3:] == ["H1,L1", "H1,V1", "C1"]
    rows = frames["localizations"].query("method == 'bilby' and id % 7 == 2 and not excluded")
    ours = summary["by_detectors"]["H1,V1"]
    assert (ours["injections"], ours["found"], ours["excluded"]) == (10, 6, 1)
    expected = rows["searched_area_deg2"].median()
    assert ours["bilby"]["searched_area_deg2"]["median"] == pytest.approx(expected)
    assert "H1,V1 10 6 1" in words_of(report(tmp_path))
    titles = [axes.get_title()[:4] for axes in searched.plot(*read_campaign(tmp_path)).axes]
    assert titles == list(np.repeat(["Five", "Quad", "Trip", "Doub", "Sing"], 2))


@pytest.mark.parametrize("methods", [each for n in (1, 2, 3) for each in combinations(KEYS, n)])
def test_any_set_of_methods_is_reported_and_no_other(tmp_path, methods):
    frames = synthetic(3)
    maps = frames["localizations"]
    quick = maps.query("method == 'bayestar'").assign(method="quick", sampler="quick")
    quick["searched_area_deg2"] *= 3
    frames["localizations"] = pd.concat([maps, quick]).query("method in @methods")
    if "bilby" not in methods:
        del frames["credible_levels"]
    config = {key: {"enabled": method in methods} for method, key in KEYS.items()}
    summary = publish(tmp_path, frames, PROVENANCE | {"config": config})
    results = summary["localization"]["without_excluded"]["all"]["pairs"]
    assert list(results) == ["/".join(pair) for pair in combinations(methods, 2)]
    if pair := results.get("quick/bayestar"):
        assert pair["ratio"]["searched_area_deg2"]["median"] == pytest.approx(3)
    names = figures.names_for(config)
    assert ("ratio" in names, "pp_parameters" in names) == (len(methods) > 1, "bilby" in methods)
    tables = Tables.read(tmp_path)
    assert len(pp.plot(tables, summary).axes[0].get_legend_handles_labels()[1]) in (
        2 * len(methods),
        2 * len(methods) + 1,  # With the mark of an event that did not converge.
    )
    if results:
        assert len(ratio.plot(tables, summary).axes) == 2 * len(results)
    headings = re.findall("<th>(quick map|BAYESTAR|bilby)</th>", report(tmp_path))
    assert {name.split()[0].lower() for name in headings} == set(methods)


def test_derived_parameters_are_tested_but_not_combined(tmp_path):
    frames = synthetic(50)
    frames["credible_levels"]["chi_eff"] = 0.001
    given = PROVENANCE | {"independent_parameters": ["ra", "dec", "psi"]}
    result = publish(tmp_path, frames, given, draws=0)["parameters"]["with_excluded"]
    assert result["ks"]["chi_eff"] < 1e-20 and result["combined_parameters"] == ["ra", "dec"]
    fisher = stats.chi2.sf(-2 * np.log(result["ks"]["ra"] * result["ks"]["dec"]), 4)
    assert result["combined"] == pytest.approx(fisher)


def test_a_summary_of_version_1_is_regrouped_from_its_tables(tmp_path):
    summary = publish(tmp_path, synthetic(10), draws=0)
    summary["counts"] |= {"found": {"triple": 4, "double": 2}, "more_than_three_detectors": 1}
    stored = {key: value for key, value in summary.items() if key != "by_detectors"}
    (tmp_path / "summary.json").write_text(json.dumps(stored := stored | {"format_version": 1}))
    tables, now = read_campaign(tmp_path)
    assert (now["counts"]["found"]["triple"], now["counts"]["found"]["quadruple"]) == (3, 1)
    assert not agreement.summary_faults(stored, summarize(tables, {}, 0))


def test_a_published_precessing_campaign_keeps_the_papers_numbers_until_it_differs(tmp_path):
    shutil.copytree(ROOT / "results/reference/full-bns-laptop", tmp_path, dirs_exist_ok=True)
    assert "The paper's is 0.78." in words_of(report(tmp_path))
    summary = json.loads((tmp_path / "summary.json").read_text())
    for section, values in [
        ("injection", {"approximant": "IMRPhenomXP"}),
        ("inference", {"approximant": "IMRPhenomD"}),
        ("population", {"prior": "mine.prior"}),
        ("roq", {"family": None}),
    ]:
        assert not paper.published(summary | {"config": summary["config"] | {section: values}})


def test_a_posterior_is_written_to_a_thousandth_of_its_width():
    time = {"median": 1248262127.1155567, "low": 1.0, "high": 2.0, "std": 0.0031, "truth": None}
    [row] = _posterior_rows(7, {"geocent_time": time})
    assert (row["id"], row["median"], row["truth"]) == (7, 1248262127.115557, None)
