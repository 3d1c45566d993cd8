from dataclasses import replace

import campaigns
import numpy as np
import pandas as pd
import pytest
from gwosc_standin import StandIn
from hypothesis import given
from hypothesis import strategies as st
from synthetic_results import publish, synthetic

from chirpmark.campaign.noise import Noise
from chirpmark.campaign.preflight import check_files
from chirpmark.campaign.spectrograms import draw_spectrograms
from chirpmark.errors import InputError
from chirpmark.statistics.summary import _noise_reuse
from chirpmark.strain import condition, spectra
from chirpmark.strain.archive import Archive
from chirpmark.strain.slides import draw_slide


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@given(st.lists(st.integers(1, 12), min_size=1, max_size=3), st.integers(0, 2**30))
def test_slides_reach_every_place_where_a_segment_fits_and_no_other(lengths, time):
    stretches = [(100 * n, 100 * n + length) for n, length in enumerate([*lengths, 8])]
    needed, rng = (time, time + 8), np.random.default_rng(1)
    drawn = {draw_slide(stretches, needed, rng).source(needed) for _ in range(400)}
    assert drawn == {(t, t + 8) for start, end in stretches for t in range(start, end - 7)}


def noise_of(name, **strain):
    campaign = campaigns.load(name, population={"count": 2}, strain=strain)
    drawn = campaigns.draw(campaign)
    return drawn, Noise(campaign.workspace, campaign.inject)


def made(noise, injection, detector):
    return noise.prepare(injection, noise.read(injection, detector))


def test_slid_noise_is_the_strain_that_its_record_names_and_its_twin_differs_in_that_alone(data):
    truth, real = noise_of("o3-slides", inpaint_gps=[])
    same, twin = noise_of("o3-slides-gaussian", inpaint_gps=[])
    pd.testing.assert_frame_equal(truth, same)
    assert real.origins(0) == twin.origins(0) != real.origins(1)
    archive, needed = (
        Archive([str(data / "strain/O3-stretches")]),
        real.supply.needed(real.windows[0]),
    )
    for name, origin in real.origins(0).items():
        ours, gaussian = made(real, 0, name), made(twin, 0, name)
        theirs = condition.filter_and_resample(archive.read(name, origin, origin), 30, 1024)
        inner = theirs.crop(origin[0] + 5, origin[1] - 5).values
        slid = ours.crop(needed[0] + 5, needed[1] - 5).values
        np.testing.assert_allclose(slid, inner, atol=1e-6 * inner.std())
        assert (gaussian.start, gaussian.end) == (ours.start, ours.end)
        first, second = (
            spectra.estimate_psd(each, 2, 30).values[80:800] for each in (ours, gaussian)
        )
        assert np.median(second / first) == pytest.approx(1, abs=0.1)


def test_a_real_merger_is_taken_out_of_the_noise(data):
    """GW190521_074359 has SNR 22 in L1, so it stands out of the whitened strain."""
    from chirpmark.formats.records import Observation
    from chirpmark.strain.gating import whiten

    stretches = {name: [[1242459802, 1242459897]] for name in ("H1", "L1", "V1")}
    peaks = []
    for inpaint in ({"inpaint_gps": []}, {}):
        _, noise = noise_of("o3-slides", stretches_gps=stretches, **inpaint)
        strain, merger = made(noise, 0, "L1"), 1242459857.4 - noise.slides(0)["L1"].shift
        white = whiten(Observation(strain, spectra.estimate_psd(strain, 2, 30)), 30)
        peaks.append(np.abs(white.crop(merger - 0.3, merger + 0.3).values).max())
    assert peaks[0] > 5 > 2 > peaks[1]


def test_a_badly_missed_event_gets_its_spectrogram_unless_its_strain_has_gone(data):
    stretches = {name: [[1241852019, 1241852114]] for name in ("H1", "L1")}
    campaign = campaigns.load(
        "o3-slides",
        detectors=list(stretches),
        population={"count": 10},
        segments={"source": "always"},
        strain={"stretches_gps": stretches},
    )
    frames = synthetic(10)  # Of which the second is excluded.
    frames["injections"]["geocent_time"] = campaigns.draw(campaign)["geocent_time"]
    publish(campaign.folder, frames)
    draw_spectrograms(campaign.workspace, campaign.inject)
    (picture,) = (campaign.folder / "spectrograms").iterdir()
    assert (picture.name, picture.read_bytes()[1:4]) == ("00001.png", b"PNG")

    gone = replace(campaign.inject, supply=replace(campaign.supply, files=["nowhere"]))
    draw_spectrograms(campaign.workspace, gone)
    assert not picture.exists()


def test_stretches_that_no_file_holds_are_downloaded():
    start, names = 1245003776, ["H1", "L1"]
    with StandIn(observing={name: [(start, start + 4096)] for name in names}) as url:
        stretches = {name: [start + 100, start + 140] for name in names}
        strain = {"source": "slides", "stretches_gps": stretches}
        campaign = campaigns.load(
            cache="cache", detectors=names, gwosc={"server": url}, strain=strain
        )
        campaigns.draw(campaign)
        noise = Noise(campaign.workspace, campaign.inject)
        assert not noise.supply.is_downloaded(noise.windows)
        noise.supply.download(noise.windows)
    assert noise.supply.is_downloaded(noise.windows)
    assert made(noise, 1, "L1").start < noise.windows[1]["window"][0] - 14


def test_stretches_that_are_too_short_are_refused_at_the_start(data):
    strain = {"source": "slides", "files": str(data / "strain/GW200311"), "duration_s": 32}
    with pytest.raises(InputError, match="longest stretch of H1 lasts 32 s"):
        check_files(campaigns.load(strain=strain))


def test_reuse_is_counted_by_the_second():
    table = pd.DataFrame({"noise_start_H1": [0, 5, None], "noise_end_H1": [10, 15, None]})
    assert _noise_reuse(table) == {"H1": {"seconds": 15, "mean": 20 / 15, "most": 2}}
