"""After any change, no result is stale and none is lost."""

import os
import shutil
from dataclasses import fields, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import campaigns
import h5py
import pytest
from finished import finish
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign import commits, inject, ledger, workflow
from chirpmark.campaign.reopen import reopen, reopen_shared
from chirpmark.campaign.retire import describe_moves
from chirpmark.campaign.versions import METHODS
from chirpmark.errors import InputError
from chirpmark.runtime import replaced
from chirpmark.runtime.files import read_json, write_json
from chirpmark.runtime.keys import differences, key_of, plain

EVENT = Path("results/a/events/00007")
TABLE = "mass_1,mass_2,luminosity_distance,ra,dec,theta_jn\n2.6,2.5,10{},1,0.3,0.4\n"
ENVELOPE = "20 1 0 0.9 -0.1 1.1 0.{}\n600 1 0 0.9 -0.1 1.1 0.1\n"
EACH = dict.fromkeys(("H1", "L1", "V1"), "own.txt")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def withdrawn(before, after, dry_run=False):
    """The jobs that `after()` starts from in the folder of a finished `before`."""
    jobs = finish(before)
    reopen(after(), dry_run)
    return {job for job in jobs if not before.workspace.receipt(job).exists()}


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"population": {"file": "own.txt"}}, TABLE),
        ({"segments": {"source": "files", "files": EACH}}, "124400000{} 1250000000\n"),
        ({"noise": {"H1": {"file": "own.txt"}}}, "10 {}e-23\n2000 1e-23\n"),
        ({"calibration": {"envelopes": {name: {"file": "own.txt"} for name in EACH}}}, ENVELOPE),
    ],
    ids=["table", "segments", "curve", "envelope"],
)
def test_an_input_counts_by_its_content_and_not_by_its_date(changes, text):
    def written(digit):
        Path("own.txt").write_text(text.format(digit))
        os.utime("own.txt", (1e9 / digit, 1e9 / digit))
        return campaigns.load(**changes)

    before = written(1)
    assert withdrawn(before, lambda: Path("own.txt").touch() or campaigns.load(**changes)) == set()
    assert withdrawn(before, lambda: written(2)) >= {"search/0"}
    assert workflow.handed(before.draw)["key"] != workflow.handed(written(2).draw)["key"]


@pytest.mark.parametrize(
    ("stage", "settings", "jobs"),
    [
        ("draw", "draw", "search/0 search/1"),
        ("inject", "inject", "search/0 search/1"),
        ("search", "search", "search/0 search/1"),
        ("bayestar", "bayestar", "bayestar/0 bayestar/1"),
        ("chirpmark", "fast", "bilby/batch-1"),
        ("dynesty", "dynesty", "dynesty/0-0 dynesty/0-1 bilby/event-0"),
        ("merge", "merge", "bilby/event-0"),
        ("score", "score", "crossmatch/0 crossmatch/1"),
    ],
)
def test_a_new_version_of_a_method_outdates_its_stage(monkeypatch, stage, settings, jobs):
    def upgraded():
        monkeypatch.setitem(METHODS, stage, METHODS[stage] + 1)
        return campaigns.load()

    before = campaigns.load()
    assert withdrawn(before, upgraded) == set(jobs.split())
    assert key_of(getattr(before, settings)) != key_of(getattr(campaigns.load(), settings))


@pytest.mark.parametrize("part", ["scan", "tides", "angles"])
@pytest.mark.parametrize(
    ("name", "changes", "parts"),
    [
        ("full-bns-laptop", {}, ["scan", "tides"]),
        ("full-bbh-laptop", {}, []),
        ("paper-laptop", {}, []),
        ("systematics", {"inference": {"approximant": "IMRPhenomXO4a"}}, ["angles"]),
    ],
)
def test_a_new_part_of_the_sampler_outdates_only_what_needs_it(
    monkeypatch, part, name, changes, parts
):
    before, needs = campaigns.load(name, **changes), part in parts
    settings, summary = before.fast, {"config": plain(before.config), "samplers": ["chirpmark"]}
    summary["method_versions"] = dict(METHODS)
    monkeypatch.setitem(METHODS, part, METHODS[part] + 1)
    assert (key_of(settings) != key_of(campaigns.load(name, **changes).fast)) == needs
    assert list(commits.other_methods(summary)) == [part] * needs


@pytest.mark.parametrize(
    ("record", "change", "job"),
    [
        ("truth", None, "search/1"),
        ("search", None, "search/1"),
        ("bayestar", None, "bayestar/1"),
        ("bilby", None, "bilby/batch-1"),
        ("score", None, "crossmatch/1"),
        ("bayestar", {"sizes": {"bayestar.fits": 1}}, "bayestar/1"),
        ("inject", {"key": "of other data"}, "search/1"),
        ("bilby", {"cpu_s": 2}, "crossmatch/1"),  # Sampled again since it was scored.
    ],
)
def test_one_events_record_decides_which_receipt_goes(record, change, job):
    def after():
        event = campaign.event(1)
        if change:
            ledger.write(event, record, ledger.require(event, record) | change)
        else:
            (event / f"{record}.json").unlink()
        return campaign

    campaign = campaigns.load()
    assert withdrawn(campaign, after) == {job}


