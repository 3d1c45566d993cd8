import errno
import json
import shutil
import subprocess
import sys

import bilby
import campaigns
import pytest
from campaigns import assert_same_tables, chirpmark, configure, planned, records, table
from conftest import ROOT
from ligo.skymap.io import read_sky_map

from chirpmark.campaign import detect, infer, inject, ledger, maps

smoke_group = pytest.mark.xdist_group("smoke")


@pytest.fixture
def folder(smoke):
    return smoke.parents[1]


@smoke_group
def test_the_smoke_campaign_localizes_both_ways_with_both_samplers(smoke):
    injections, localizations = table(smoke, "injections"), table(smoke, "localizations")
    assert list(injections["status"]) == ["found", "found"], list(injections["reason"])
    assert (injections["network_snr"] - injections["optimal_snr"]).abs().max() < 4
    assert list(localizations["sampler"]) == ["bayestar", "dynesty", "bayestar", "chirpmark"]
    assert localizations["searched_area_deg2"].max() < 1000
    assert list(localizations["converged"].dropna()) == [False, True]  # dynesty's run is too short.
    summary = json.loads((smoke / "summary.json").read_text())
    assert any("nlive 50" in label for label in summary["labels"])
    assert "simulated Gaussian noise" in (smoke / "report.html").read_text()
    assert {"search", "bayestar", "dynesty", "sample"} <= set(table(smoke, "stages")["stage"])
    assert not list(smoke.glob("frames/**/*.gwf"))
    for event in smoke.glob("events/*"):
        result = bilby.read_in_result(str(event / "result.hdf5"))
        assert result.posterior["luminosity_distance"].std() > 0
        assert result.injection_parameters is None


@smoke_group
def test_a_change_reruns_only_what_it_touches(folder, smoke):
    def plan(**changes):
        configure(folder, "changed", name="smoke", **changes)
        return planned(chirpmark(folder, "run", "changed", "--dry-run"))

    assert plan() == set()
    assert plan(figures={"dpi": 80}) == {"summary", "figures", "report"}
    sampling = plan(inference={"n_effective": 600})
    assert "sample" in sampling
    assert not sampling & {"inject", "search", "bayestar", "dynesty", "bank"}


@smoke_group
def test_results_that_have_moved_are_outdated_by_a_change_whatever_the_target(smoke, tmp_path):
    shutil.copytree(smoke, configure(tmp_path, "smoke", seed=2))  # Without .snakemake/.
    output = chirpmark(tmp_path, "run", "smoke", "results/smoke/summary.json", "--touch")
    assert {"draw", "search", "found"} <= planned(output)


