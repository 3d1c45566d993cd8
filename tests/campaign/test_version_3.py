"""Campaigns with records of version 3 resume. `stored/write-3.sh` wrote them with that code."""

import tarfile

import campaigns
import pytest
from conftest import ROOT

from chirpmark.campaign import ledger
from chirpmark.campaign.upgrade import upgrade
from chirpmark.campaign.versions import METHODS

SEARCHED = ["inject", "search", "bayestar"]


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({}, [*SEARCHED, "bilby"]),
        ({"roq": {"validation_draws": 700}}, SEARCHED),
        ({"search": {"network_snr": 13}}, ["inject"]),
        ({"strain": {"gate_threshold": 20}}, []),
        ({"injection": {"approximant": "IMRPhenomXAS"}}, []),
    ],
)
def test_a_record_is_kept_only_if_the_config_still_fits_it(tmp_path, monkeypatch, changes, kept):
    with tarfile.open(ROOT / "tests/stored/version-3.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # not before 3.11.4
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(METHODS, "chirpmark", 2)  # The stored posterior's. A later one redoes it.
    campaign = campaigns.load(**changes)
    upgrade(campaign)
    campaigns.draw(campaign)
    for injection, sampler in enumerate(("dynesty", "chirpmark")):
        keys = campaigns.keys(campaign, injection, ["bayestar", "bilby"], sampler)
        event = campaign.event(injection)
        assert [s for s, key in keys.items() if ledger.read(event, s)["key"] == key] == kept
