"""Halve the cost of the reference dynesty runs by skipping bilby's bookkeeping in each call.

The weights, the interpolation in time and the distance table stay bilby's, and every 500th call
is compared with bilby's own method. Campaigns do not use this.
"""

import itertools
from typing import Any

import lal
import numpy as np
from bilby.gw.likelihood import ROQGravitationalWaveTransient

from chirpmark.chirp import component_masses
from chirpmark.detectors import antenna_pattern, delay_from_geocenter
from chirpmark.waveforms import AlignedWaveform, orientation_factor

TOLERANCE = 2e-3  # bilby's and LAL's detector geometry differ in the seventh digit.


def _evaluate(self: Any, given: dict[str, float]) -> float:
    weights = self.weights
    basis = int(weights["prior_range_linear"]["chirp_mass"][:, 1].searchsorted(given["chirp_mass"]))
    nodes, linear, quadratic = self._unique_frequency_nodes_and_inverse[basis][0]
    models = self.__dict__.setdefault("_models", {})
    if basis not in models:
        models[basis] = AlignedWaveform("IMRPhenomD", nodes)
    masses = component_masses(given["chirp_mass"], given["mass_ratio"])
    waveform = models[basis](*masses, given["chi_1"], given["chi_2"]) / given["luminosity_distance"]
    conjugate, power = waveform[linear].conj(), np.abs(waveform[quadratic]) ** 2
    sky = self.get_sky_frame_parameters(given)
    ra, dec, gps = sky["ra"], sky["dec"], sky["geocent_time"]
    times, start, exact = (
        weights["time_samples"],
        self.interferometers.start_time,
        lal.LIGOTimeGPS(gps),
    )
    overlap, norm = 0j, 0.0
    for ifo in self.interferometers:
        patterns = antenna_pattern(ifo.name, ra, dec, given["psi"], exact)
        factor = complex(orientation_factor(*patterns, given["theta_jn"], given["phase"]))
        arrival = gps - start + delay_from_geocenter(ifo.name, ra, dec, exact)
        index = int((arrival - times[0]) / (times[1] - times[0]))
        near = slice(index - 2, index + 3)
        values = (weights[f"{ifo.name}_linear"][basis][near] @ conjugate).tolist()
        overlap += factor.conjugate() * self._interp_five_samples(
            times[near].tolist(), values, arrival
        )
        norm += abs(factor) ** 2 * (power @ weights[f"{ifo.name}_quadratic"][0])
    return float(self.distance_marginalized_likelihood(overlap, norm, parameters=given))


def install() -> None:
    stock, calls = ROQGravitationalWaveTransient.log_likelihood_ratio, itertools.count()

    def log_likelihood_ratio(self: Any, parameters: Any = None) -> float:
        value = _evaluate(self, parameters)
        if next(calls) % 500 == 0:
            np.testing.assert_allclose(value, stock(self, parameters), rtol=0, atol=TOLERANCE)
        return value

    ROQGravitationalWaveTransient.log_likelihood_ratio = log_likelihood_ratio
