import re

import pytest
from conftest import ROOT

from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config, read_config_file
from chirpmark.config.load import all_keys
from chirpmark.errors import InputError

CLEAN = """\
seed: 3
population:
  count: 1000
  window_gps: [1244486778, 1249994718]
  mass_msun: [1.2, 2.5]
search:
  min_match: 0.95
inference:
  sampler: dynesty
  chirp_mass_fraction: 0.0001
segments:
  duty_factor: {H1: 0.5}
"""
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "upper case": CLEAN.upper().encode(),
    "lower case": CLEAN.lower().encode(),
    "title and blank rows": f"# My campaign\n\n---\n{CLEAN}\n\n".encode(),
    "exponents": CLEAN.replace("0.0001", "1e-4").replace("1000", "1e3").encode(),
    "decimal comma": CLEAN.replace("0.95", "0,95").encode(),
    "UTC dates": CLEAN.replace(
        "1244486778, 1249994718", "2019-06-13 18:46:00, 2019-08-16T12:45:00Z"
    ).encode(),
}


def load(tmp_path, content):
    path = tmp_path / "mine.yaml"
    path.write_bytes(content)
    return parse_config(read_config_file(path), str(path))


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_config_as_people_save_it_equals_the_clean_one(tmp_path, form):
    config = load(tmp_path, SAVED_AS[form])
    assert config == load(tmp_path, CLEAN.encode())
    assert (config.name, config.inference.chirp_mass_fraction) == ("mine", 1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("populaton: {count: 3}", "populaton: unknown key. Did you mean population?"),
        ("", "must hold `key: value` lines"),
        ("count: 3", "Did you mean population.count?"),
        ("population: {mass_msun: [2e30, 6e30]}", "population.mass_msun is 2e30"),
        ("population: {distance_mpc: [0.03, 0.6]}", "population.distance_mpc is 0.03"),
        ("population: {min_separation_s: 100 s}", "plain number, in the unit"),
        ("population: {mass_msun: [3, 1]}", "lowest first"),
        ("population: {mass_msun: [1,0, 3,0]}", "points for decimals"),
        ("population: {count: '1,047'}", "decimals or thousands"),
        ("population: {count: 100001}", "less than or equal to 100000"),
        ("population: {count: 90000}", "do not fit 100 s apart"),
        ("population.spin: [-0.5, 0.5]\ninference.likelihood: ROQ", "hold spins up to 0.05"),
        ("population: {window_gps: [01/04/2019, 02/04/2019]}", "population.window_gps"),
        ("population: {file: nowhere.csv}", "population.file: there is no file"),
        ("strain: {duration_s: 128}", "strain.duration_s is 128, but the lightest"),
        ("strain: {source: local}", "strain.files is empty"),
        ("search: {snr_series_rate_hz: 1024}", "2048, 4096 or 8192"),
        ("search: {network_snr: .nan}", "finite"),
        ("detectors: [H1, K1]", "noise.K1: give either"),
        ("name: ../elsewhere", "name: it names a folder"),
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is given twice"),
        ("search:\n\twindow_s: 1", "line 2"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(tmp_path, text.encode())
    assert "mine.yaml" in str(caught.value)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_config_is_valid_and_lands_in_its_own_folder(path):
    campaign = Campaign(parse_config(read_config_file(path)))
    assert campaign.folder.name == {"config": "demo"}.get(path.stem, path.stem)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_config_stays_in_the_working_folder_and_checks_its_downloads(path, monkeypatch):
    monkeypatch.delenv("CHIRPMARK_TEST_DATA")
    monkeypatch.delenv("CHIRPMARK_CACHE")
    config = parse_config(read_config_file(path))
    assert not re.search(r'"(\.\.|/|~)', config.model_dump_json())
    for source in (*config.noise.values(), *config.calibration.envelopes.values()):
        assert bool(source.file) == bool(source.url) == bool(source.sha256)


def test_the_manual_lists_exactly_the_keys():
    keys = all_keys()
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "config/README.md").read_text(), re.M)
    assert {key for key in listed if not key.endswith(".yaml")} == leaves


def test_real_strain_gets_no_simulated_losses_of_lock(tmp_path):
    assert load(tmp_path, b"strain: {source: local, files: x}").segments.source == "always"
    assert load(tmp_path, b"strain: {source: gwosc}").segments.source == "gwosc"


def test_an_override_in_another_case_adds_to_its_section():
    model = "aLIGOZeroDetHighPower"
    noise = {"h1": {"model": model, "range_mpc": 90}, "H1": {"range_mpc": 108}}
    curve = parse_config({"name": "a", "noise": noise}).noise["H1"]
    assert (curve.model, curve.range_mpc) == (model, 108)
