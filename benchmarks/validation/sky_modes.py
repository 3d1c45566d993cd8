"""A third opinion on the weight of the real-noise event's southern mode: sums on a grid.

At intrinsic parameters from dynesty's own posterior, this sums bilby's SNR series over sky
position, time and orientation. It uses no code of the fast sampler. Run `agreement.py` first.
"""

from typing import Any

import bilby
import healpy
import numpy as np

from benchmarks.common.events import AGREEMENT
from chirpmark.aliases import Array
from chirpmark.inference import direct

POINTS, NSIDE = 16, 256


def sky_grid(ra: Array, dec: Array) -> tuple[Array, Array]:
    """Fine pixels, within about a degree of any sample."""
    coarse = healpy.get_all_neighbours(64, np.pi / 2 - dec, ra, nest=True)
    children = (NSIDE // 64) ** 2
    pixels = np.unique(coarse[coarse >= 0])[:, None] * children + np.arange(children)
    theta, phi = healpy.pix2ang(NSIDE, pixels.ravel(), nest=True)
    return phi, np.pi / 2 - theta


def sky_weights(likelihood: Any, sample: dict[str, float], ra: Array, dec: Array) -> Array:
    network, gps, weights = likelihood.interferometers, sample["geocent_time"], likelihood.weights
    face_on = {**sample, "theta_jn": 0.0, "phase": 0.0}
    waves = likelihood.waveform_generator.frequency_domain_strain(face_on)
    linear, power = waves["linear"]["plus"].conj(), np.abs(waves["quadratic"]["plus"]) ** 2
    delays = np.array([np.vectorize(i.time_delay_from_geocenter)(ra, dec, gps) for i in network])
    first = network[0].time_delay_from_geocenter(sample["ra"], sample["dec"], gps)
    times = gps - network.start_time + first + np.linspace(-2e-3, 2e-3, 41)
    cosine, psi = (x.ravel() for x in np.mgrid[-0.975:1:0.05, 0 : np.pi / 2 : np.pi / 20])
    factors, series, norms = [], [], 0
    for ifo, delay in zip(network, delays - delays[0], strict=True):
        plus, cross = (
            np.vectorize(ifo.antenna_response, excluded={4})(ra, dec, gps, 0, mode)[:, None]
            for mode in ("plus", "cross")
        )
        turned = (plus + 1j * cross) * np.exp(-2j * psi)
        factors.append(turned.real * (1 + cosine**2) / 2 + 1j * turned.imag * cosine)
        whole = weights[f"{ifo.name}_linear"][likelihood.basis_number_linear] @ linear
        series.append(np.interp(times + delay[:, None], weights["time_samples"], whole))
        norms += np.abs(factors[-1]) ** 2 * (weights[f"{ifo.name}_quadratic"][0] @ power)
    sums = []
    for factor, snr, norm in zip(np.stack(factors, 2), np.stack(series, 1), norms, strict=True):
        square = np.maximum(np.abs(factor @ snr) ** 2 / norm[:, None], 25)
        # Over phase and volume, a loud signal's Λ integrates to σ³ ρ⁻⁵ exp(ρ²/2).
        sums.append(np.sum(norm[:, None] ** 1.5 * square**-2.5 * np.exp(square / 2)))
    return np.array(sums) / np.sum(sums)


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    event = AGREEMENT[3]
    likelihood, _ = direct.likelihood_and_priors(event.problem())
    posteriors = {
        name: bilby.read_in_result(str(event.folder / f"{name}.hdf5")).posterior
        for name in ("dynesty-1", "dynesty-2", "fast-1", "fast-2")
    }
    for name, posterior in posteriors.items():
        print(f"{name}: {np.mean(posterior['dec'] < 0):.1%} in the south")
    ra, dec = sky_grid(*np.hstack([each[["ra", "dec"]].T for each in posteriors.values()]))
    names = ["chirp_mass", "mass_ratio", "chi_1", "chi_2", "luminosity_distance"]
    samples = posteriors["dynesty-1"][[*names, "ra", "dec", "geocent_time"]]
    shares = [
        sky_weights(likelihood, sample, ra, dec)[dec < 0].sum()
        for sample in samples.sample(POINTS, random_state=1).to_dict("records")
    ]
    print(f"grid: {np.mean(shares):.1%} ± {np.std(shares, ddof=1) / np.sqrt(POINTS):.1%}")