@smoke_group
def test_editing_a_script_reruns_nothing(folder, smoke, tmp_path):
    for name in ("rules", "scripts", "profiles", "envs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for script in tmp_path.glob("scripts/*.py"):
        script.write_text(script.read_text() + "# A remark.\n")
    command = [sys.executable, "-m", "snakemake", "-s", shutil.copy(ROOT / "Snakefile", tmp_path)]
    output = chirpmark(folder, "--dry-run", "--configfile", "config/smoke.yaml", command=command)
    assert "Nothing to be done" in output


@smoke_group
def test_search_bayestar_and_bilby_give_the_same_without_the_truth(smoke, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = campaigns.load()
    place, event, frames = campaign.workspace, campaign.event(1), tmp_path / "frames"
    campaigns.draw(campaign)
    inject.inject_batch(place, campaign.inject, [1], frames / "search")
    shutil.copy(smoke / "events/00001/search.json", event)  # For the segment of the second frames.
    duration = json.loads((smoke / "found.json").read_text())["events"][1]["duration"]
    inject.inject_found(place, campaign.inject, {1: duration}, frames / "bilby")
    for path in (event / "search.json", *campaign.folder.rglob("truth*")):
        path.unlink()
    told = set(ledger.require(event, "inject")) - {
        "format_version",
        "key",
        "cpu_s",
        "sizes",
        "origin",
    }
    of_noise = {"conditioning", "detectors", "gates", "samples", "sources", "stamps"}
    assert told == {"status", "reason", "window", "made_of", *of_noise}
    assert len(ledger.require(event, "inject")["made_of"]["injection"]) == 16  # A checksum alone.

    detect.search_batch(place, campaign.search, [1], frames / "search")
    ledger.write(event, "frames", {"status": "ok"})  # A new trigger clears what was made for bilby.
    maps.map_batch(place, "bayestar", campaign.bayestar, [1])
    infer.sample_batch(place, campaign.fast, [1], frames / "bilby")
    events = event, smoke / "events/00001"
    first, second = (ledger.require(each, "search")["trigger"] for each in events)
    assert first == second
    for name in ("bayestar", "bilby"):
        first, second = (read_sky_map(str(each / f"{name}.fits"), moc=True) for each in events)
        assert (first["PROBDENSITY"] == second["PROBDENSITY"]).all()


@smoke_group
def test_a_deleted_result_is_made_again_and_nothing_else(folder, smoke, tmp_path):
    shutil.copytree(smoke / "tables", tmp_path / "tables")
    before = records(smoke)
    shutil.rmtree(smoke / "tables")
    assert "tables" in planned(chirpmark(folder, "run", "smoke", "--dry-run"))
    (smoke / "events/00001/bilby.fits").unlink()
    chirpmark(folder, "run", "smoke")
    assert_same_tables(smoke, tmp_path)
    redone = {
        p.relative_to(smoke).as_posix() for p, at in records(smoke).items() if at != before[p]
    }
    assert redone == {"events/00001/bilby.json", "events/00001/score.json"}


def test_a_failed_event_is_a_row_and_can_be_retried_alone(tmp_path):
    fast = {"bayestar": {"enabled": False}, "inference": {"dynesty_events": 0, "n_effective": 200}}
    results = configure(tmp_path, "faulty", batch_size=2, **fast)
    chirpmark(tmp_path, "run", "faulty", "--until", "found")
    (obstacle := results / "events/00000/result.hdf5").mkdir()
    chirpmark(tmp_path, "run", "faulty")
    assert list(table(results, "injections")["status"]) == ["failed", "found"]
    for text in (
        (results / "summary.json").read_text(),
        (results / "report.html").read_text(),
        chirpmark(tmp_path, "status", "faulty"),
    ):
        assert "IsADirectoryError" in text

    obstacle.rmdir()
    before = records(results)
    chirpmark(tmp_path, "run", "faulty", "--retry-failed")
    assert list(table(results, "injections")["status"]) == ["found", "found"]
    after = records(results)
    assert [p.relative_to(results).as_posix() for p in before if after[p] != before[p]] == [
        "events/00000/bilby.json"
    ]

    # An undisturbed run in slices, with other batches and cores, gives the same tables.
    for name, ids in (("first", [0, 0]), ("second", [1, 1])):
        configure(tmp_path, name, batch_size=1, population={"ids": ids}, **fast)
        chirpmark(tmp_path, "run", name, "--cores", "1", f"results/{name}/summary.json")
    chirpmark(tmp_path, "join", "results/second", "results/first", "--output", "joined")
    assert_same_tables(results, tmp_path / "joined")
    assert (tmp_path / "joined/report.html").exists()


def test_a_full_disk_fails_the_job_and_not_the_event(tmp_path):
    def work():
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="The disk is full"):
        ledger.once(tmp_path, "search", "key", work)
    assert ledger.read(tmp_path, "search") is None


def test_a_truncated_output_is_made_again(tmp_path):
    def work():
        return {"length": (tmp_path / "map").write_text("whole")}

    ledger.once(tmp_path, "bilby", "key", work, ["map"])
    (tmp_path / "map").write_text("who")
    ledger.once(tmp_path, "bilby", "key", work, ["map"])
    assert (tmp_path / "map").read_text() == "whole"


def snakemake(folder, *words, **options):
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    return chirpmark(folder, *words, command=command, **options)


def test_the_papers_campaign_plans_without_a_network(tmp_path):
    # Port 9 on loopback refuses, so any request would fail.
    configure(tmp_path, "paper", base="paper", gwosc={"server": "http://127.0.0.1:9"})
    output = snakemake(tmp_path, "--dry-run", "--configfile", "config/paper.yaml")
    assert {"download_strain", "inject", "search", "found"} <= planned(output)


@pytest.mark.parametrize("name", ["full-bns", "full-bbh"])
def test_the_full_campaigns_plan_on_the_slurm_profile(tmp_path, name):
    chirpmark(tmp_path, "init", ".")
    rules = planned(chirpmark(tmp_path, "run", name, "--profile", "slurm", "--dry-run"))
    assert {"draw", "inject", "found", "figures", "report"} <= rules
    assert "bank" not in rules


def test_a_list_of_bases_gives_table_2_and_its_figures(tmp_path):
    entry = {"family": "phenomd-lowspin", "duration_s": 64, "chirp_mass_msun": [2.5, 2.501]}
    bases = {"build": [{**entry, "validation_draws": 300}], "error_draws": 10, "timing_draws": 3}
    results = configure(tmp_path, "few", base="bases", bases=bases, figures={"dpi": 40})
    chirpmark(tmp_path, "run", "few")
    [row] = table(results, "bases").to_dict("records")
    assert row["chirp_mass_min"] < 2.5 < row["chirp_mass_max"]
    assert 100 < row["linear_size"] <= row["paper_linear_size_max"]
    assert (row["validation_draws"], row["default_validation_draws"]) == (300, 30_000)
    errors = table(results, "likelihood_errors")["error"]
    assert row["error_p99"] == pytest.approx(errors.quantile(0.99), rel=0.01)
    assert 0 < row["error_p99"] < row["error_max"] < row["error_limit"] == 1e-4
    assert (row["ended_by"], row["share_above_limit"]) == ("draws", 0)
    assert len(list(results.glob("figures/*.png"))) == 3


def test_a_bad_config_stops_before_any_job(tmp_path):
    configure(tmp_path, "bad", search={"windw_s": 1})
    output = snakemake(tmp_path, "--configfile", "config/bad.yaml", ok=False)
    assert "Did you mean search.window_s?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, chirpmark.cli as c; c.make_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "snakemake", "pydantic"} & set(loaded)
