"""L1 has a loud tone near 25 Hz, 22 s after GW191109. It outshines a merger that lies on it."""

import shutil
from dataclasses import replace

import h5py
import pytest

from chirpmark.detectors.series import Strain
from chirpmark.event import candidate
from chirpmark.event.request import Request
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.strain import simulate

GPS, RATE = 1257296878.0, 1024
MERGER = {"mass_1": 30.0, "mass_2": 25.0, "chi_1": 0.0, "chi_2": 0.0, "geocent_time": GPS}
MERGER |= {"ra": 3.0, "dec": 0.8, "theta_jn": 0.4, "psi": 0.0, "phase": 0.0}


@pytest.fixture
def request_for(data, tmp_path):
    def make(distance_mpc):
        paths = sorted(data.glob("strain/O3-stretches/*GW191109*"))
        files = [str(shutil.copyfile(path, tmp_path / path.name)) for path in paths]
        for path in paths if distance_mpc else ():
            with h5py.File(tmp_path / path.name, "r+") as file:
                [values], name = file.values(), path.name[2:4]
                strain = Strain(name, float(values.attrs["x0"]), RATE, values[()])
                source = MERGER | {"luminosity_distance": distance_mpc}
                signal = simulate.signals(source, PHENOMD_LOWSPIN, {name: strain}, 20, RATE)[name]
                values[:] = simulate.add(strain, signal).values
        return Request(GPS, None, files, None, ["DATA"], {}, (15, 150), None, 20, 8, 1, tmp_path)

    return make


def test_the_merger_is_found_above_the_tone_unless_the_band_was_given(request_for):
    request = request_for(distance_mpc=800)
    found = candidate.find(request)
    assert 35 <= found.event.band[0] <= 45
    assert found.trigger.time == pytest.approx(GPS, abs=0.05)
    assert found.trigger.chirp_mass == pytest.approx(23.8, rel=0.25)
    [doubt] = found.doubts()
    assert "scattered light" in doubt

    held = candidate.find(replace(request, is_f_low_given=True))
    assert held.event.band[0] == 20 and held.checks.is_glitch
    assert f"try --f-low {found.event.band[0]:g}" in " ".join(held.doubts())


def test_the_tone_alone_is_still_named_as_a_glitch(request_for):
    found = candidate.find(request_for(distance_mpc=None))
    assert found.event.band[0] == 20
    assert "probably a glitch in L1" in " ".join(found.doubts())
