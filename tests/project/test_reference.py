"""The published results in results/reference/ agree with themselves, the paper and the docs."""

import re
import subprocess
import sys

import pandas as pd
import pytest
from campaigns import chirpmark
from conftest import ROOT
from scipy.stats import kstest

from chirpmark.campaign.catalogue import Catalogue
from chirpmark.campaign.commits import other_methods
from chirpmark.campaign.plan import Campaign
from chirpmark.cli import main
from chirpmark.config import parse_config, read_config_file
from chirpmark.config.stored import config_of
from chirpmark.sources.families import FAMILIES
from chirpmark.statistics.bases import SUBDOMAIN
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

METHODS, PRECESSING = ["bayestar", "bilby"], ["full-bns-laptop", "full-bbh-laptop"]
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
    assert set(bases["ended_by"]) == {"trial"}
    assert (bases["validation_draws"] == bases["default_validation_draws"]).all()
    assert (bases["error_draws"] >= 2000).all()
    assert (bases["share_above_limit"] <= 1e-3).all()
    assert (bases["error_max"] <= 1e-3).all()


def test_the_published_bases_are_those_of_their_config(bases):
    config = parse_config(read_config_file(ROOT / "config/bases-reference.yaml"))
    specs = [linear for linear, _ in Catalogue(Campaign(config)).rows.values()]
    listed = sorted((s.family.name, s.partition.duration, s.chirp_mass[0]) for s in specs)
    found = sorted(bases[SUBDOMAIN].itertuples(index=False, name=None))
    assert [row[:2] for row in found] == [row[:2] for row in listed]
    assert [row[2] for row in found] == pytest.approx([row[2] for row in listed], rel=1e-5)


def test_the_docs_explain_each_size_that_is_far_from_the_papers(bases):
    section = (
        (ROOT / "docs/validation/bases.md").read_text().partition("## Sizes")[2].partition("\n#")[0]
    )
    for kind in ("linear", "quadratic"):
        size, paper = bases[f"{kind}_size"], f"paper_{kind}_size"
        assert (size >= 0.5 * bases[f"{paper}_min"]).all()
        close = bases["family"].isin(["phenomd-lowspin", "phenompv2-intermediate"])
        assert (size <= 1.15 * bases[f"{paper}_max"])[close].all()
        for row in bases[size > 1.25 * bases[f"{paper}_max"]].to_dict("records"):
            name = f"| `{row['family']}`, {row['duration_s']} s, {kind}"
            assert f"{name} | {row[f'{kind}_size']:,} | {row[f'{paper}_max']:,} |" in section


def test_the_manuals_tables_and_quoted_figures_are_up_to_date():
    command = [sys.executable, ROOT / "docs/generate", "--check"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert not done.returncode, f"{done.stdout}{done.stderr}Run `python docs/generate`."


def test_every_published_summary_follows_from_its_tables(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    with pytest.raises(SystemExit) as stop:
        main(["verify", "--events", "0"])
    printed = capsys.readouterr().out
    assert stop.value.code == 0, printed
    assert printed.count("summary  agrees") == len(
        list(ROOT.glob("results/reference/*/summary.json"))
    )


@pytest.mark.parametrize(
    ("name", "count"), [("paper-laptop", 2), ("scenario-o4", 40), ("systematics-xas", 1)]
)
def test_todays_code_repeats_the_first_published_events(name, count, data, tmp_path):
    folder = ROOT / "results/reference" / name
    printed = chirpmark(tmp_path, "verify", folder, "--cores", 1, "--ids", *range(count))
    assert "other methods" not in printed
    assert re.search(r"(quick|bilby) +agrees", printed), printed


@pytest.mark.system
def test_todays_code_repeats_the_event_whose_posterior_passes_the_scans_cut(data, tmp_path):
    folder = ROOT / "results/reference/full-bns-laptop"
    assert Tables.read(folder).levels()["chirp_mass"][7] < 0.9
    assert re.search("bilby +agrees", chirpmark(tmp_path, "verify", folder, "--ids", 7))


def test_every_published_campaign_is_of_todays_methods():
    folders = [path.parent for path in ROOT.glob("results/reference/*/summary.json")]
    assert folders and [each.name for each in folders if other_methods(read_summary(each))] == []


def test_the_two_samplers_agree_on_the_paired_events():
    files = (TABLES.parents[1] / f"paired-samplers/{name}.tsv" for name in ("events", "evidences"))
    events = pd.concat([pd.read_csv(file, sep="\t", index_col="id") for file in files], axis=1)
    assert events[["fast_converged", "dynesty_converged"]].all(axis=None)
    assert events["largest_divergence"].max() < 0.005
    sure = events[events["summed_error"] < 0.1]
    ours = Tables.read(TABLES.parents[1] / "paper-laptop").maps("bilby")["log_bayes_factor"]
    assert abs((ours[sure.index] - sure["summed_log_bayes_factor"]).mean()) < 0.015


def read_as_shipped(name):
    """A published campaign's summary and tables, once its config and ids prove the shipped ones."""
    folder = ROOT / "results/reference" / name
    summary, tables = read_summary(folder), Tables.read(folder)
    shipped = parse_config(read_config_file(ROOT / f"config/{name}.yaml"))
    for key in ("seed", "population", "strain", "search", "roq", "inference"):
        assert getattr(config_of(summary["config"]), key) == getattr(shipped, key)
    assert list(tables.injections["id"]) == list(range(shipped.population.count))
    return summary, tables


@pytest.mark.parametrize(
    ("name", "methods"), [("paper-laptop", METHODS), ("paper-4000", ["bilby"])]
)
def test_a_published_campaign_is_the_whole_of_the_shipped_config(name, methods):
    _, tables = read_as_shipped(name)
    for method in methods:
        assert list(tables.maps(method, with_excluded=True).index) == list(tables.found()["id"])


@pytest.mark.parametrize("name", PRECESSING)
def test_a_precessing_campaign_is_whole(name):
    _, tables = read_as_shipped(name)
    assert list(tables.maps("bilby").index) == list(tables.injections["id"])


@pytest.mark.parametrize("name", ["paper-laptop", "paper-4000", *PRECESSING])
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
    for method in METHODS:
        maps = tables.maps(method, with_excluded=True)
        assert list(maps.index) == list(tables.found()["id"])
        found = [kstest(maps[k], "uniform").pvalue for k in ("searched_prob", "searched_prob_vol")]
        assert method == "bayestar" or min(found) > 0.01
