"""What version 1 of every format holds still opens. `stored/write-1.sh` wrote it with that code."""

import tarfile

import bilby
import campaigns
import h5py
import pandas as pd
import pytest
from campaigns import chirpmark, draw, table
from conftest import ROOT

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.upgrade import upgrade
from chirpmark.config import parse_config, read_config_file
from chirpmark.config.schema import Config
from chirpmark.config.stored import config_of, upgraded
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import Coverage
from chirpmark.inference.cusps import CuspFreePriorDict
from chirpmark.roq.accuracy import Bench
from chirpmark.roq.training import Domain
from chirpmark.runtime import seeds
from chirpmark.runtime.files import read_json
from chirpmark.search.bank import read_bank
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.statistics.tables import Tables

HALF = ["run", "smoke", "--config", "name=half", "inference={dynesty_events: 0}"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests/stored/version-1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # not before 3.11.4
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def load(path, **overrides):
    content = read_config_file(path)
    content = upgraded(content) if "precession" in content else content  # The changelog's step.
    for section, values in overrides.items():
        content[section] = content.get(section, {}) | values
    return Campaign(parse_config(content))


@pytest.mark.parametrize(
    "name", ["config", "smoke", "o3-excerpt", "paper", "paper-laptop", "pp", "full-bns", "full-bbh"]
)
def test_an_old_config_and_todays_draw_the_old_injections(stored, data, name):
    changes = {"population": {"count": 4}}
    if name == "paper":
        files = {site: f"{data}/segments/o3a_{site}_times.dat" for site in ("H1", "L1", "V1")}
        changes["segments"] = {"files": files}
    old = stored / f"results/drawn-{name}/inputs"
    expected = pd.read_csv(old / "truth.tsv", sep="\t", index_col="id")
    for folder in (stored, ROOT):
        # The changelog's step for a config that left the calibration convention at its default.
        step = {"calibration": {"convention": "signal"}} if "full" in name else {}
        campaign = load(folder / f"config/{name}.yaml", **changes, **step)
        # Today's precessing configs draw their calibration errors from other envelopes.
        same = [c for c in expected if folder == stored or not c.startswith("recalib_")]
        drawn = draw(campaign)
        assert list(drawn) == list(expected)
        pd.testing.assert_frame_equal(drawn[same], expected[same], rtol=1e-12, atol=1e-12)
        assert inputs.read_windows(campaign.workspace) == read_json(old / "windows.json")["events"]


@pytest.mark.parametrize("name", ["bases", "bases-laptop"])
def test_an_old_list_of_bases_loads(stored, name):
    assert load(stored / f"config/{name}.yaml").config.bases.build


def test_an_old_config_with_precession_is_told_the_step_and_opens_in_a_result(stored, data):
    content = read_config_file(stored / "config/full-bns.yaml")
    with pytest.raises(InputError, match="precession: move its keys into population"):
        parse_config(content)
    assert config_of(content).population.chirp_mass_msun == (1.15, 1.25)


def test_an_old_basis_still_gives_bilbys_likelihood(stored):
    coverage = Coverage.read(stored / "basis.hdf5")
    assert coverage.fault(PHENOMD_LOWSPIN, PHENOMD_LOWSPIN.distribution((9, 9.05))) is None
    bench = Bench(Domain(PHENOMD_LOWSPIN, (9, 9.05), (50, 256)), stored / "basis.hdf5")
    assert max(bench.measure(5, 1, seeds.stream("stored")).error) < 1e-4


def test_an_old_bank_opens_whole(stored):
    bank = read_bank(stored / "bank.hdf5")
    with h5py.File(stored / "bank.hdf5") as file:
        assert (bank[:, 1] == file["mass2"][()]).all()
    assert 2.4 <= bank[:, :2].min() < bank[:, :2].max() <= 2.7


def test_the_old_published_tables_open_and_redraw(stored):
    folder = stored / "results/reference/paper-laptop"
    tables = Tables.read(folder)
    assert (len(tables.injections), len(tables.maps("bilby", "triple"))) == (1047, 350)
    assert isinstance(config_of(read_json(folder / "summary.json")["config"]), Config)
    for name in ("paper-laptop", "bases"):
        chirpmark(stored, "redraw", folder.parent / name)
        assert len(list((folder.parent / name).glob("figures/*.png"))) >= 3


def test_half_an_old_campaign_resumes_and_redoes_only_the_fast_posterior(stored):
    results = stored / "results/half"
    event = results / "events/00000"
    kept = [*results.glob("events/*/search.json"), *results.glob("events/*/bayestar.json")]
    before = {path: read_json(path) for path in kept}
    maps = {path: path.stat().st_mtime_ns for path in results.glob("events/*/bayestar.fits")}
    posterior, snr = (
        (event / "result.hdf5").read_bytes(),
        read_json(event / "inject.json")["optimal_snr"],
    )
    assert (len(before), len(maps)) == (4, 2)
    output = chirpmark(stored, *HALF[:2], "results/half/summary.json", *HALF[2:])
    assert "bilby.fits, result.hdf5 of event 0: method changed from 1 to" in output
    assert all(read_json(path)["cpu_s"] == record["cpu_s"] for path, record in before.items())
    assert all(path.stat().st_mtime_ns == written for path, written in maps.items())
    assert list(table(results, "injections")["status"]) == ["found", "found"]
    assert table(results, "injections")["optimal_snr"][0] == pytest.approx(snr)
    assert len(table(results, "localizations")) == 4
    assert read_json(event / "inject.json")["conditioning"] == 1
    assert "Welch estimate by the median" in (results / "summary.json").read_text()
    old = results / "replaced/00000/1/result.hdf5"
    assert old.read_bytes() == posterior
    for path in (old, event / "result.hdf5"):
        assert len(bilby.read_in_result(str(path)).posterior) >= 500


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({}, ["inject", "search", "dynesty-0", "bilby"]),
        ({"population": {"max_spin": 0.2}}, ["inject", "search"]),
        ({"strain": {"gate_threshold": 20}}, []),
        ({"search": {"enabled": True}}, []),
    ],
)
def test_an_old_record_is_kept_only_if_the_config_still_fits_it(stored, changes, kept):
    campaign = load(stored / "config/blind.yaml", **changes)
    upgrade(campaign)
    event = campaign.event(0)
    keys = campaigns.keys(campaign, 0, ["dynesty-0", "bilby"])
    assert [stage for stage, key in keys.items() if ledger.read(event, stage)["key"] == key] == kept
    assert "optimal_snr" not in ledger.read(event, "inject")
    assert ledger.read(event, "truth")["optimal_snr"] > 0
    if "bilby" in kept:  # Its 70 live points give too few samples, which version 1 did not see.
        assert not ledger.read(event, "bilby")["converged"]


def test_the_prior_that_old_inis_name_is_there(stored):
    name = f"{CuspFreePriorDict.__module__}.{CuspFreePriorDict.__name__}"
    assert name == "chirpmark.inference.cusps.CuspFreePriorDict"
    run = bilby.read_in_result(str(stored / "results/blind/events/00000/dynesty-0.hdf5"))
    assert {"a_1", "recalib_H1_phase_3"} <= set(run.posterior)
