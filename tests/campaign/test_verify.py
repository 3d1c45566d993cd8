"""`chirpmark verify`: its judgement on made-up tables, and then the whole command."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from campaigns import chirpmark, configure
from conftest import ROOT
from synthetic_results import PROVENANCE, publish, synthetic

from chirpmark.campaign import verify
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.preflight import check_files
from chirpmark.campaign.versions import METHODS
from chirpmark.cli import main
from chirpmark.config import parse_config
from chirpmark.statistics.agreement import event_checks
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    frames = synthetic(20)
    maps = frames["localizations"]
    maps["area90_deg2"] = 100.0
    maps["area90_error_deg2"] = np.where(maps["method"] == "bilby", 2, np.nan)
    maps["effective_samples"] = 1000
    frames["credible_levels"]["dec"] = 0.5
    publish(folder := tmp_path_factory.mktemp("stored"), frames, draws=0)
    return Tables.read(folder)


def verified(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(["verify", *map(str, words)])
    return stop.value.code, capsys.readouterr().out


def test_an_altered_table_is_caught(tmp_path, capsys):
    publish(tmp_path, frames := synthetic(20), draws=0)
    assert verified(capsys, tmp_path, "--events", 0)[0] == 0
    maps = frames["localizations"].reset_index(drop=True)
    maps.loc[3, "searched_prob"] /= 2
    maps.to_csv(tmp_path / "tables/localizations.tsv", sep="\t", index=False)
    code, printed = verified(capsys, tmp_path, "--events", 0)
    assert code == 1 and re.search(r"DIFFERS +localization\..*bayestar\.ks\.2d is", printed)


def test_results_of_another_method_are_named_and_not_run_again_unasked(tmp_path, capsys):
    versions = METHODS | {"chirpmark": 0}
    publish(tmp_path, synthetic(10), PROVENANCE | {"method_versions": versions}, draws=0)
    code, printed = verified(capsys, tmp_path)
    assert f"methods: the fast sampler (method 0, now {METHODS['chirpmark']}). No event" in printed
    assert code == 0 and "Run again: 0 events." in printed


@pytest.mark.parametrize(
    ("table", "column", "value", "differing"),
    [
        ("localizations", "area90_deg2", 100.1, []),
        ("localizations", "area90_deg2", 114, ["bayestar"]),  # 4.9σ for bilby's.
        ("localizations", "area90_deg2", 115, ["bayestar", "bilby"]),
        ("localizations", "area90_deg2", np.nan, ["bayestar", "bilby"]),
        ("localizations", "id", 99, ["bayestar", "bilby"]),
        ("credible_levels", "dec", 0.65, []),  # 4.8σ.
        ("credible_levels", "dec", 0.66, ["bilby"]),
        ("injections", "ra", 1.000001, ["injection"]),
        ("injections", "second_snr", 5, ["trigger"]),
        ("injections", "status", "missed", ["trigger"]),
    ],
)
def test_a_rerun_may_differ_only_within_its_errors(tables, table, column, value, differing):
    rows = getattr(tables, table).copy()
    rows.loc[rows["id"] == 2, column] = value
    checks = list(event_checks(tables, replace(tables, **{table: rows})))
    assert [(c.id, c.subject) for c in checks if not c.agrees] == [(2, s) for s in differing]
    assert len(checks) == 2 * 20 + 2 * 12


def test_any_found_event_can_be_chosen_and_is_run_with_its_own_sampler(tables):
    found, rng = set(tables.found()["id"]), np.random.default_rng(0)
    choices = [set(verify.choose(tables, 3, rng)) & found for _ in range(60)]
    assert {len(each) for each in choices} == {3} and set.union(*choices) == found
    assert list(verify._runs(tables, [11, 3, 2, 4, 5, 6])) == [
        (2, 3, "chirpmark"),
        (4, 4, "dynesty"),
        (5, 6, "chirpmark"),
        (11, 11, "chirpmark"),
    ]


@pytest.mark.parametrize("path", sorted(ROOT.glob("results/reference/*/summary.json")))
def test_a_published_config_can_run_again(path, data):
    summary = read_summary(path.parent)
    campaign = Campaign(parse_config(verify._config(summary, "again", 2, 3, "chirpmark")))
    assert (list(campaign.ids), campaign.config.seed) == ([2, 3], summary["config"]["seed"])
    check_files(campaign)


NORTHWARD = """

_unaltered = Posterior.samples.fget
Posterior.samples = property(
    lambda self: (found := _unaltered(self)) | {"dec": found["dec"] + 0.2}
)
"""


@pytest.mark.system
def test_a_campaign_agrees_with_its_rerun_but_not_with_an_altered_sampler(tmp_path):
    changes = {"population": {"count": 1}, "bayestar": {"enabled": False}}
    results = configure(tmp_path, "one", inference={"dynesty_events": 0}, **changes)
    chirpmark(tmp_path, "run", "one", "results/one/summary.json")
    printed = chirpmark(tmp_path, "verify", results)
    assert re.search("0 +bilby +agrees", printed) and not list(results.parent.glob("verify-*"))

    altered = tmp_path / "altered"
    for name in ("src", "rules", "scripts", "envs", "profiles", "config"):
        shutil.copytree(ROOT / name, altered / name)
    shutil.copy(ROOT / "Snakefile", altered)
    with (altered / "src/chirpmark/sampler/posterior.py").open("a") as source:
        source.write(NORTHWARD)
    environment = os.environ | {"PYTHONPATH": str(altered / "src")}
    printed = chirpmark(tmp_path, "verify", results, ok=False, env=environment)
    assert re.search("0 +trigger +agrees.*\n.*0 +bilby +DIFFERS +the rank of dec", printed)
