import json

import bilby
import numpy as np
import pytest
from campaigns import chirpmark
from gwosc_standin import StandIn
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.config.schema import Strain
from chirpmark.detectors.calibration import parameter_names
from chirpmark.errors import InputError
from chirpmark.event import data as event_data
from chirpmark.event import edges
from chirpmark.event.request import Request
from chirpmark.formats.envelopes import read_envelope, write_envelope
from chirpmark.formats.prior_file import read_priors
from chirpmark.formats.records import Trigger
from chirpmark.sources import priors
from chirpmark.sources.families import PHENOMXPHM
from chirpmark.strain.archive import Archive
from chirpmark.strain.catalogue import Catalogue

GW200311, GW200129 = 1267963151.4, 1264316116.4


def test_gw200311_is_found_and_localized_by_its_name(data, tmp_path):
    """The stand-in has no bulk data, and the strain is in the event's first release."""
    name, files = "GW200311_115853", sorted(data.glob("strain/GW200311/*.hdf5"))
    best = [{"name": "chirp_mass_source", "best": 26.6}, {"name": "redshift", "best": 0.23}]
    event = {"gps": 1267963151.3, "version": 2, "detectors": ["H1", "L1", "V1"]}
    stem, site = f"event-versions/{name}", StandIn(files={f"/{path.name}": path for path in files})
    with site as url:
        released = [
            {"detector": path.name[2:4], "duration": 32, "download_url": f"{url}/{path.name}"}
            for path in files
        ]
        site.replies = {
            stem: event,
            f"{stem}-v2/parameters": [{"is_preferred": True, "parameters": best}],
            f"{stem}-v2/strain-files": [],
            f"{stem}-v1/strain-files": released,
        }
        options = ["--gwosc", url, "--family", "phenomd-lowspin", "--output", "out"]
        (tmp_path / "hosts.csv").write_text("name,ra,dec,z\nopposite,180,8,0.23\n<b>,2,-8,0.23\n")
        options += ["--galaxies", "hosts.csv"]
        assert "Give its full name" in chirpmark(
            tmp_path, "localize", "GW200311", *options, ok=False
        )
        output = chirpmark(tmp_path, "localize", name, "--chirp-mass", 28, 40, *options)
        known = Catalogue(url, tmp_path).event(name)
    assert known["chirp_mass"] == pytest.approx(26.6 * 1.23)
    assert output.index("quick.fits") < output.index("bayestar.fits") < output.index("Running bil")
    assert "Deprecation" not in output and "glitch" not in output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert any("held within ±0.05. See --family" in warning for warning in summary["warnings"])
    assert "held within ±0.05" in (tmp_path / "out/report.html").read_text()
    assert summary["posterior"]["chirp_mass_source"]["median"] == pytest.approx(26.6, abs=2)
    assert summary["snr"] == pytest.approx({"H1": 11, "L1": 10, "V1": 7}, abs=1)
    assert summary["properties"] == {"HasNS": 0, "HasRemnant": 0, "HasMassGap": 0}
    assert summary["false_alarm"]["is_bound"] and summary["hosts"]["first"][0]["name"] == "<b>"
    assert "<td>&lt;b&gt;</td>" in (tmp_path / "out/report.html").read_text()
    assert {"quick", "bayestar", "bilby"} <= set(summary["cpu_s"])
    assert summary["map_overlap"] > 0.7
    # GWTC-3 has a detector-frame chirp mass near 32.7 and a distance near 1170 Mpc.
    assert summary["posterior"]["chirp_mass"]["median"] == pytest.approx(32.7, abs=2)
    assert summary["posterior"]["luminosity_distance"]["median"] == pytest.approx(1170, abs=300)
    assert all((tmp_path / "out" / name).stat().st_size for name in ("skymaps.png", "corner.png"))


def observe(sources, gps, flags=None):
    archive = Archive(list(map(str, sources)), flags=flags or Strain().flags)
    return event_data.observe(
        event_data.Sources(archive, archive.detectors), (gps - 0.25, gps + 0.25), 8, {}, 20
    )


def test_hdf5_and_gwf_give_the_analysis_the_same_input(data):
    hdf5, gwf = (observe([data / f"strain/GW200311/*.{end}"], GW200311) for end in ("hdf5", "gwf"))
    assert list(hdf5.observations) == list(gwf.observations) == ["H1", "L1", "V1"]
    for first, second in zip(hdf5.observations.values(), gwf.observations.values(), strict=True):
        assert (first.strain.values == second.strain.values).all()
        assert (first.psd.values == second.psd.values).all()


def test_l1_is_left_out_of_gw200129_for_its_bad_seconds(data):
    event = observe([data / "strain/GW200129"], GW200129)
    assert list(event.observations) == ["H1"]
    assert "CBC_CAT2" in event.left_out["L1"]
    assert list(observe([data / "strain/GW200129"], GW200129, ["DATA"]).observations) == [
        "H1",
        "L1",
    ]


