"""The published results in results/reference/ agree with themselves, the paper and the docs."""

import pandas as pd
import published
import published_4000
import pytest
from conftest import ROOT
from scipy.stats import kstest

from chirpmark.config import parse_config, read_config_file
from chirpmark.report.summary import read_summary, summarize
from chirpmark.report.tables import METHODS, Tables
from chirpmark.sources.families import FAMILIES

TABLES = ROOT / "results/reference/bases/tables"


@pytest.fixture(scope="module")
def bases():
    return pd.read_csv(TABLES / "bases.tsv", sep="\t", index_col="id")


def test_the_published_bases_meet_table_2_and_fig_2(bases):
    kept = pd.read_csv(TABLES / "likelihood_errors.tsv", sep="\t")
    errors = kept.loc[kept.index.repeat(kept["signals"])].groupby("id")["error"]
    assert set(bases["family"]) == set(FAMILIES)
    assert list(errors.size()) == list(bases["error_draws"])
    assert list(errors.quantile(0.99)) == pytest.approx(list(bases["error_p99"]), rel=0.01)
    assert list(errors.max()) == pytest.approx(list(bases["error_max"]), rel=0.01)
    limits = [1e-5 if FAMILIES[name].max_lambda else 1e-4 for name in bases["family"]]
    assert list(bases["error_limit"]) == limits
    assert (bases["error_p99"] < limits).all()
    tried = bases[bases["ended_by"] != "untried"]
    for kind in ("linear", "quadratic"):
        assert (bases[f"{kind}_size"] <= 1.15 * bases[f"paper_{kind}_size_max"]).all()
        assert (tried[f"{kind}_size"] >= 0.5 * tried[f"paper_{kind}_size_min"]).all()
    assert set(tried["ended_by"]) == {"trial"}
    assert (tried["validation_draws"] == tried["default_validation_draws"]).all()
    assert (tried["error_draws"] >= 2000).all()
    assert (tried["share_above_limit"] <= 1e-3).all()
    assert (tried["error_max"] <= 1e-3).all()


def quoted_bases(bases):
    """The lines of the two tables in docs/bases.md: one for each partition."""

    def span(values, form):
        return "–".join(dict.fromkeys(format(each, form) for each in (min(values), max(values))))

    groups = bases.groupby([bases["ended_by"] == "untried", "family", "duration_s"], sort=False)
    for (untried, family, duration), rows in groups:
        above = round((rows["share_above_limit"] * rows["error_draws"]).sum())
        cells = [
            f"`{family}`",
            str(duration),
            f"{rows['chirp_mass_min'].min():.3f}–{rows['chirp_mass_max'].max():.3f} ({len(rows)})",
            *(
                f"{span(rows[f'{kind}_size'], 'd')} ({rows[f'paper_{kind}_size_max'].max()})"
                for kind in ("linear", "quadratic")
            ),
            f"{above} of {rows['error_draws'].sum():,}",
            f"{rows['error_max'].max():.1e}",
            span(rows["speedup"], ".3g"),
            span(rows["cpu_s"], ".0f"),
        ]
        yield untried, f"| {' | '.join(cells)} |"


def test_the_docs_quote_the_published_table(bases):
    shown, _, earlier = (ROOT / "docs/bases.md").read_text().partition("### From the earlier")
    for untried, line in quoted_bases(bases):
        assert line in (earlier if untried else shown)


@pytest.fixture(scope="module")
def campaign():
    return read_summary(published.FOLDER), Tables.read(published.FOLDER)


@pytest.fixture(scope="module")
def recomputed(campaign):
    summary, tables = campaign
    return summarize(tables, {}, summary["bootstrap_draws"])


def test_the_published_summary_follows_from_its_tables(campaign, recomputed):
    stored = {key: campaign[0][key] for key in recomputed}
    ours, theirs = (pd.json_normalize(each).iloc[0].to_dict() for each in (recomputed, stored))
    assert ours == {
        key: pytest.approx(value, rel=1e-9) if isinstance(value, float) else value
        for key, value in theirs.items()
    }


def test_the_docs_quote_the_published_campaign(campaign, recomputed):
    for page, blocks in published.quoted(recomputed, campaign[1]).items():
        for rows in blocks:
            assert "\n".join(rows) in (ROOT / page).read_text()


def test_the_docs_quote_the_larger_campaign():
    for table in published_4000.quoted():
        assert table in (ROOT / "docs/paper-4000.md").read_text()


@pytest.mark.parametrize(
    ("name", "methods"), [("paper-laptop", METHODS), ("paper-4000", ["bilby"])]
)
def test_a_published_campaign_is_the_whole_of_the_shipped_config(name, methods):
    folder = ROOT / "results/reference" / name
    summary, tables = read_summary(folder), Tables.read(folder)
    shipped = parse_config(read_config_file(ROOT / f"config/{name}.yaml"))
    for key in ("seed", "population", "strain", "search", "roq", "inference"):
        assert getattr(parse_config(summary["config"]), key) == getattr(shipped, key)
    assert list(tables.injections["id"]) == list(range(shipped.population.count))
    for method in methods:
        assert list(tables.maps(method, with_excluded=True).index) == list(tables.found()["id"])


@pytest.mark.parametrize("name", ["paper-laptop", "paper-4000"])
def test_a_published_campaign_fits_in_5_mb(name):
    files = (ROOT / "results/reference" / name).rglob("*.*")
    files = [path for path in files if path.suffix not in (".pdf", ".html")]
    assert 0 < sum(path.stat().st_size for path in files) < 5e6


def test_nothing_published_names_an_absolute_path():
    files = list((ROOT / "results/reference").rglob("*.json"))
    assert files and [path for path in files if '"/' in path.read_text()] == []


@pytest.mark.parametrize("name", ["o3-slides", "o3-slides-gaussian"])
def test_the_published_slides_have_both_maps_and_bilbys_are_calibrated(name):
    tables = Tables.read(ROOT / "results/reference" / name)
    assert set(tables.injections["status"]) == {"found", "missed"} and len(tables.found()) >= 300
    for method, label in METHODS.items():
        maps = tables.maps(method, with_excluded=True)
        assert list(maps.index) == list(tables.found()["id"])
        found = [kstest(maps[k], "uniform").pvalue for k in ("searched_prob", "searched_prob_vol")]
        assert method == "bayestar" or min(found) > 0.01
        quoted = f"{label} | {found[0]:.2g} | {found[1]:.2g} |"
        assert quoted in (ROOT / "docs/real-noise.md").read_text()