def test_a_job_that_outlived_its_run_does_not_pass_for_one_of_new_settings():
    """The records tell, though the receipt came after the change."""
    finish(before := campaigns.load())
    reopen(after := campaigns.load(inference={"n_effective": 600}))
    write_json(receipt := before.workspace.receipt("bilby/batch-1"), {})
    reopen(after)
    assert not receipt.exists()


def test_a_narrower_slice_has_its_table_of_found_events_made_again():
    load = partial(campaigns.load, inference={"dynesty_events": 0})
    write_json(table := load().folder / "found.json", {"events": []})
    assert withdrawn(load(), load) == set() and table.exists()
    assert withdrawn(load(), lambda: load(population={"ids": [0, 0]})) == {"search/0"}
    assert not table.exists()


def test_shared_work_is_withdrawn_if_its_rule_has_another_key():
    def rule(job, *wildcards):
        output = {"receipt": place.receipt(job)}
        return SimpleNamespace(params={"key": "new"}, output=output, wildcard_names=wildcards)

    place = (campaign := campaigns.load()).workspace
    keys = {"bank": "old", "noise": "new", "basis/a.b": "old", "basis/c": "new", "search/0": "old"}
    for job, key in keys.items():
        write_json(place.receipt(job), {"key": key})
    rules = [rule("bank"), rule("noise"), rule("basis/{basis}", "basis"), rule("search/0", "batch")]
    reopen_shared(campaign, rules)
    assert {job for job in keys if not place.receipt(job).exists()} == {"bank", "basis/a.b"}


def test_a_dry_run_of_another_config_outdates_nothing():
    assert withdrawn(campaigns.load(), lambda: campaigns.load(seed=2), dry_run=True) == set()
    assert "search/0" in withdrawn(campaigns.load(), lambda: campaigns.load(seed=2))


def test_every_setting_is_in_a_key_even_at_its_default():
    settings = campaigns.load().posterior
    assert set(ledger.keyed(settings)["made_of"]) == {field.name for field in fields(settings)}
    assert key_of(settings) != key_of(replace(settings, likelihood="full"))


JSON = st.recursive(st.integers(0, 2), lambda inner: st.dictionaries(st.sampled_from("ab"), inner))


@given(JSON, JSON)
def test_keys_differ_just_where_a_difference_can_be_named(old, new):
    assert (key_of(old) != key_of(new)) == bool(list(differences(old, new)))


def sample(text, **settings):
    def work():
        for name in ("result.hdf5", "bilby.fits"):
            (EVENT / name).write_text(text)
        return {}

    ledger.once(EVENT, "bilby", {"settings": settings}, work, ["result.hdf5", "bilby.fits"])


def test_each_replaced_posterior_is_kept_and_the_run_says_why():
    sample("first", seed=1)
    sample("second", seed=2)
    started = datetime.now(UTC)
    sample("never", seed=2)
    sample("third", seed=3)
    shelf = Path("results/a/replaced/00007")
    texts = [(each / "result.hdf5").read_text() for each in (shelf / "1", shelf / "2", EVENT)]
    assert texts == ["first", "second", "third"]
    assert read_json(shelf / "1/bilby.json")["made_of"] == {"settings": {"seed": 1}}
    assert describe_moves(Path("results/a"), started) == [
        "Moved to results/a/replaced:",
        "  bilby.fits, result.hdf5 of event 7: seed changed from 2 to 3",
    ]


def test_a_posterior_without_a_record_is_kept_too():
    sample("first", seed=1)
    (EVENT / "bilby.json").write_text("{")
    sample("second", seed=1)
    assert Path("results/a/replaced/00007/1/result.hdf5").read_text() == "first"


def test_a_new_search_takes_all_that_followed_the_old_one_with_it():
    ledger.once(EVENT, "search", {"data": "a"}, dict)
    ledger.once(EVENT, "search", {"data": "b"}, dict)
    assert not Path("results/a/replaced").exists()  # Nothing was worth keeping.
    sample("first", seed=1)
    (EVENT / "dynesty-0-abc").mkdir()
    ledger.once(EVENT, "search", {"data": "c"}, lambda: {"status": "missed"})
    [note] = replaced.notes(Path("results/a/replaced/00007"))
    assert {"result.hdf5", "bilby.fits", "dynesty-0-abc", "search.json"} <= set(note["files"])
    assert note["why"] == "the data changed"
    assert [path.name for path in EVENT.glob("[!.]*")] == ["search.json"]


