"""What `chirpmark run` and `chirpmark status` show."""

import io
import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest
from campaigns import COMMAND, chirpmark, configure, planned
from conftest import ROOT
from gwosc_standin import StandIn
from snakemake.cli import get_argument_parser

from chirpmark.campaign.plan import Campaign
from chirpmark.cli import main, watch
from chirpmark.cli.display import Display
from chirpmark.cli.progress import Count, Estimate, Progress
from chirpmark.config import parse_config
from chirpmark.runtime.files import write_json

START = 1_000_000
BEFORE_CHECKPOINT = {"inject": 2, "search": 2, "found": 1, "tables": 1, "all": 1, "total": 7}


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Campaign(parse_config({"name": "ten", "population": {"count": 10}}))


def record(campaign, injection, stage, time, status="ok", key="first"):
    path = campaign.folder / f"events/{injection:05d}/{stage}.json"
    write_json(path, {"status": status, "key": key})
    os.utime(path, (START + time,) * 2)


def test_the_time_left_follows_each_stages_pace_and_the_share_found(campaign):
    progress = Progress(campaign, BEFORE_CHECKPOINT, 2, START)
    progress.start(1, "search", 1, START)
    for injection, status in enumerate(["ok", "missed", "ok"]):
        record(campaign, injection, "search", 30, status)
    record(campaign, 3, "inject", 30, "no_data")
    progress.scan(START + 30)
    assert progress.counts() == [Count("search", 4, 10, True)]
    assert progress.left() == (6 * 10 / 2, False)

    progress.start(2, "bayestar", 1, START + 30)
    progress.start(3, "dynesty", 2, START + 30)
    record(campaign, 0, "bayestar", 70)
    record(campaign, 0, "bilby", 70)
    progress.scan(START + 70)
    # Half are found, so four more will take 40 s of BAYESTAR and 80 core-s of bilby each.
    assert progress.left() == ((6 * 10 + 4 * 40 + 4 * 80) / 2, True)
    assert progress.counts()[1:] == [Count("BAYESTAR", 1, 2, True), Count("bilby", 1, 2, True)]


def test_on_a_cluster_a_stage_of_few_jobs_takes_as_long_as_they_do(campaign):
    progress = Progress(campaign, BEFORE_CHECKPOINT, None, START)
    for injection in range(10):
        progress.start(injection, "search", 1, START)
    for injection in range(10):
        record(campaign, injection, "search", 10)
        progress.end(injection, START + 10)
    progress.start(10, "sample", 1, START + 10)
    record(campaign, 0, "bilby", 70)
    progress.scan(START + 70)
    assert progress.left().seconds == 9 * 60


def test_earlier_records_count_as_done_until_the_run_replaces_one(campaign):
    for injection in range(6):
        record(campaign, injection, "search", -100)
    progress = Progress(campaign, BEFORE_CHECKPOINT, 1, START)
    progress.start(1, "search", 1, START)
    assert progress.counts() == [Count("search", 6, 10, True)]
    record(campaign, 0, "search", 5, key="second")
    progress.scan(START + 5)
    assert progress.counts() == [Count("search", 1, 10, True)]
    assert progress.left().seconds == 9 * 5


def test_a_resumed_batch_that_injects_again_leaves_the_other_batches_counted(campaign):
    for injection in range(6):
        record(campaign, injection, "inject", -100, "no_data")
    progress = Progress(campaign, BEFORE_CHECKPOINT, 1, START)
    progress.start(1, "inject", 1, START)
    record(campaign, 5, "inject", 5, "no_data")
    progress.scan(START + 5)
    assert progress.counts() == [Count("search", 6, 10, True)]


def test_a_stage_is_not_over_while_a_job_of_it_has_failed(campaign):
    progress = Progress(campaign, {"bank": 1}, 1, START)
    for ok in (False, True):
        progress.start(1, "bank", 1, START)
        progress.end(1, START + 1, ok)
        assert progress.is_over(*progress.counts()) == ok


