"""The scan of a wide prior in chirp mass never has the last word."""

import bilby
import numpy as np
import pytest
from bilby.core.prior import Uniform
from binaries import NEUTRON_STARS, aligned, generator, observe, priors_for, sample

from chirpmark.sampler import posterior
from chirpmark.sampler.driver.run import Run
from chirpmark.sampler.kernels.harmonic import scan

MODEL = "IMRPhenomD_NRTidalv2"
FREE = ("chirp_mass", "mass_ratio", "luminosity_distance", "phase", "geocent_time")


def sampled(snr, folder, **options):
    network, truth = observe(MODEL, aligned(NEUTRON_STARS), snr, ("H1", "L1"))
    priors = priors_for(truth, FREE)
    priors["chirp_mass"] = Uniform(1.3, 1.5)
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator(MODEL))
    return sample(likelihood, priors, folder, reevaluate=False, **options)


def first_keeps(monkeypatch, lo, hi):
    """As if the templates had fitted best in this range. Returns each range that is then kept."""
    keep, ranges = scan.Scan._keep, []

    def kept(self, ends):
        keep(self, ends if ranges else np.array([hi, lo]) ** (-5 / 3))
        ranges.append(self._masses.chirp_mass)

    monkeypatch.setattr(scan.Scan, "_keep", kept)
    return ranges


def without_templates(monkeypatch):
    monkeypatch.setattr(scan.Scan, "_log_outside", lambda *_: np.array([-np.inf]))


def assert_is_uncut(snr, ranges, folder, monkeypatch):
    result = sampled(snr, folder)
    assert len(ranges) > 1
    monkeypatch.setattr(posterior, "SCANNED_RADIANS", np.inf)
    whole = sampled(snr, folder)
    assert result.meta_data["chirpmark"]["doubts"] == whole.meta_data["chirpmark"]["doubts"] == []
    error = np.hypot(result.log_evidence_err, whole.log_evidence_err)
    assert result.log_bayes_factor == pytest.approx(whole.log_bayes_factor, abs=4 * error)
    below = result.posterior["chirp_mass"] < whole.posterior["chirp_mass"].median()
    assert below.mean() == pytest.approx(0.5, abs=0.16)


@pytest.mark.parametrize("kept", [(1.38, 1.4), (1.4, 1.42)])
def test_a_cut_through_the_posterior_is_taken_back(kept, tmp_path, monkeypatch):
    without_templates(monkeypatch)
    assert_is_uncut(16, first_keeps(monkeypatch, *kept), tmp_path, monkeypatch)


def test_chirp_masses_that_a_faint_signal_cannot_rule_out_are_taken_back(tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "END_SHARE", 0.0)
    assert_is_uncut(5, first_keeps(monkeypatch, 1.38, 1.42), tmp_path, monkeypatch)


def test_a_cut_through_the_posterior_that_stays_is_a_doubt(tmp_path, monkeypatch):
    without_templates(monkeypatch)
    first_keeps(monkeypatch, 1.38, 1.4)
    monkeypatch.setattr(Run, "_widened", lambda *_: None)
    (doubt,) = sampled(16, tmp_path).meta_data["chirpmark"]["doubts"]
    assert doubt.startswith("It kept only chirp_mass from 1.38 to 1.4,")