class TestRealStrain:
    @pytest.fixture(autouse=True)
    def mapped(self, data, folder):
        """One event in the strain of H1 and L1, with a map."""
        self.files = {path.name[0]: path for path in data.glob("strain/GW200311/*.hdf5")}
        Path("strain").mkdir()
        for site in "HL":
            self.copy(site)
        campaigns.draw(self.campaign())
        self.inject()
        self.map = self.campaign().event(0) / "bayestar.fits"
        self.map.write_text("two detectors")
        ledger.write(self.map.parent, "search", {"status": "ok"})

    def copy(self, site):
        return shutil.copyfile(self.files[site], Path("strain", self.files[site].name))

    def campaign(self, files=("strain",)):
        return campaigns.load(
            "o3-excerpt",
            strain={"source": "local", "files": list(files)},
            population={"count": 1, "window_gps": [1267963154, 1267963163]},
        )

    def inject(self, **options):
        campaign = self.campaign(**options)
        inject.inject_batch(campaign.workspace, campaign.inject, [0], Path("frames"))
        return ledger.require(campaign.event(0), "inject")

    def is_noticed(self):
        return withdrawn(self.campaign(), self.campaign) == {"search/0"}

    def change_a_sample(self):
        path = Path("strain", self.files["L"].name)
        status = path.stat()
        with h5py.File(path, "r+") as file:
            file["strain/Strain"][50_000] *= 1.5
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def why(self):
        shelf = self.campaign().folder / "replaced/00000"
        assert (shelf / "1/bayestar.fits").read_text() == "two detectors"
        assert not self.map.exists()
        return next(replaced.notes(shelf))["why"]

    def test_a_third_detector_replaces_the_map_of_two(self, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr(h5py, "File", lambda *_, **__: pytest.fail("A start opens no strain."))
            assert not self.is_noticed()
            write_json(found := self.campaign().folder / "found.json", {"events": []})
            self.copy("V")
            assert self.is_noticed()
        assert not found.exists()  # The event may no longer be found, or be found now.
        assert self.inject()["detectors"] == ["H1", "L1", "V1"]
        assert self.why() == "the strain of V1 changed"

    def test_one_other_sample_under_the_same_name_and_date_replaces_the_map(self):
        self.change_a_sample()
        assert self.is_noticed()
        self.inject()
        assert self.why() == "the strain of L1 changed"

    def test_the_same_samples_in_other_files_replace_nothing(self):
        key = ledger.require(self.map.parent, "inject")["key"]
        frames = self.files["H"].parent / "[HL]-*.gwf"
        assert self.inject(files=[str(frames)])["key"] == key
        assert self.map.exists()

    def test_a_damaged_file_fails_the_event_and_replaces_nothing(self):
        self.copy("L").write_bytes(b"cut")
        assert self.inject()["status"] == "failed"
        self.copy("L")
        assert self.inject()["status"] == "ok"
        assert self.map.exists()

    def test_bilby_never_gets_other_strain_than_the_search_had(self):
        self.change_a_sample()
        campaign = self.campaign()
        with pytest.raises(OSError, match="strain of injection 0 has changed"):
            inject.inject_found(campaign.workspace, campaign.inject, {0: 16}, Path("bilby"))


def test_a_copy_of_a_config_is_refused_the_folder_of_the_first(monkeypatch):
    def start(file, dry_run=False):
        return workflow.start({}, [file], [], check=True, dry_run=dry_run)

    monkeypatch.delenv(workflow.ORIGINAL, raising=False)
    for name, seed in (("first", 1), ("twin", 1), ("second", 2)):
        campaigns.configure(Path(), name, base="config", seed=seed)
    first = start("config/first.yaml")
    stored = {"file": "config/first.yaml", "config": first.config.model_dump(mode="json")}
    write_json(first.folder / "config.json", stored)
    start("config/twin.yaml")
    start("config/second.yaml", dry_run=True)
    with pytest.raises(SystemExit, match=r"results/demo holds the campaign of config/first\.yaml"):
        start("config/second.yaml")
    campaigns.configure(Path(), "first", base="config", seed=3)
    start("config/first.yaml")  # It may change itself,
    Path("config/first.yaml").unlink()
    start("config/second.yaml")  # or be renamed.


def test_a_fault_is_told_with_the_users_file_and_not_its_copy(monkeypatch):
    write_json(Path("copy.json"), {"name": "a"})
    monkeypatch.setenv(workflow.ORIGINAL, str(Path("mine.yaml").resolve()))
    with pytest.raises(SystemExit, match=r"^mine\.yaml cannot run"):
        workflow.start({}, ["copy.json"], ["seed=x"], check=True, dry_run=False)


def test_notes_of_a_later_release_are_refused():
    write_json(Path("shelf/1/why.json"), {"format_version": replaced.FORMAT_VERSION + 1})
    with pytest.raises(InputError, match="Upgrade chirpmark"):
        list(replaced.notes(Path("shelf")))
