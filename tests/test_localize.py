import json

import pytest
from campaigns import chirpmark

from chirpmark.config.schema import Strain
from chirpmark.event import data as event_data
from chirpmark.strain.archive import Archive

GW200311, GW200129 = 1267963151.4, 1264316116.4


def test_gw200311_is_found_and_localized(data, tmp_path):
    files = [f"{path.name[2:4]}={path}" for path in data.glob("strain/GW200311/*.hdf5")]
    options = ["--gps", GW200311, "--chirp-mass", 22, 45, "--output", "out"]
    chirpmark(tmp_path, "localize", "--strain", *files, *options)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["snr"] == pytest.approx({"H1": 11, "L1": 10, "V1": 7}, abs=1)
    assert summary["map_overlap"] > 0.7
    # GWTC-3 has a detector-frame chirp mass near 32.7 and a distance near 1170 Mpc.
    assert summary["posterior"]["chirp_mass"]["median"] == pytest.approx(32.7, abs=2)
    assert summary["posterior"]["luminosity_distance"]["median"] == pytest.approx(1170, abs=300)
    assert all((tmp_path / "out" / name).stat().st_size for name in ("skymaps.png", "corner.png"))


def observe(sources, gps, flags=None):
    archive = Archive(list(map(str, sources)), flags=flags or Strain().flags)
    return event_data.observe(archive, (gps - 0.25, gps + 0.25), 8, {}, 20)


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
