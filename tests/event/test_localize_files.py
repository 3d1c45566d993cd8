"""`localize` loses nothing in its folder, and takes the frames that a campaign has kept."""

from dataclasses import replace
from pathlib import Path

import campaigns
import numpy as np
import pytest

from chirpmark.campaign import inject
from chirpmark.errors import InputError
from chirpmark.event import candidate, localize, quick
from chirpmark.event.request import Request
from chirpmark.formats import frames
from chirpmark.runtime import replaced
from chirpmark.search.pipeline import search
from chirpmark.search.space import Space

EARLIER = ("coinc.xml", "bayestar.fits", "bilby.fits", "result.hdf5", "frames/H1.gwf")
REQUEST = Request(None, None, [], None, [], {}, None, None, 20, 8, 1, Path("cache"))


class MappingError(Exception):
    """Stops a call where the first map would start."""


@pytest.fixture(autouse=True)
def used(tmp_path, monkeypatch):
    def stop(*_):
        raise MappingError

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(quick, "map_trigger", stop)
    Path("out/frames").mkdir(parents=True)
    for name in (*EARLIER, "notes.txt", "frames/mine.gwf"):
        Path("out", name).write_text(name)


def contents():
    files = (path for path in Path("out").rglob("*") if path.is_file())
    return {str(path.relative_to("out")): path.read_bytes() for path in files}


@pytest.fixture
def kept():
    """A campaign's event, its truth, and a request for its frames."""
    campaign = campaigns.load(detectors=["H1", "L1"], population={"count": 1, "min_network_snr": 0})
    [truth] = campaigns.draw(campaign).to_dict("records")
    truth["luminosity_distance"] *= truth["reference_snr"] / 25
    injector = inject.Injector(campaign.workspace, campaign.inject)
    injector._truth.loc[0, "luminosity_distance"] = truth["luminosity_distance"]
    injector.inject(0, Path("frames/00000"))
    return truth, replace(REQUEST, gps=truth["geocent_time"], strain=["frames"])


def narrow_search(monkeypatch, truth):
    space = Space((0.99 * truth["chirp_mass"], 1.01 * truth["chirp_mass"]), (1, 1), 0.5, 0.05)
    monkeypatch.setattr(Request, "spaces", lambda *_: [(space, 0)])


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"chirp_mass": (2.5, 2.6)}, "--chirp-mass must hold the trigger's"),
        ({"min_snr": 1000}, "below --min-snr"),
        ({"chirp_mass": (1, 1.1)}, "start --chirp-mass at"),
    ],
)
def test_a_refused_call_leaves_a_used_folder_as_it_was(kept, monkeypatch, changes, fault):
    before, (truth, request) = contents(), kept
    narrow_search(monkeypatch, truth)
    with pytest.raises(InputError, match=fault):
        localize.localize(replace(request, **changes), Path("out"))
    assert contents() == before


def test_a_second_call_moves_the_first_ones_results_and_nothing_else(kept, monkeypatch):
    truth, request = kept
    narrow_search(monkeypatch, truth)
    with pytest.raises(MappingError):
        localize.localize(request, Path("out"))
    after = contents()
    assert all(after.pop(f"replaced/1/{name}") == name.encode() for name in EARLIER)
    assert set(after) == {"coinc.xml", "notes.txt", "frames/mine.gwf", "replaced/1/why.json"}
    assert b"sngl_inspiral" in after["coinc.xml"]
    assert set(next(replaced.notes(Path("out/replaced")))["files"]) == set(EARLIER)


def test_kept_frames_give_the_trigger_that_the_campaign_has(kept, monkeypatch):
    truth, request = kept
    narrow_search(monkeypatch, truth)
    window = (request.gps - 0.25, request.gps + 0.25)
    event, span = candidate.load(request, window, None)
    assert event.band == (50, 512)
    assert span[0] < truth["chirp_mass"] < span[1]
    ours = candidate.find(request).trigger
    bank = np.array([[ours.mass_1, ours.mass_2, ours.chi_1, ours.chi_2]])
    own = frames.read_observations(Path("frames/00000"), ["H1", "L1"])
    limits = {"f_low": 50, "f_high": 512, "network_snr": 8, "second_snr": 0, "series_rate": 2048}
    theirs, _ = search(own, bank, window, **limits)
    assert ours.time == theirs.time
    assert ours.network_snr == pytest.approx(theirs.network_snr, abs=0.01)
    assert ours.network_snr == pytest.approx(25, abs=3)


def test_the_window_follows_a_merger_that_lies_outside_it(kept, monkeypatch):
    truth, request = kept
    narrow_search(monkeypatch, truth)
    found = candidate.find(replace(request, gps=request.gps - 0.6))
    assert found.trigger.time == pytest.approx(truth["geocent_time"], abs=0.05)
    [doubt] = found.doubts()
    assert "s from the time that was given" in doubt and found.searched_s == 3
