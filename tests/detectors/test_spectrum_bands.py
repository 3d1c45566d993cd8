"""A spectrum is never used outside its band, and a notch in it has no weight."""

from pathlib import Path

import campaigns
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign import inject, inputs
from chirpmark.detectors.noise import NO_WEIGHT, Psd, quadrature_weights
from chirpmark.errors import InputError
from chirpmark.event import data as event_data
from chirpmark.formats.envelopes import read_envelope
from chirpmark.formats.spectra import read_curve
from chirpmark.strain.archive import Archive
from chirpmark.strain.spectra import estimate_psd

GW151226 = (1135136350.4, 1135136350.9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cut(psd, end):
    return Psd(psd.frequencies[psd.frequencies <= end], psd.values[psd.frequencies <= end])


def test_localize_ends_where_a_given_spectrum_does(data):
    archive = Archive([str(data / "strain/GW151226/*.hdf5")])

    def observe(psds, f_high=None):
        sources = event_data.Sources(archive, archive.detectors)
        return event_data.observe(sources, GW151226, 4, psds, 30, f_high)

    whole = observe({}).observations["H1"].psd
    event = observe({"H1": cut(whole, 448)})
    assert event.band == (30, 448)
    # The violin modes at 500 Hz, which that spectrum lacks, are taken for no glitch.
    assert event.observations["H1"].gates == ()
    violins = np.arange(495, 510.0)
    assert event.observations["H1"].psd(violins).max() > 100 * whole(448)
    with pytest.raises(InputError, match=r"H1 ends at 448 Hz\. Lower --f-high"):
        observe({"H1": cut(whole, 448)}, 1024)
    with pytest.raises(InputError, match="H1 ends at 100 Hz"):
        observe({"H1": cut(whole, 100)})


def test_a_range_counts_only_the_band_of_its_curve():
    def flat(*band):
        return Psd(np.array(band), np.full(2, 1e-46)).bns_range_mpc()

    # SNR² is the integral of f^(-7/3).
    share = (40 ** (-4 / 3) - 256 ** (-4 / 3)) / (20 ** (-4 / 3) - 1570 ** (-4 / 3))
    assert flat(40, 256) / flat(10, 2000) == pytest.approx(share**0.5, rel=2e-3)


@pytest.mark.parametrize("level", [1e-23, 1e-46])
def test_an_infinite_notch_has_no_weight(level):
    rows = [f"{f} {'Inf' if 58 <= f <= 62 else level}" for f in range(10, 101)]
    Path("curve.txt").write_text("\n".join(rows))
    psd = Psd(*read_curve("curve.txt"))
    weights = quadrature_weights(psd.with_range(psd.bns_range_mpc()), np.array([20, 80]), 20, 80)
    assert weights.sum() == pytest.approx(4 * (60 - 6) / 1e-46)  # None from 57 to 63 Hz.


@given(st.sets(st.integers(1, 18), min_size=1), st.floats(0.3, 7))
def test_an_estimate_takes_exactly_the_notches_of_a_curve(notched, step):
    curve = Psd(np.arange(20.0), np.where(np.isin(np.arange(20), list(notched)), NO_WEIGHT, 1e-46))
    grid, probes = np.arange(0, 30, step), np.arange(0.01, 25, 0.1)
    estimate = Psd(grid, 1e-46 * (1 + grid))
    expected = np.where(curve(probes) > 1e-30, 0, 1e-46 / estimate(probes))
    assert 1e-46 / estimate.with_notches_of(curve)(probes) == pytest.approx(expected, abs=1e-9)


def test_a_campaign_makes_ordinary_noise_in_a_notch_and_gives_it_no_weight():
    Path("curve.txt").write_text("10 1e-46\n95 1e-46\n96 inf\n119 inf\n120 1e-46\n600 1e-46\n")
    campaign = campaigns.load(
        detectors=["H1"],
        noise={"H1": {"file": "curve.txt"}},
        population={"count": 1, "min_network_snr": 0},
    )
    campaigns.draw(campaign)
    assert inputs.read_noise(campaign.workspace)["H1"](100) == NO_WEIGHT
    [seen] = inject.Injector(campaign.workspace, campaign.inject).observations(0).values()
    inside, outside = np.arange(96.0, 119), np.arange(130.0, 200)
    assert seen.psd(inside).min() == NO_WEIGHT
    assert seen.psd(outside).mean() / 1e-46 == pytest.approx(1, rel=0.1)
    assert estimate_psd(seen.strain, 1, 50)(inside).mean() / 1e-46 == pytest.approx(1, rel=0.1)


def test_each_detector_takes_its_own_envelope_from_a_release():
    rows = np.array([[f, 1, 0, 0.9, -0.1, 1.1, 0.1] for f in (20, 600)])
    wider = rows + [0, 0, 0, 0, 0, 0.1, 0]  # noqa: RUF005 (arrays)
    with h5py.File("release.h5", "w") as file:
        for label in ("C01:IMRPhenomXPHM", "C01:SEOBNRv4PHM"):
            file[f"{label}/calibration_envelope/H1"] = rows
            file[f"{label}/psds/H1"] = rows[:, :2]
        file["C01:IMRPhenomXPHM/priors/calibration/L1"] = wider
        file["A/calibration_envelope/V1"], file["B/calibration_envelope/V1"] = rows, wider
    path = Path("release.h5")
    assert (read_envelope(path, "H1").rows == rows).all()
    assert (read_envelope(path, "L1").rows == wider).all()
    for detector, fault in (("V1", "envelopes that differ"), ("K1", "none of K1")):
        with pytest.raises(InputError, match=fault):
            read_envelope(path, detector)


def test_a_campaign_inverts_ligos_envelopes_as_localize_does():
    Path("envelope.txt").write_text("20 1.25 0.1 1.2 0 1.3 0.2\n600 1.25 0.1 1.2 0 1.3 0.2\n")
    files = {name: {"file": "envelope.txt"} for name in ("H1", "L1", "V1")}
    campaign = campaigns.load(calibration={"envelopes": files})
    read = inputs.envelopes(campaign.workspace, campaign.inputs.calibration)
    medians = [each.rows[0, 1:3].tolist() for each in read.values()]
    assert medians == [[0.8, -0.1], [0.8, -0.1], [1.25, 0.1]]
