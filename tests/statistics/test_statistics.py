"""The summary and the figures, on synthetic tables."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from synthetic_results import AWKWARD, PROVENANCE, publish, synthetic

from chirpmark.errors import InputError
from chirpmark.report import figures, wording
from chirpmark.report.figures import gains, pp, pp_parameters, sampling_time, searched, style
from chirpmark.statistics import estimates
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

NONE = dict.fromkeys(["five_or_more", "quadruple", "triple", "double", "single"], 0)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("campaign"), synthetic(100)
    return folder, frames, publish(folder, frames)


def test_counts_and_failures(campaign):
    *_, summary = campaign
    assert summary["counts"] == {
        "injections": 100,
        "status": {"no_data": 10, "missed": 20, "found": 60, "failed": 10},
        "found": NONE | {"quadruple": 10, "triple": 30, "double": 20, "all": 60},
        "excluded": NONE | {"triple": 2, "all": 2},
        "not_converged": 1,
    }
    assert summary["not_converged"] == [2]
    assert summary["failures"][0] == {"id": 9, "reason": "None", "log": "logs/search.log"}
    assert {key: summary[key] for key in PROVENANCE} == PROVENANCE


@pytest.mark.parametrize(
    ("selection", "dropped"), [("with_excluded", []), ("without_excluded", [1, 51])]
)
def test_triple_results_follow_their_definitions(campaign, selection, dropped):
    _, frames, summary = campaign
    rows = frames["localizations"].query("n_detectors == 3 and id not in @dropped")
    bayestar, bilby = (rows[rows["method"] == method] for method in ("bayestar", "bilby"))
    result, n, size = summary["localization"][selection]["triple"], len(bilby), "searched_area_deg2"
    assert result["bilby"][size]["n"] == 30 - len(dropped)
    assert result["bilby"][size]["median"] == pytest.approx(bilby[size].median())
    ratios = bayestar[size].to_numpy() / bilby[size].to_numpy()
    assert result["ratio"][size]["median"] == pytest.approx(np.median(ratios))
    of_medians = result["bayestar"][size]["median"] / result["bilby"][size]["median"]
    assert result["ratio_of_medians"][size]["median"] == pytest.approx(of_medians)
    dynesty = bilby.query("sampler == 'dynesty'")["sampling_s"]
    assert result["sampling_s"]["dynesty"]["median"] == pytest.approx(dynesty.median())
    for space, column in [("2d", "searched_prob"), ("3d", "searched_prob_vol")]:
        gap = np.arange(1, n + 1) / n - np.sort(bayestar[column])
        distance = max(gap.max(), (1 / n - gap).max())
        assert result["bayestar"]["ks"][space] == pytest.approx(stats.kstwo.sf(distance, n))


def test_combined_pvalue_is_fishers(campaign):
    result = campaign[2]["parameters"]["without_excluded"]
    product = math.prod(result["ks"].values())
    closed_form = product * sum((-math.log(product)) ** k / math.factorial(k) for k in range(3))
    assert result["events"] == 58
    assert result["combined"] == pytest.approx(closed_form)


def test_bootstrap_agrees_with_order_statistics():
    result = estimates.median(np.arange(401), draws=2000)
    half_width = 1.645 * math.sqrt(401) / 2  # The rank of a median is binomial.
    assert (result["low"], result["high"]) == pytest.approx(
        (200 - half_width, 200 + half_width), abs=2
    )


@given(st.lists(st.floats(0, 1e9), min_size=5, max_size=30))
def test_interval_holds_the_median_in_any_order(values):
    result = estimates.median(values, draws=300)
    assert min(values) <= result["low"] <= result["median"] <= result["high"] <= max(values)
    assert result == estimates.median([math.nan, *reversed(values)], draws=300)


def test_bands_tend_to_gaussian_errors():
    low, high = estimates.pp_band(10_000, 3, np.array([0, 0.5, 1]))
    assert low == pytest.approx([0, 0.485, 1], abs=2e-4)
    assert high == pytest.approx([0, 0.515, 1], abs=2e-4)


def test_summary_is_reproduced_from_shuffled_tables(campaign, tmp_path):
    _, frames, summary = campaign
    shuffled = {name: frame.sample(frac=1, random_state=1) for name, frame in frames.items()}
    assert publish(tmp_path, shuffled, provenance=summary) == summary


def test_ratio_pairs_events_by_id_and_infinity_is_null(tmp_path):
    frames = synthetic(3)
    maps = frames["localizations"].assign(searched_area_deg2=[7, 8, 9, 1, 2, 3])
    frames["localizations"] = maps.assign(searched_volume_mpc3=np.inf).iloc[2:]
    result = publish(tmp_path, frames)["localization"]["with_excluded"]["all"]
    assert result["ratio"]["searched_area_deg2"] == {"n": 1, "median": 3, "low": None, "high": None}
    assert result["bilby"]["searched_volume_mpc3"]["median"] is None


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda rows: rows.drop(columns="status"), "no column status"),
        (lambda rows: rows.assign(status="lost"), "column status: 'lost'"),
        (lambda rows: rows.assign(chirp_mass="heavy"), "column chirp_mass"),
        (lambda rows: rows.assign(id=4), "repeats id 4"),
    ],
)
def test_damaged_table_is_named(tmp_path, damage, message):
    frames = synthetic(3)
    with pytest.raises(InputError, match=f"injections.tsv.*{message}"):
        publish(tmp_path, frames | {"injections": damage(frames["injections"])})


def test_an_unconverged_event_stays_in_the_pp_plots_and_is_marked(campaign):
    folder, _, summary = campaign
    tables = Tables.read(folder)
    for module, levels in (
        (pp_parameters, tables.levels()["chirp_mass"]),
        (pp, tables.maps("bilby", "triple")["searched_prob"]),
    ):
        lines = module.plot(tables, summary).axes[module is pp].lines
        (mark,) = (line for line in lines if line.get_label() == "Not converged")
        assert mark.get_xydata().tolist() == [[levels[2], np.mean(levels <= levels[2])]]


def test_gains_are_drawn_against_each_events_own_truth(campaign, tmp_path):
    frames = synthetic(40)
    truth = frames["injections"]
    truth[["mass_ratio", "a_1", "tilt_1", "theta_jn"]] = np.random.default_rng(1).random((40, 4))
    maps = frames["localizations"]
    ratios = 1 / truth["mass_ratio"][maps["id"]].to_numpy()
    maps["searched_area_deg2"] = np.where(maps["method"] == "bilby", 1, ratios)
    config = {"roq": {"family": "phenomxphm"}, "search": {"enabled": True}}
    summary = publish(tmp_path, frames, PROVENANCE | {"config": config})
    assert "gains" in figures.names_of(Tables.read(tmp_path), summary)
    assert "gains" not in figures.names_of(Tables.read(campaign[0]), summary)
    x, y = gains.plot(Tables.read(tmp_path), summary).axes[0].collections[0].get_offsets().T
    assert list(x * y) == pytest.approx([1] * 23)


def test_later_summary_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(InputError, match="Upgrade"):
        read_summary(tmp_path)


@pytest.mark.parametrize(
    ("value", "text"),
    [(16.64, "16.6"), (24_700, "2.47×10⁴"), (9999, "1.00×10⁴"), (3e-7, "3.00×10⁻⁷"), (None, "–")],
)
def test_numbers(value, text):
    assert wording.number(value) == text


def test_pp_figure_shows_the_levels_labels_and_samplers(campaign):
    folder, frames, summary = campaign
    figure = pp.plot(Tables.read(folder), summary)
    style.sign(figure, summary)
    curve = next(line for line in figure.axes[2].lines if line.get_label().startswith("bilby 3D"))
    levels = frames["localizations"].query("method == 'bilby' and n_detectors == 2")
    for x, y in curve.get_xydata():
        assert y == pytest.approx((levels["searched_prob_vol"] <= x).mean())
    assert figure.axes[0].get_title() == "Quadruple-detector: 10 events"
    for words in (*PROVENANCE["labels"], "chirpmark (45 events)", "dynesty (15 events)"):
        assert words in figure.get_supxlabel().replace("\n", " ")


@pytest.mark.parametrize(("n", "panels"), [(1, ["Triple"]), (4, ["Quadru", "Triple"])])
def test_a_network_without_events_has_no_panel(tmp_path, n, panels):
    summary, tables = publish(tmp_path, synthetic(n)), Tables.read(tmp_path)
    for module, rows in ((searched, 2), (pp, 1), (sampling_time, 1)):
        titles = [axes.get_title()[:6] for axes in module.plot(tables, summary).axes]
        assert titles == panels * rows


@pytest.mark.parametrize("labels", [[], ["not the paper's population"]])
def test_figures_mark_the_papers_medians_only_for_its_population(tmp_path, labels):
    summary = publish(tmp_path, synthetic(10), PROVENANCE | {"labels": labels})
    for module in (searched, sampling_time):
        for axes in module.plot(Tables.read(tmp_path), summary).axes:
            marked = any(line.get_label().startswith("Paper") for line in axes.lines)
            assert marked == (not labels and not axes.get_title().startswith("Quadruple"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [0, 1])
def test_every_figure_survives_tiny_campaigns_and_awkward_text(tmp_path, n):
    frames = synthetic(n)
    levels = frames.pop("credible_levels")
    if n:  # One event, by bilby alone.
        frames["localizations"] = frames["localizations"].iloc[1:].assign(sampler="$\\no{$")
        frames["credible_levels"] = levels.rename(columns={"ra": "$\\no{$"})
    publish(tmp_path, frames, PROVENANCE | {"name": AWKWARD, "labels": [AWKWARD]})
    figures.draw_all(tmp_path, figures.NAMES, dpi=30)
    for name in figures.NAMES:
        assert (tmp_path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_names_need_no_heavy_import():
    code = "import sys, chirpmark.report.figures; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "numpy", "pandas"} & set(modules)


@given(st.integers(0, 1000), st.floats(0.1, 10))
def test_a_fixed_gain_has_no_uncertainty_however_wide_the_values(seed, gain):
    values = np.random.default_rng(seed).lognormal(0, 3, 30)
    estimate = estimates.ratio_of_medians(np.c_[gain * values, values], 200)
    assert [estimate[key] for key in ("low", "median", "high")] == pytest.approx([gain] * 3)
