from itertools import islice

import lal
import numpy as np
import pytest
from ligo.skymap.bayestar import filter as theirs
from ligo.skymap.tool.bayestar_realize_coincs import simulate_snr
from scipy.stats import ks_2samp
from simulated_sources import F_LOW, TEMPLATE, design, powers, simulate

from chirpmark.detectors.geometry import delay_from_geocenter, site
from chirpmark.detectors.listening import correlate


@pytest.fixture(scope="module")
def their_spectrum():
    template = theirs.sngl_inspiral_psd(
        "TaylorF2", TEMPLATE["mass_1"], TEMPLATE["mass_2"], F_LOW, 1024
    )
    template.data.data *= theirs.abscissa(template) >= F_LOW  # It tapers in below that.
    psd = design()
    return theirs.signal_psd_series(template, theirs.InterpolatedPSD(psd.frequencies, psd.values))


def test_horizon_and_autocorrelation_are_those_of_ligo_skymap(their_spectrum):
    horizon = theirs.SignalModel(their_spectrum).get_horizon_distance()
    assert np.sqrt(powers(1).sum()) == pytest.approx(horizon, rel=2e-3)
    wanted, rate = theirs.autocorrelation(their_spectrum, 0.1)
    ours = correlate(powers(1)[0] / powers(1).sum(), round(rate))[: len(wanted)]
    assert np.abs(ours - wanted).max() < 5e-3


def test_the_noise_has_unit_variance_and_the_templates_autocorrelation():
    series = [simulate(["H1"], 1e-6, seed)[0].trigger()[1]["H1"].values for seed in range(300)]
    # Away from the middle, where the trigger's own peak was chosen.
    tails = np.array([values[:60] for values in series])
    error = 4 * 2 / np.sqrt(len(tails) * 3)  # Each tail has over three independent samples.
    wanted = 2 * correlate(powers(1)[0] / powers(1).sum(), 2048)
    # A peak is the loudest within its window only, so what lies beyond is ordinary noise.
    for lag in (0, 2, 6):
        measured = np.mean(tails[:, lag : 50 + lag] * tails[:, :50].conj())
        assert abs(measured - wanted[lag]) < error


def test_a_loud_signal_peaks_at_its_arrival_with_its_optimal_snr():
    search, source = simulate(["H1", "L1", "V1"], 3000, rate=16384)
    trigger, _ = search.trigger()
    assert trigger.network_snr == pytest.approx(3000, abs=5)
    for name, single in trigger.singles.items():
        delay = delay_from_geocenter(name, source["ra"], source["dec"], source["geocent_time"])
        assert single.time - source["geocent_time"] == pytest.approx(delay, abs=1 / 16384)


def test_a_cut_off_keeps_its_share_of_the_snr():
    search, _ = simulate(["H1"], 3000)
    band = np.arange(powers(1).shape[1]) < 50
    share = (powers(1) * band).sum() / powers(1).sum()
    assert search.trigger(band)[0].network_snr == pytest.approx(3000 * np.sqrt(share), abs=5)


def their_trigger(source, name, error):
    template = theirs.sngl_inspiral_psd("TaylorF2", source["mass_1"], source["mass_2"], F_LOW, 1024)
    psd, epoch = design(), lal.LIGOTimeGPS(source["geocent_time"])
    place = [source[key] for key in ("ra", "dec", "psi", "theta_jn", "luminosity_distance")]
    given = *place, epoch, lal.GreenwichMeanSiderealTime(epoch), template
    heard = theirs.InterpolatedPSD(psd.frequencies, psd.values), site(name).response
    while True:
        yield simulate_snr(*given, *heard, site(name).location, error)[1:4]


def test_a_trigger_is_that_of_ligo_skymap():
    search, source = simulate(["H1", "V1"], 3000, rate=65536, phase=0.0)
    for name, single in search.trigger()[0].singles.items():
        snr, phase, time = next(their_trigger(source, name, "zero-noise"))
        assert single.snr == pytest.approx(snr, rel=0.01)
        assert single.time == pytest.approx(float(time), abs=2e-5)
        assert abs(np.exp(1j * (single.phase + phase)) - 1) < 0.02  # Its sign is the other one.


@pytest.mark.system
def test_noise_lifts_a_faint_signal_as_in_ligo_skymap():
    np.random.seed(0)  # noqa: NPY002 (ligo.skymap draws from it)
    wanted = islice(their_trigger(simulate(["H1"], 2)[1], "H1", "gaussian-noise"), 400)
    ours = [simulate(["H1"], 2, seed)[0].trigger()[0].network_snr for seed in range(2000)]
    assert ks_2samp(ours, [snr for snr, *_ in wanted]).pvalue > 0.01


@pytest.mark.parametrize(("mass", "model"), [(1.95, "TaylorF2"), (2.05, "IMRPhenomD")])
def test_the_signal_has_a_merger_from_a_total_mass_of_four(mass, model):
    search, _ = simulate(["H1"], 10, mass_1=mass, mass_2=mass)
    assert search.trigger()[0].approximant == model
