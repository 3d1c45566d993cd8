"""What `chirpmark publish` copies, and what it refuses."""

import pytest
from synthetic_results import PROVENANCE, publish, synthetic

from chirpmark.campaign import commits, ledger
from chirpmark.campaign import publish as publishing
from chirpmark.campaign.versions import METHODS
from chirpmark.campaign.workspace import Workspace
from chirpmark.errors import InputError
from chirpmark.runtime.files import read_json

CLEAN = {"commit": "b" * 40, "modified": False}


@pytest.fixture(autouse=True)
def committed(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CHIRPMARK_TEST_DATA", "/my/data")
    for module in (commits, publishing):
        monkeypatch.setattr(module, "origin", lambda: CLEAN)


def finished(folder, **changes):
    config = {"cache": "/my/cache", "strain": {"files": ["/my/data/a.gwf", "/my/database"]}}
    provenance = PROVENANCE | CLEAN | {"config": config, "method_versions": METHODS}
    publish(folder, synthetic(2), provenance | changes, draws=0)
    (folder / "figures").mkdir()
    for name in ("pp.png", "pp.pdf"):
        (folder / "figures" / name).write_bytes(b"picture")
    return folder


def test_a_copy_replaces_the_earlier_one_and_names_no_folder_of_ours(tmp_path):
    run, copy = finished(tmp_path / "run"), finished(tmp_path / "copy")
    (copy / "figures/ratio.png").touch()
    publishing.publish(run, copy)
    assert [path.name for path in copy.glob("figures/*")] == ["pp.png"]
    for table in run.glob("tables/*"):
        assert table.read_bytes() == (copy / "tables" / table.name).read_bytes()
    config = read_json(copy / "summary.json")["config"]
    assert config == {
        "cache": "results/cache",
        "strain": {"files": ["data/a.gwf", "data/1/database"]},
    }
    assert publishing.with_local_paths(config) == {
        "strain": {"files": ["/my/data/a.gwf", "/my/data/1/database"]}
    }
    with pytest.raises(InputError, match="holds a run"):
        publishing.publish(run, run)


def test_no_path_is_left_if_the_data_lie_elsewhere_or_a_failure_names_one(tmp_path, monkeypatch):
    monkeypatch.delenv("CHIRPMARK_TEST_DATA")
    files = ["/home/a/H1/strain.hdf5", "/home/a/L1/strain.hdf5", "near/by.hdf5"]
    config = {"cache": "/my/cache", "files": files, "url": "https://example.org/home/a/H1/x"}
    run = finished(tmp_path / "run", config=config)
    reason = f"id\treason\n0\tCannot read '{files[1]}', /my/cache/b.hdf5 or {run}/events/0\n"
    (run / "tables/failures.tsv").write_text(reason)
    publishing.publish(run, copy := tmp_path / "copy")
    assert read_json(copy / "summary.json")["config"] == config | {
        "cache": "results/cache",
        "files": ["data/1/strain.hdf5", "data/2/strain.hdf5", "near/by.hdf5"],
    }
    said = "Cannot read 'data/2/strain.hdf5', results/cache/b.hdf5 or results/run/events/0"
    assert said in (copy / "tables/failures.tsv").read_text()


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"modified": True}, "made by code with uncommitted changes"),
        ({"modified": None}, "does not record the commit"),
        ({"method_versions": METHODS | {"search": 0}}, r"methods: search \(method 0, now"),
        ({"checksums": {"bank": "ab cd"}}, "several banks"),
        ({}, "This code has uncommitted changes"),
    ],
)
def test_what_nobody_could_make_again_is_refused(tmp_path, monkeypatch, changes, fault):
    monkeypatch.setattr(publishing, "origin", lambda: CLEAN | {"modified": not changes})
    with pytest.raises(InputError, match=fault):
        publishing.publish(finished(tmp_path / "run", **changes), tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_a_resumed_run_and_a_join_keep_the_commit_of_every_event(tmp_path):
    place = Workspace("run", tmp_path)
    ledger.write(place.event(0), "search", {"origin": {"commit": "a" * 40, "modified": True}})
    resumed = commits.of_run(place, [0, 1], ["search"])
    assert resumed == {"commit": "b" * 40, "commits": ["a" * 40, "b" * 40], "modified": True}
    joined = commits.together([resumed, {}])
    assert joined == {"commit": None, "commits": [*resumed["commits"], "unknown"], "modified": True}
