from dataclasses import replace

import healpy
import numpy as np
import pytest
from igwn_ligolw import ligolw, utils
from ligo.skymap import distance, moc
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess.cosmology import dVC_dVL_for_DL
from scipy.special import i0e, logsumexp
from simulated_sources import F_HIGH, F_LOW, design, simulate

from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.errors import InputError
from chirpmark.event import quick
from chirpmark.formats.pixels import Pixels
from chirpmark.formats.records import SnrSeries
from chirpmark.localization.score import score_map
from chirpmark.sampler.quick.radial import NOISE, in_noise
from chirpmark.search.coinc import write_coinc
from chirpmark.sources.volumes import comoving_share

HLV = ["H1", "L1", "V1"]


def plain_sum(trigger, series, horizons, options, ra, dec, steps=14):
    """ln density, and the distance's mean and width, on even grids and with lalsuite's geometry."""
    cosine = np.linspace(-1, 1, 41)[1::2, None, None]
    psi, gps = np.arange(16) * np.pi / 32, trigger.time
    times = np.arange(-steps, steps + 1) * 1e-3 / trigger.network_snr
    overlap, norm = 0, 0
    for name, single in trigger.singles.items():
        plus, cross = np.transpose([antenna_pattern(name, ra, dec, each, gps) for each in psi])
        seen = horizons[name] * (plus[:, None] * (1 + cosine**2) / 2 + 1j * cross[:, None] * cosine)
        delay = np.subtract(
            *(delay_from_geocenter(n, ra, dec, gps) for n in (name, trigger.ranked[0]))
        )
        values, rate = series[name].values, series[name].sample_rate
        grid = single.time - gps + (np.arange(len(values)) - len(values) // 2) / rate
        overlap = overlap + seen * np.interp(times + delay, grid, values) * options.snr_scale**2
        norm = norm + np.abs(seen * options.snr_scale) ** 2
    near, far = options.distance_mpc
    r = (near + (far - near) * (np.arange(60) + 0.5) / 60)[:, None, None, None]
    size = np.abs(overlap) / r
    logs = logsumexp(size - norm / r**2 / 2 + np.log(i0e(size)), axis=(1, 2, 3))
    r = r.ravel()
    logs += options.distance_power * np.log(r)
    weights = np.exp(logs - logsumexp(logs))
    return logsumexp(logs), weights @ r, np.sqrt(weights @ r**2 - (weights @ r) ** 2)


@pytest.mark.parametrize(
    ("names", "snr", "ends", "power"),
    [
        (["H1"], 10, (0, 4), 2),
        (["H1", "L1"], 10, (0.5, 1.2), -1),
        (["E1", "E2", "E3"], 14, (0, 3), 2),
        ([*HLV, "K1"], 14, (0, 3), 2),
    ],
)
def test_the_map_is_the_plain_sum(names, snr, ends, power):
    search, source = simulate(names, snr, rate=16384)
    trigger, series = search.trigger()
    options = quick.Options(tuple(np.multiply(ends, source["luminosity_distance"])), power)
    pixels = quick.map_records(trigger, series, search.horizons_mpc(), options)
    assert pixels.area_sr.sum() == pytest.approx(4 * np.pi)
    density = pixels.probability / pixels.area_sr
    order = np.argsort(-density)
    rows = order[np.searchsorted(np.cumsum(pixels.probability[order]), [0, 0.5, 0.9])]
    polar, ra = healpy.pix2ang(2 ** pixels.order[rows], pixels.nested[rows], nest=True)
    logs, means, widths = np.transpose(
        [
            plain_sum(trigger, series, search.horizons_mpc(), options, *direction)
            for direction in zip(ra, np.pi / 2 - polar, strict=True)
        ]
    )
    assert np.ptp(logs - np.log(density[rows])) < 0.04
    assert pixels.mean_mpc[rows] == pytest.approx(means, rel=0.01)
    assert pixels.std_mpc[rows] == pytest.approx(widths, rel=0.03)


def test_a_faint_triggers_poor_directions_keep_the_weight_of_all_their_times():
    """Their best SNR² is some 30 below the peak's, and together they can hold much."""
    search, source = simulate([*HLV, "K1"], 9, rate=16384)
    trigger, series = search.trigger()
    options = quick.Options((0, 4 * source["luminosity_distance"]))
    pixels = quick.map_records(trigger, series, search.horizons_mpc(), options)
    density = pixels.probability / pixels.area_sr
    order = np.argsort(-density)
    rows = order[np.searchsorted(np.cumsum(pixels.area_sr[order]), [0, 1, 2, 4])]
    polar, ra = healpy.pix2ang(2 ** pixels.order[rows], pixels.nested[rows], nest=True)
    steps = int(50 * trigger.network_snr)  # The whole prior, of ±50 ms.
    logs = [
        plain_sum(trigger, series, search.horizons_mpc(), options, *direction, steps)[0]
        for direction in zip(ra, np.pi / 2 - polar, strict=True)
    ]
    assert np.ptp(logs - np.log(density[rows])) < 0.2


@pytest.mark.parametrize("snr", [100, 1000])
def test_a_loud_inclined_binary_is_found_in_its_place(snr, tmp_path):
    search, source = simulate([*HLV, "K1"], snr, rate=4096, theta_jn=1.2)
    trigger, series = search.trigger()
    pixels = quick.map_records(trigger, series, search.horizons_mpc(), quick.Options())
    quick.write(tmp_path / "map.fits", pixels, trigger)
    assert score_map(tmp_path / "map.fits", source)["searched_area_deg2"] < 1e4 / snr**2
    mean, width = pixels.distance_mpc
    assert abs(mean - source["luminosity_distance"]) < 4 * width < 30 / snr * mean


@pytest.mark.parametrize("scale", [0.83, 1.0])
def test_the_floor_is_the_mean_likelihood_of_quiet_noise(scale):
    rng, count = np.random.default_rng(0), 400_000
    r, cosine = np.cbrt(rng.random(count)) / 3, rng.uniform(-1, 1, count)
    x = np.sqrt(0.5 * ((1 + cosine**2) ** 2 / 4 + cosine**2) / 2) / r
    noise = scale * rng.standard_normal(count)  # In the signal's phase.
    terms = np.exp(noise * x - x * x / 2) * (noise**2 < NOISE) * r ** np.c_[:3] / 81
    (floor,) = in_noise(np.array([0.5]), scale, (0, 1 / 3), np.square)
    assert (abs(floor - terms.mean(axis=1)) < 4 * terms.std(axis=1) / np.sqrt(count)).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("snr", [25, 40, 60])
def test_directions_that_the_near_end_excludes_get_no_wild_distance(snr):
    search, source = simulate(HLV, snr)
    far = source["luminosity_distance"]
    for near in np.geomspace(far / 100, far / 2, 8):
        options = quick.Options((near, 2 * far), snr_scale=1)
        pixels = quick.map_records(*search.trigger(), search.horizons_mpc(), options)
        assert np.nanmax(np.r_[pixels.mean_mpc, pixels.std_mpc]) < 4 * far


def shared(*paths):
    """The probability that two maps have in common."""
    steps = []
    for path in paths:
        table = read_sky_map(path, moc=True)
        order, index = moc.uniq2nest(table["UNIQ"])
        steps.append((index << 2 * (11 - order.astype(int)), table["PROBDENSITY"]))
    edges = np.union1d(*(starts for starts, _ in steps))
    least = np.minimum(*(d[np.searchsorted(s, edges, "right") - 1] for s, d in steps))
    return least @ np.diff(edges, append=12 * 4**11) * np.pi / 3 / 4**11


def test_xml_gives_the_map_of_its_records_and_nearly_so_without_its_series(tmp_path):
    search, _ = simulate(HLV, 40)
    trigger, series = search.trigger()
    faded = {name: quick._faded(each) for name, each in series.items()}
    pixels = quick.map_records(trigger, faded, search.horizons_mpc(), quick.Options())
    quick.write(direct := tmp_path / "direct.fits", pixels, trigger)
    write_coinc(
        coinc := tmp_path / "coinc.xml", trigger, series, dict.fromkeys(HLV, design()), F_HIGH
    )
    quick.map_trigger(trigger, tmp_path, F_LOW)
    assert shared(direct, tmp_path / quick.MAP) > 0.995
    header = read_sky_map(tmp_path / quick.MAP, moc=True).meta
    assert header["distmean"] == pytest.approx(pixels.distance_mpc[0], rel=0.003)
    assert header["instruments"] == set(HLV)

    search, _ = simulate(HLV, 40, rate=65536)  # The singles' times are then near enough the peaks.
    trigger, series = search.trigger()
    write_coinc(coinc, trigger, series, dict.fromkeys(HLV, design()), F_HIGH)
    document = utils.load_filename(str(coinc))
    for element in document.getElementsByTagName(ligolw.LIGO_LW.tagName):
        if element.hasAttribute("Name") and element.Name == "COMPLEX8TimeSeries":
            element.parentNode.removeChild(element)
    utils.write_filename(document, str(coinc))
    quick.map_trigger(trigger, tmp_path, F_LOW)
    assert 0.9 < shared(direct, tmp_path / quick.MAP) < 0.995


@pytest.mark.parametrize(("rate", "half"), [(2048, 60), (65536, 60)])
def test_a_loud_series_that_is_sparse_or_short_gives_the_same_map(rate, half, tmp_path):
    search, _ = simulate(HLV, 100, rate=65536)
    trigger, series = search.trigger()
    pixels = quick.map_records(trigger, series, search.horizons_mpc(), quick.Options())
    quick.write(whole := tmp_path / "whole.fits", pixels, trigger)
    kept = len(series["H1"].values) // 2 + 65536 // rate * np.arange(-half, half + 1)
    cut = {name: SnrSeries(rate, each.values[kept]) for name, each in series.items()}
    write_coinc(tmp_path / "coinc.xml", trigger, cut, dict.fromkeys(HLV, design()), F_HIGH)
    quick.map_trigger(trigger, tmp_path, F_LOW)
    assert shared(whole, tmp_path / quick.MAP) > 0.98


def test_the_gaussians_keep_each_pixels_moments():
    widths = np.array([0.003, 0.1, 0.3, 0.5, np.nan])
    means = np.where(np.isnan(widths), np.nan, 200.0)
    mu, sigma, norm = Pixels(*np.zeros((3, 5)), means, means * widths).gaussians()
    mean, width, wanted = distance.parameters_to_moments(mu[:4], sigma[:4])
    assert np.r_[mean, width / mean] == pytest.approx(np.r_[means[:4], widths[:4]], rel=1e-3)
    assert norm[:4] == pytest.approx(wanted, rel=1e-3)
    assert (mu[4], sigma[4], norm[4]) == (np.inf, 1, 0)


def test_the_cosmological_prior_is_that_of_ligo_skymap():
    distances = np.array([10, 400, 5e3, 5e4])
    assert comoving_share(distances) == pytest.approx(dVC_dVL_for_DL(distances), rel=1e-4)


def test_what_cannot_be_mapped_is_named():
    search, source = simulate(HLV, 100)
    trigger, series = search.trigger()
    horizons, far = search.horizons_mpc(), 100 * source["luminosity_distance"]
    with pytest.raises(InputError, match="Widen the range"):
        quick.map_records(trigger, series, horizons, quick.Options((far, 2 * far)))
    with pytest.raises(InputError, match="near end above zero"):
        quick.Options(distance_power=-1)
    with pytest.raises(InputError, match="no SNR above"):
        quick.map_records(trigger, series, dict.fromkeys(HLV, 0.0), quick.Options())
    series["V1"] = replace(series["V1"], values=series["V1"].values * np.nan)
    with pytest.raises(InputError, match="V1 is not finite"):
        quick.map_records(trigger, series, horizons, quick.Options())
