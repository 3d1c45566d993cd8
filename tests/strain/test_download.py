import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import Mock

import h5py
import numpy as np
import pytest
from gwosc_standin import StandIn, white_noise, write_certificate

from chirpmark.errors import InputError, UnusableDataError
from chirpmark.strain import transfer
from chirpmark.strain.archive import Archive
from chirpmark.strain.download import fetch_file, fetch_segments, fetch_strain, lacking

T = 302300 * 4096
RATE = 32
noise = partial(white_noise, sample_rate=RATE)
BODY = np.random.default_rng(0).bytes(600_000)


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(transfer, "RETRY", transfer.RETRY.new(total=3, backoff_factor=0.001))


@pytest.fixture
def site():
    """Two files with data, one that is absent, and one more."""
    observing = [(T, T + 1000), (T + 1100, T + 8000), (T + 13000, T + 14000)]
    stand_in = StandIn({"H1": observing}, noise, files={"/curve.txt": BODY})
    with stand_in:
        yield stand_in


def test_segments_are_the_intersection_of_paged_timelines(site):
    site.failing = {"H1_CBC_CAT1": [(T + 10, T + 20)], "H1_NO_CBC_HW_INJ": [(T + 7000, T + 9000)]}
    site.errors = [429, 503]
    found = np.array(fetch_segments(site.url, "H1", T + 5, T + 13500)) - T
    assert found.tolist() == [[5, 10], [20, 1000], [1100, 7000], [13000, 13500]]
    assert fetch_segments(site.url, "V1", T, T + 100) == []


def test_the_official_client_understands_the_stand_in(site):
    from gwosc.api.v2 import fetch_run_strain_files
    from gwosc.timeline import get_segments

    assert get_segments("H1_DATA", T, T + 20000, host=site.url) == site.observing["H1"]
    listed = fetch_run_strain_files(None, "H1", T, T + 20000, 4096, host=site.url)
    assert [file["gps_start"] - T for file in listed] == [0, 4096, 12288]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_cut_download_ends_whole(site, tmp_path, ranges):
    site.cuts, site.errors, site.ranges = 2, [500], ranges
    fetch_file(f"{site.url}/curve.txt", tmp_path / "curve", hashlib.sha256(BODY).hexdigest())
    assert (tmp_path / "curve").read_bytes() == BODY
    assert site.downloads[-1][1].startswith("bytes=")


@pytest.mark.parametrize("later", [BODY, BODY[::-1]], ids=["same", "changed"])
def test_a_later_call_resumes_but_never_splices_versions(site, tmp_path, monkeypatch, later):
    monkeypatch.setattr(transfer, "RETRY", transfer.RETRY.new(total=0))
    site.cuts = 1
    with pytest.raises(InputError, match="cut"):
        fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert not (tmp_path / "curve").exists()
    site.files["/curve.txt"] = later
    fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert (tmp_path / "curve").read_bytes() == later
    assert site.downloads[-1][1].startswith("bytes=")


@pytest.mark.parametrize(
    ("name", "errors", "message", "requests"),
    [("curve.txt", [], "SHA-256", 2), ("other", [], "404", 1), ("curve.txt", [503] * 9, "503", 4)],
)
def test_failures_are_bounded_and_leave_no_file(site, tmp_path, name, errors, message, requests):
    site.errors = list(errors)
    with pytest.raises(InputError, match=message):
        fetch_file(f"{site.url}/{name}", tmp_path / "curve", "0" * 64)
    assert len(site.log) == requests
    assert not (tmp_path / "curve").exists()


@pytest.fixture
def pauses(monkeypatch):
    """Those of the real schedule, which are noted and not waited for."""
    monkeypatch.undo()
    noted = []
    monkeypatch.setattr("urllib3.util.retry.time", Mock(sleep=noted.append, time=time.time))
    return noted


def test_a_server_that_is_off_is_given_up_before_the_pauses_run_out(pauses):
    with StandIn() as url:
        pass
    with pytest.raises(InputError, match="cannot be reached"):
        fetch_segments(url, "H1", T, T + 1)
    assert pauses == [2, 4, 8]


def test_a_busy_server_is_given_ever_longer(site, tmp_path, pauses):
    site.errors = [500] * 9
    with pytest.raises(InputError, match="HTTP 500"):
        fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert (pauses, len(site.log)) == ([2, 4, 8, 16, 32, 32], 8)


@pytest.mark.parametrize(("asked", "waited"), [("7", [7, 7]), ("999", [120, 120]), ("soon", [2])])
def test_a_server_is_given_the_time_that_it_asks_for(site, tmp_path, pauses, asked, waited):
    site.errors, site.retry_after = [429, 503], asked
    fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert pauses == waited


@pytest.mark.parametrize("sent", [None, 10, 200_000])
def test_a_stalled_download_is_retried(site, tmp_path, monkeypatch, sent):
    # A stall must not count as a server that cannot be reached.
    monkeypatch.setattr(transfer, "TIMEOUTS_S", (5, 0.3))
    monkeypatch.setattr(transfer, "RETRY", transfer.RETRY.new(connect=0))
    site.stalls = [sent, 0]
    fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert (tmp_path / "curve").read_bytes() == BODY


