"""Campaigns with records of version 2 resume. `stored/write-2.sh` wrote them with that code."""

import shutil
import tarfile
from pathlib import Path

import bilby
import campaigns
import h5py
import pytest
from conftest import ROOT

from chirpmark.campaign import detect, infer, inject, ledger, maps
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.reopen import reopen
from chirpmark.campaign.status import describe
from chirpmark.campaign.upgrade import upgrade
from chirpmark.config import parse_config, read_config_file
from chirpmark.config.stored import config_of
from chirpmark.runtime.files import read_json
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

LATER = ["bayestar", "dynesty-0", "dynesty-1", "bilby"]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(ROOT / "tests/stored/version-2.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # not before 3.11.4
        archive.extractall(folder)
    return folder


@pytest.fixture(autouse=True)
def stored(unpacked, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(unpacked, tmp_path / "work"))


def load(name, **overrides):
    content = read_config_file(Path(f"config/{name}.yaml"))
    for section, values in overrides.items():
        content[section] = content.get(section, {}) | values
    return Campaign(parse_config(content))


def resumed(campaign):
    """Whether the first event keeps its search when it is drawn and injected again."""
    upgrade(campaign)
    campaigns.draw(campaign)
    inject.inject_batch(campaign.workspace, campaign.inject, [0], Path("frames"))
    injected, searched = (ledger.read(campaign.event(0), each) for each in ("inject", "search"))
    assert injected["status"] == "ok"
    wanted = ledger.keyed(detect.made_of(injected, campaign.search))
    return bool(searched) and searched["key"] == wanted["key"]


def test_the_old_results_open_whole():
    folder = Path("results/smoke")
    assert len(Tables.read(folder).localizations) == 4
    assert "has changed since the last run" in describe(load("smoke"))
    assert config_of(read_summary(folder)["config"]).population.count == 2
    assert len(bilby.read_in_result(str(folder / "events/00001/result.hdf5")).posterior) >= 500


def test_only_the_fast_posterior_is_made_again_and_the_old_one_is_kept(monkeypatch):
    campaign = load("smoke")
    place, results = campaign.workspace, campaign.folder
    files = [path for path in results.glob("events/*/*") if path.suffix in (".fits", ".hdf5")]
    before = {path: path.read_bytes() for path in files}
    reopen(campaign)
    # Snakemake runs each search again and all that follows, as this test does.
    assert not [*results.glob("jobs/search/*"), *results.glob("found.json")]
    assert resumed(campaign)
    monkeypatch.setattr(infer, "_fast", lambda *_: {"status": "failed", "reason": "reached"})
    inject.inject_batch(place, campaign.inject, [1], Path("frames"))
    detect.search_batch(place, campaign.search, [0, 1], Path("frames"))
    maps.map_batch(place, "bayestar", campaign.bayestar, [0, 1])
    for run in range(2):
        infer.run_dynesty(place, campaign.dynesty, 0, run, Path("none"))
    infer.merge_dynesty(place, campaign.merge, 0)
    infer.sample_batch(place, campaign.fast, [1], Path("none"))

    assert ledger.require(campaign.event(1), "bilby")["reason"] == "reached"
    [moved] = results.glob("replaced/*/*")
    why = f"method changed from 1 to {campaign.fast.method}"
    assert read_json(moved / "why.json")["why"] == why
    for path, content in before.items():
        fast = path.parent == campaign.event(1) and path.stem != "bayestar"
        assert (moved / path.name if fast else path).read_bytes() == content


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"inference": {"dynesty": {"nlive": 60}}}, ["inject", "search", "bayestar"]),
        ({"search": {"network_snr": 13}}, ["inject"]),
        ({"strain": {"gate_threshold": 20}}, []),
    ],
)
def test_an_old_record_is_kept_only_if_the_config_still_fits_it(changes, kept):
    campaign = load("smoke", **changes)
    upgrade(campaign)
    keys, event = campaigns.keys(campaign, 0, LATER), campaign.event(0)
    assert [stage for stage, key in keys.items() if ledger.read(event, stage)["key"] == key] == kept


def test_a_run_of_dynesty_finds_its_old_checkpoint():
    campaign = load("smoke")
    event = campaign.event(0)
    (event / f"dynesty-0-{ledger.require(event, 'dynesty-0')['key']}").mkdir()
    upgrade(campaign)
    assert (event / f"dynesty-0-{campaigns.keys(campaign, 0, LATER)['dynesty-0']}").is_dir()


@pytest.mark.parametrize(("changes", "kept"), [({}, False), ({"convention": "signal"}, True)])
def test_envelopes_are_now_read_as_published_unless_the_config_says_otherwise(changes, kept):
    assert resumed(load("errors", calibration=changes)) == kept


def strain(data, sites):
    Path("strain").mkdir(exist_ok=True)
    for path in data.glob(f"strain/GW200311/[{sites}]-*.hdf5"):
        shutil.copyfile(path, Path("strain", path.name))


@pytest.mark.parametrize("change", [None, "a third detector", "other samples"])
def test_an_old_search_of_real_strain_is_kept_only_if_the_strain_is_the_same(data, change):
    strain(data, "HLV" if change == "a third detector" else "HL")
    if change == "other samples":
        with h5py.File(next(Path("strain").glob("H-*")), "r+") as file:
            file["strain/Strain"][:] = file["strain/Strain"][()] * 1.001
    assert resumed(load("real")) == (change is None)
    if change is None:
        assert resumed(load("real"))  # Now by its checksums.
        Path("results/real/events/00000/bayestar.fits").touch()
        strain(data, "V")
        assert not resumed(load("real"))
        why = read_json(Path("results/real/replaced/00000/1/why.json"))["why"]
        assert why == "the strain of V1 changed"


def test_an_old_search_that_lacks_a_detector_of_its_event_is_not_kept(data):
    strain(data, "HL")
    path = Path("results/real/events/00000/search.json")
    path.write_text(path.read_text().replace('"L1"', '"V1"'))
    assert not resumed(load("real"))
