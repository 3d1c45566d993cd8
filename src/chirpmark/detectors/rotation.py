"""What is lost by taking the Earth to stand still during a signal, as bilby and BAYESTAR do."""

from collections.abc import Mapping

import lal
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import site
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.errors import InputError
from chirpmark.sources.chirp import chirp_time

SIDEREAL_RATE = 2 * np.pi / lal.DAYSID_SI
# Of the SNR². At this limit, the part of a signal of SNR 30 that is left out has an SNR of 1.
MAX_NEGLECTED = 1e-3
DIRECTIONS, NODES = 64, 60


def _response(name: str, longitude: Array, height: Array, frequencies: Array) -> Array:
    """To a circular wave from these Earth-fixed directions, with its delay."""
    across, cosine, sine = np.sqrt(1 - height**2), np.cos(longitude), np.sin(longitude)
    source = np.broadcast_arrays(across * cosine, across * sine, height)
    wave = np.broadcast_arrays(
        -sine - 1j * height * cosine, cosine - 1j * height * sine, 1j * across
    )
    lead = np.tensordot(site(name).location / lal.C_SI, source, 1)
    pattern = np.einsum("i...,ij,j...->...", wave, site(name).response, wave)
    return pattern * np.exp(2j * np.pi * frequencies * lead)


def neglected_share(psds: Mapping[str, Psd], chirp_mass: float, band: Interval) -> float:
    """The SNR² of the true signal less the still one, over the signal's, averaged over the sky."""
    frequencies = np.geomspace(*band, NODES)
    steps = np.arange(DIRECTIONS)[:, None] + 0.5  # A Fibonacci lattice.
    longitude, height = steps * np.pi * (3 - np.sqrt(5)), 2 * steps / DIRECTIONS - 1
    earlier = longitude + SIDEREAL_RATE * chirp_time(chirp_mass, frequencies)
    lost = whole = 0.0
    for name, psd in psds.items():
        weights = quadrature_weights(psd, frequencies, *band) * frequencies ** (-7 / 3)
        still, turning = (_response(name, at, height, frequencies) for at in (longitude, earlier))
        lost += np.sum(np.abs(turning - still) ** 2 @ weights)
        whole += np.sum(np.abs(still) ** 2 @ weights)
    return float(lost / whole)


def require_still_earth(psds: Mapping[str, Psd], chirp_mass: float, band: Interval) -> None:
    """Refuse a band in which the lightest binary lasts so long that the rotation matters."""
    if (share := neglected_share(psds, chirp_mass, band)) <= MAX_NEGLECTED:
        return
    f_low = int(band[0]) + 1
    while neglected_share(psds, chirp_mass, (f_low, band[1])) > MAX_NEGLECTED:
        f_low += 1
    raise InputError(
        f"f_low_hz: chirp mass {chirp_mass:.3g} lasts {chirp_time(chirp_mass, band[0]):.0f} s from "
        f"{band[0]:g} Hz, in which the Earth's rotation changes {share:.2%} of its SNR². The Earth "
        f"is held still, which is allowed up to {MAX_NEGLECTED:.1%}. Raise f_low_hz to {f_low}, or "
        "raise the masses."
    )