def test_a_download_that_always_stalls_is_given_up(site, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUTS_S", (5, 0.2))
    site.stalls = [0] * 9
    with pytest.raises(InputError, match="stalled"):
        fetch_file(f"{site.url}/curve.txt", tmp_path / "curve")
    assert len(site.stalls) >= 5


def test_a_tls_cut_is_retried_but_a_bad_certificate_is_not(tmp_path, monkeypatch, caplog):
    certificate = write_certificate(tmp_path / "site.pem")
    with StandIn(files={"/curve.txt": BODY}, certificate=certificate, cuts=2) as url:
        with pytest.raises(InputError, match=r"certificate.*REQUESTS_CA_BUNDLE"):
            fetch_file(f"{url}/curve.txt", tmp_path / "curve")
        assert "trying again" not in caplog.text
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        fetch_file(f"{url}/curve.txt", tmp_path / "curve")
    assert caplog.text.count("TLS failed") == 2
    assert (tmp_path / "curve").read_bytes() == BODY


def test_strain_survives_every_fault_and_then_needs_no_server(site, tmp_path, capsys):
    site.nans, site.errors, site.cuts = {"H1": [(T + 2010, T + 2012)]}, [429], 1
    spans = [(T + a, T + b) for a, b in [(900, 1200), (2000, 2100), (4000, 4200), (8100, 9000)]]
    request = {"H1": spans, "L1": spans}
    fetch_strain(site.url, request, tmp_path, 1)
    assert "to download: 2, about 0.27 GB" in capsys.readouterr().err
    assert [resumed is None for _, resumed in site.downloads] == [True, False, True]
    assert len(list(tmp_path.rglob("*.hdf5"))) == 5

    site.log.clear()
    fetch_strain(site.url, request, tmp_path, 1)
    assert site.log == []

    archive = Archive([str(tmp_path)])
    truth = np.concatenate([noise("H1", T, 4096), noise("H1", T + 4096, 4096)])
    joined = archive.read("H1", spans[2], spans[2])
    np.testing.assert_array_equal(joined.values, truth[4000 * RATE : 4200 * RATE])
    for span, reason in zip(spans, ["DATA", "NaN", None, "DATA"], strict=True):
        if reason:
            with pytest.raises(UnusableDataError, match=reason):
                archive.read("H1", span, span)


def test_a_folder_without_data_is_an_empty_archive(site, tmp_path):
    fetch_strain(site.url, {"V1": [(T, T + 10)]}, tmp_path, 1)
    assert Archive([str(tmp_path)]).detectors == []


def test_a_wider_request_adds_only_what_is_new(site, tmp_path):
    fetch_strain(site.url, {"H1": [(T + 4000, T + 4096)]}, tmp_path, 1)
    fetch_strain(site.url, {"H1": [(T + 4000, T + 4100)]}, tmp_path, 1)
    assert len(site.downloads) == 2
    assert Archive([str(tmp_path)]).coverage("H1") == [(T + 4000, T + 4100)]


def test_callers_that_share_a_folder_fetch_a_file_once(site, tmp_path):
    with ThreadPoolExecutor() as pool:
        call = partial(fetch_strain, site.url, {"H1": [(T, T + 9)]}, tmp_path)
        list(pool.map(call, [1, 1]))
    assert len(site.downloads) == 1


def test_the_disk_limit_is_checked_before_any_request(site, tmp_path):
    with pytest.raises(InputError, match=r"3\.41 GB, over the disk limit of 2 GB"):
        fetch_strain(site.url, {"H1": [(T, T + 100_000)]}, tmp_path, 2)
    assert site.log == []


def test_a_damaged_bulk_file_is_not_kept(site, tmp_path):
    site.files[f"/archive/data/H-H1_GWOSC_O3a_4KHZ_R1-{T}-4096.hdf5"] = BODY
    with pytest.raises(InputError, match="damaged twice"):
        fetch_strain(site.url, {"H1": [(T, T + 9)]}, tmp_path, 1)
    assert not list(tmp_path.rglob("*.hdf5"))


def test_an_excerpt_from_a_later_release_is_refused(site, tmp_path):
    fetch_strain(site.url, {"H1": [(T, T + 9)]}, tmp_path, 1)
    (path,) = tmp_path.rglob("*.hdf5")
    with h5py.File(path, "r+") as file:
        file.attrs["chirpmark_format"] += 1
    with pytest.raises(InputError, match="Upgrade"):
        Archive([str(path)])


def test_purged_strain_is_noticed_and_fetched_again(site, tmp_path):
    spans = {"H1": [(T, T + 9), (T + 5000.5, T + 5009), (T + 9000, T + 9009)], "V1": []}
    store = tmp_path / "store"
    assert lacking(store, spans) == {"H1": [(T, T + 9), (T + 5000, T + 5009), (T + 9000, T + 9009)]}
    fetch_strain(site.url, spans, store, 1)
    assert lacking(store, spans) == {}
    next(store.glob(f"H1/*-{T}-9.hdf5")).unlink()
    assert lacking(store, spans) == {"H1": [(T, T + 9)]}
    fetch_strain(site.url, spans, store, 1)
    assert lacking(store, spans) == {}
    assert len(site.downloads) == 3


def test_without_its_ledger_a_store_asks_for_a_new_release(site, tmp_path):
    spans = {"H1": [(T + 9000, T + 9009)]}
    fetch_strain(site.url, spans, tmp_path, 1)
    site.observing["H1"].append((T + 8900, T + 9100))
    (tmp_path / "fetched.json").unlink()
    assert lacking(tmp_path, spans) == spans
    fetch_strain(site.url, spans, tmp_path, 1)
    assert Archive([str(tmp_path)]).coverage("H1") == spans["H1"]