def test_off_a_terminal_lines_are_plain_and_grow_rarer():
    display = Display(stream := io.StringIO())
    for second in range(86_400):
        display.update([Count("bilby", 3, 40, True)], Estimate(7200, second > 30), second)
    display.say("a name with \x1b[2J in it")
    lines = stream.getvalue().split("\n")
    assert lines[:2] == [
        "   0:30  bilby 3/40, over 2.0 h left",
        "   1:00  bilby 3/40, about 2.0 h left",
    ]
    assert len(lines) < 100
    assert not re.search("[\r\x1b]", stream.getvalue())


def test_on_a_terminal_a_run_shows_stages_and_logs_snakemakes_output(tmp_path):
    configure(tmp_path, "short")
    screen, terminal = pty.openpty()
    words = [*COMMAND, "run", "short", "--cores", "1", "--until", "noise"]
    options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(words, stdout=terminal, stderr=terminal, **options) as process:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):  # At its end.
            while chunk := stream.read(65536):
                shown += chunk
    assert process.returncode == 0
    assert re.search(rb"inputs 1/2[^\n]*\r\x1b\[K", shown)
    left = [line.rpartition("\r\x1b[K")[2] for line in shown.decode().split("\r\n")]
    opening, stage, ending = left[:3]
    assert stage.endswith("inputs 2/2 done")
    assert ending.startswith("Finished in")
    assert "noise" in planned((tmp_path / opening.partition("log: ")[2]).read_text())


def test_until_a_rule_that_is_not_planned_yet_says_what_to_do(tmp_path):
    configure(tmp_path, "early")
    output = chirpmark(tmp_path, "run", "early", "--until", "bayestar")
    assert "Nothing to be done.\nTo stop at a rule after the search, first run" in output


def test_errors_reach_the_user_and_a_flag_brings_snakemakes_output_back(tmp_path):
    words = ["run", "bad", "--cores", "1", "--until", "noise"]
    with StandIn() as url:
        configure(tmp_path, "bad", noise={"H1": {"url": f"{url}/absent.txt"}})
        output = chirpmark(tmp_path, *words, ok=False)
        whole = chirpmark(tmp_path, *words, "--snakemake-output", ok=False)
    assert "absent.txt gives HTTP 404" in output
    failure = "A job of download_lists failed. Its log: results/bad/logs/download_lists.log\n"
    assert output.count(failure) == 1
    assert (planned(output), planned(whole)) == (set(), {"download_lists"})


def test_a_listing_prints_as_snakemake_prints_it(tmp_path):
    configure(tmp_path, "listed")
    output = chirpmark(tmp_path, "run", "listed", "--list-rules")
    assert "crossmatch" in output
    assert output == chirpmark(tmp_path, "run", "listed", "--list-rules", "--snakemake-output")


def test_every_plain_option_is_snakemakes_and_off_by_default():
    defaults = get_argument_parser().parse_args([])
    assert not [option for option in watch.PLAIN_OPTIONS if getattr(defaults, option)]


def test_the_ending_gives_the_result_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summary = json.loads((ROOT / "results/reference/paper-laptop/summary.json").read_text())
    write_json(tmp_path / "results/mine/summary.json", summary | {"failures": [{}, {}]})
    first, *rest = watch._result(Campaign(parse_config({"name": "mine"})))
    assert first.startswith(f"{summary['counts']['found']['all']} of 1047 injections were found")
    assert "2 events failed: `chirpmark status mine` says why." in rest
    assert rest[-1] == "Report: results/mine/report.html"


@pytest.mark.parametrize("file", ["config.json", "summary.json"])
def test_status_finds_a_run_that_has_no_config_file(tmp_path, monkeypatch, capsys, file):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="no run in results/named"):
        main(["status", "named"])
    config = parse_config({"name": "named", "population": {"count": 7}}).model_dump(mode="json")
    write_json(tmp_path / "results/named" / file, {"format_version": 1, "config": config})
    main(["status", "named"])
    assert "named: 7 injections in results/named" in capsys.readouterr().out