def test_a_spiir_trigger_localizes_with_bayestar(data, tmp_path):
    [coinc] = data.glob("coinc/*.xml")
    chirpmark(tmp_path, "localize", "--coinc", coinc, "--output", "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert set(summary["snr"]) == {"H1", "L1", "V1"}
    assert 0 < summary["area90_deg2"]["bayestar"] < 10_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--gps", GW200311, "--chirp-mass", 1.2, 1.3], "start --chirp-mass at"),
        (["--gps", GW200311 + 1000], "Check --gps"),
    ],
)
def test_strain_that_cannot_hold_the_event_is_refused(data, tmp_path, options, message):
    strain = ["--strain", data / "strain/GW200311", "--output", "out"]
    assert message in chirpmark(tmp_path, "localize", *options, *strain, ok=False)


def test_the_band_follows_the_sample_rate_and_a_missing_detector_is_listed(data):
    archive, gps = Archive([str(data / "strain/O3-stretches/*GW200112*")]), 1262879936.0
    sources, window = event_data.Sources(archive, ["H1", "L1", "V1"]), (gps - 0.25, gps + 0.25)
    event = event_data.observe(sources, window, 8, {}, 20)
    assert (event.band, event.sample_rate, list(event.left_out)) == ((20, 480), 1024, ["H1"])
    with pytest.raises(InputError, match=r"sampled at 1024 Hz\. Lower --f-high to 512"):
        event_data.observe(sources, window, 8, {}, 20, 1024)
    assert observe([data / "strain/GW200311/*.hdf5"], GW200311).band == (20, 1024)


def request(**options):
    return Request(None, None, [], None, [], {}, None, None, 20, 8, 1, None, **options)


@given(st.floats(0.9, 50), st.floats(1.01, 4))
def test_the_search_covers_the_range_with_the_spins_of_the_family(lightest, ratio):
    span = (lightest, lightest * ratio)
    parts = [space for space, rarity in request().spaces(span, 20) if not rarity]
    ends = [end for part in parts for end in part.chirp_mass]
    assert (ends[0], ends[-1], ends[1:-1:2]) == (*span, ends[2::2])
    assert all((part.max_spin == 0.99) == (part.chirp_mass[0] > 2.61) for part in parts)
    slow = request(family="phenomd-lowspin").spaces(span, 20)
    assert {space.max_spin for space, _ in slow} == {0.05}


def test_a_light_trigger_with_a_spinning_black_hole_gets_a_family_that_allows_it():
    def family(asked, *binary):
        trigger = Trigger("IMRPhenomD", *binary, 0, {})
        return request(family=asked).for_spins_of(trigger).model(trigger.chirp_mass).name

    assert family(None, 6, 1.4, 0.6) == "phenompv2-intermediate"
    assert family(None, 6, 1.4, 0.05) == family("phenomd-lowspin", 6, 1.4, 0.6) == "phenomd-lowspin"
    assert family(None, 30, 20, 0.99) == "phenomxphm"


def test_a_users_priors_take_the_place_of_ours(tmp_path):
    lines = ["# The counterpart", "ra = 3.446", "cos_theta_jn = Uniform(0.5, 1)  # Face-on"]
    lines += ["mass_1 = Uniform(20, 40)", "mass_2 = Uniform(10, 30)"]
    (path := tmp_path / "own.prior").write_text("\r\n".join(lines), encoding="utf-16")
    ours = PHENOMXPHM.distribution((20, 40)).strings()
    merged = priors.overridden(ours, read_priors(path, PHENOMXPHM.parameters))
    prior = bilby.gw.prior.BBHPriorDict(merged)
    assert not prior.test_has_redundant_keys()
    assert prior.sample()["ra"] == 3.446
    assert set(ours) - set(merged) == {"chirp_mass", "mass_ratio", "theta_jn"}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("ra = 1\nrightascension = 1", "line 2: rightascension is none of"),
        ("ra = Unifrom(0, 1)", "line 1"),
        ("ra = 1\nra = 2", "given twice"),
        ("ra", "line 1"),
        ("# Nothing", "holds no prior"),
    ],
)
def test_a_bad_prior_file_is_named(tmp_path, text, fault):
    (path := tmp_path / "own.prior").write_text(text)
    with pytest.raises(InputError, match=f"own.prior.*{fault}"):
        read_priors(path, PHENOMXPHM.parameters)


@pytest.mark.parametrize(("detector", "convention"), [("H1", "data"), ("V1", "template")])
def test_a_published_envelope_gives_the_prior_that_bilby_makes_of_it(
    data, tmp_path, detector, convention
):
    [published] = data.glob(f"calibration/O3a/*{detector}*")
    ours = read_envelope(published).of_signal(detector).at_nodes((20, 1024), 10)
    write_envelope(tmp_path / "nodes.txt", ours)
    read = bilby.gw.prior.CalibrationPriorDict.from_envelope_file
    first = read(tmp_path / "nodes.txt", 20, 1024, 10, detector, correction_type="template")
    second = read(published, 20, 1024, 10, detector, correction_type=convention)
    for name in parameter_names(detector, 10):
        for moment in ("mu", "sigma"):
            expected = getattr(second[name], moment)
            assert getattr(first[name], moment) == pytest.approx(expected, abs=1e-3)


def test_only_a_posterior_that_its_prior_cuts_off_piles_up():
    samples = np.random.default_rng(1).normal(size=20_000)
    assert [edges.piles_up(samples[samples < cut], cut) for cut in (-1, 0.5, 2, 4)] == (
        [True, True, False, False]
    )
