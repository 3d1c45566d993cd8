"""The report and its sky maps, on synthetic campaigns."""

import base64
import html
import json
import os
import re
import shutil
import subprocess

import healpy as hp
import numpy as np
import pytest
from astropy.table import Table
from conftest import ROOT
from synthetic_results import AWKWARD, PROVENANCE, publish, report, synthetic, words_of

from chirpmark.campaign import provenance
from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config, read_config_file
from chirpmark.errors import InputError
from chirpmark.report.page import write_report
from chirpmark.report.skyplot import CredibleMap
from chirpmark.statistics import paper
from chirpmark.statistics.paper import PAPER


def write_gaussian_map(path, ra, dec, sigma):
    """A round Gaussian, with order 8 near its peak and order 3 elsewhere."""
    center = hp.ang2vec(np.pi / 2 - dec, ra)
    near = hp.query_disc(8, center, 5 * sigma, inclusive=True, nest=True)
    parts = {3: np.setdiff1d(np.arange(768), near), 8: (near[:, None] * 1024 + range(1024)).ravel()}
    uniq = np.concatenate([4 ** (order + 1) + index for order, index in parts.items()])
    cosine = np.concatenate([center @ hp.pix2vec(2**k, i, nest=True) for k, i in parts.items()])
    density = np.exp((cosine - 1) / sigma**2) / (2 * np.pi * sigma**2)
    path.parent.mkdir(parents=True, exist_ok=True)
    Table({"UNIQ": uniq, "PROBDENSITY": density}).write(path)


def test_report_sets_our_numbers_beside_the_papers(tmp_path):
    frames = synthetic(30)
    frames["localizations"]["searched_area_deg2"] = [42.0] * 18 + [21.0] * 18
    publish(tmp_path, frames)
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/pp.png").write_bytes(b"picture")
    page = report(tmp_path)
    text = words_of(page)
    assert "triple searched area (deg²) 42 [42, 42] 21.8 21 [21, 21] 16.6 2 [2, 2] 8" in text
    assert "Here 30 3 6 3 18 3 9 6 1 Paper 1047 – – – 481 0 308 173 7" in text
    assert "search 2 1800 25.0% 512 bilby 18 5400 75.0% – In all, 2 CPU-hours" in text
    assert text.index("simulated Gaussian noise") < text.index("Results")
    for words in ("Noise O3 strain Gaussian", "bilby 2.8.2", "ab" * 32, "network_snr: 12"):
        assert words in text
    assert base64.b64encode(b"picture").decode() in page
    assert "figures/ratio.png has not been drawn" in text
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))


def test_report_names_the_badly_missed_and_shows_their_spectrograms(tmp_path):
    frames = synthetic(30)
    maps = frames["localizations"]
    maps.loc[(maps["id"] == 12) & (maps["method"] == "bilby"), "searched_prob"] = 0.9995
    publish(tmp_path, frames)
    (tmp_path / "spectrograms").mkdir()
    for injection in (12, 13):
        (tmp_path / f"spectrograms/000{injection}.png").write_bytes(b"picture %d" % injection)
    page = report(tmp_path)
    assert re.findall(r"Injection (\d+): (.*?)\.</p>", html.unescape(page)) == [
        ("1", "its chirp mass is outside bilby's prior"),
        ("12", "bilby's 2D map reaches it at 99.95%"),
    ]
    assert [base64.b64encode(b"picture %d" % n).decode() in page for n in (12, 13)] == [True, False]


def test_report_opens_with_the_result_and_the_searched_area(tmp_path):
    frames = synthetic(30)
    frames["localizations"]["searched_area_deg2"] = [42.0] * 18 + [21.0] * 18
    publish(tmp_path, frames)
    page = report(tmp_path)
    assert words_of(page).startswith(
        "Campaign synthetic 18 of 30 injections were found, and the median searched area is "
        "42 deg² with BAYESTAR and 21 deg² with bilby."
    )
    assert page.count("figures/searched.png") == 1
    assert page.index("figures/searched.png") < page.index("<table")


def test_report_leaves_out_what_is_empty_or_not_comparable(tmp_path):
    frames = synthetic(1)
    frames["localizations"] = frames["localizations"].query("method == 'bilby'")
    publish(tmp_path, frames, PROVENANCE | {"labels": ["not the paper's population"]})
    page = report(tmp_path)
    results = page[page.index('id="results"') : page.index('id="differences"')]
    assert "<th>triple</th>" in results
    assert not re.search(
        "Paper|BAYESTAR|<th>(double|all)<|ith (the )?excluded|–|ratio.png", results
    )
    columns = re.search(r'"columns": \[(.*?)\]', page)[1]
    assert "bilby searched area" in columns
    assert not re.search("BAYESTAR|Reason", columns)


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("paper-laptop", {}, "medians"),
        ("paper-laptop", {"population": {"count": 50}}, "medians"),
        ("paper-laptop", {"population": {"mass_msun": [2, 3]}}, None),
        ("paper-laptop", {"search": {"network_snr": 20}}, None),
        ("paper-laptop", {"strain": {"source": "zero"}}, None),
        ("paper-laptop", {"f_low_hz": 40}, None),
        ("paper-4000", {}, "medians"),
        ("paper-laptop", {"noise": {}}, "medians"),
        ("paper-laptop", {"noise": {"H1": {"model": "aLIGODesignSensitivityT1800044"}}}, None),
        ("paper-laptop", {"noise": {"V1": {"model": "AdVO3LowT1800545", "range_mpc": 90}}}, None),
        ("full-bbh", {"calibration": {}, "noise": {}}, None),
        ("full-bbh", {"calibration": {}}, "median_snr"),
    ],
)
def test_which_campaigns_compare_with_the_paper(name, changes, expected):
    config = parse_config(read_config_file(ROOT / f"config/{name}.yaml") | changes)
    theirs = paper.published(provenance.describe(Campaign(config)) | {"paper": PAPER})
    assert expected in theirs if expected else not theirs


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("paper-laptop", None),
        ("paper-4000", "Scaled to 108 Mpc in H1, 135 Mpc in L1, 45 Mpc in V1"),
    ],
)
def test_scaled_curves_are_named_as_a_difference(name, expected):
    config = parse_config(read_config_file(ROOT / f"config/{name}.yaml"))
    differences = provenance.describe(Campaign(config))["differences"]
    assert {each["topic"]: each["here"] for each in differences}.get("Ranges") == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [0, 1])
def test_tiny_campaign(tmp_path, n):
    frames = synthetic(n)
    frames |= {name: frames[name].iloc[:0] for name in ("localizations", "stages")}
    assert publish(tmp_path, frames)["counts"]["found"]["triple"] == n
    page = report(tmp_path)
    assert "bilby sampler: none run" in page
    assert not re.search("Sky maps|Failures|Cost by stage|Searched area and|searched.png", page)
    assert not re.search(r"\b(nan|NaN)\b|>None<", page)


def test_report_says_when_a_basis_was_not_shown_right(tmp_path):
    frames, caveat = synthetic(20), "The limit on memory ended the linear basis."
    maps = frames["localizations"]
    first = maps["id"].min()
    maps["basis_caveats"] = np.where(
        (maps["id"] == first) & (maps["method"] == "bilby"), caveat, ""
    )
    assert publish(tmp_path, frames)["basis_caveats"] == {caveat: [first]}
    assert f"{caveat} Injections: {first}." in words_of(report(tmp_path))


def test_users_text_stays_text(tmp_path):
    awkward = {
        "name": AWKWARD,
        "labels": [AWKWARD],
        "differences": [dict.fromkeys(["topic", "paper", "here"], AWKWARD)],
    } | {key: {AWKWARD: AWKWARD} for key in ("config", "versions", "checksums")}
    summary = publish(tmp_path, synthetic(10, reason=AWKWARD), PROVENANCE | awkward)
    page = report(tmp_path)
    assert summary["failures"][0]["reason"] == AWKWARD
    assert "<b " not in page
    assert page.count("</script>") == 2
    assert f"<td>9</td><td>{AWKWARD}</td>" in html.unescape(page)


def test_credible_regions_of_a_gaussian(tmp_path):
    sigma = np.deg2rad(2)
    write_gaussian_map(tmp_path / "map.fits", 4.0, -0.7, sigma)
    region = CredibleMap.read(tmp_path / "map.fits")
    offsets = np.array([1, 2, 30])
    assert region.area90_deg2 == pytest.approx(2 * np.pi * 2**2 * np.log(10), rel=0.01)
    assert region.peak == pytest.approx((4.0, -0.7), abs=0.005)
    levels = region.at(np.full(3, 4.0), -0.7 + offsets * sigma)
    assert levels == pytest.approx(1 - np.exp(-(offsets**2) / 2), abs=0.04)


def test_report_draws_the_maps_that_exist(tmp_path):
    publish(tmp_path, synthetic(10))
    write_gaussian_map(path := tmp_path / "events/00003/bilby.fits", 1.0, 0.5, 0.03)
    assert re.findall(r'src="data:image/png[^"]+" alt="Injection (\d+)', report(tmp_path)) == ["3"]
    path.write_text("truncated")
    with pytest.raises(InputError, match=r"bilby\.fits is not a multi-order"):
        write_report(tmp_path)


CLICKS = """<script>
const cells = (k) => [...document.querySelectorAll("#events tbody tr")]
  .map((row) => row.cells[k].textContent);
const heading = document.querySelectorAll("#events th button")[6], seen = {};
heading.click(); seen.ascending = cells(0);
heading.click(); seen.descending = cells(0);
document.getElementById("next").click(); seen.next = cells(0);
const filter = document.getElementById("filter");
filter.value = "QUOTED"; filter.dispatchEvent(new Event("input"));
seen.reason = cells(14)[0]; seen.range = document.getElementById("range").textContent;
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
def test_browser_sorts_pages_and_filters_ten_thousand_events(tmp_path):
    frames = synthetic(10_000, reason=AWKWARD)
    frames["injections"]["network_snr"] = frames["injections"]["network_snr"].rank()
    publish(tmp_path, frames, draws=0)
    page = tmp_path / "clicked.html"
    page.write_text(report(tmp_path).replace("</body>", CLICKS + "</body>"), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom.stdout, re.DOTALL)[1]))
    ranked = frames["injections"].dropna(subset="network_snr").sort_values("network_snr")
    ids = ranked["id"].astype(str).tolist()
    assert seen["ascending"] == ids[:100]
    assert seen["descending"] + seen["next"] == ids[::-1][:200]
    assert (seen["reason"], seen["range"]) == (AWKWARD, "1–100 of 1000")
