"""Cut the cost of the reference dynesty runs by skipping bilby's bookkeeping in each call.

The algorithm, the weights, the interpolation in time and the distance table stay bilby's. Every
500th value of the likelihood and the prior is compared with bilby's own. Campaigns do not use this.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import lal
import numpy as np
from bilby.core.sampler import dynesty, dynesty3_utils
from bilby.gw.likelihood import ROQGravitationalWaveTransient
from bilby.gw.prior import BBHPriorDict

from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.waveforms import AlignedWaveform

QUANTILES = 2**18
_kept: dict[Any, Any] = {}


def _log_likelihood_ratio(self: Any, parameters: dict[str, float]) -> float:
    p, weights = {key: float(value) for key, value in parameters.items()}, self.weights
    basis = int(weights["prior_range_linear"]["chirp_mass"][:, 1].searchsorted(p["chirp_mass"]))
    nodes, linear, quadratic = self._unique_frequency_nodes_and_inverse[basis][0]
    if (self, basis) not in _kept:
        _kept[self, basis] = AlignedWaveform("IMRPhenomD", nodes)
    masses = component_masses(p["chirp_mass"], p["mass_ratio"])
    waveform = _kept[self, basis](*masses, p["chi_1"], p["chi_2"]) / p["luminosity_distance"]
    conjugate, power = waveform[linear].conj(), np.abs(waveform[quadratic]) ** 2
    ra, dec, gps = map(float, self.get_sky_frame_parameters(p).values())
    first, second = weights["time_samples"][:2].tolist()
    since_first = gps - self.interferometers.start_time - first
    exact, cosine, overlap, norm = lal.LIGOTimeGPS(gps), math.cos(p["theta_jn"]), 0j, 0.0
    for ifo in self.interferometers:
        plus, cross = antenna_pattern(ifo.name, ra, dec, p["psi"], exact)
        factor = complex(plus * (1 + cosine**2) / 2, cross * cosine)  # The phase is marginalized.
        position = (since_first + delay_from_geocenter(ifo.name, ra, dec, exact)) / (second - first)
        index = int(position)
        values = weights[f"{ifo.name}_linear"][basis][index - 2 : index + 3].dot(conjugate).tolist()
        overlap += factor * self._interp_five_samples(range(-2, 3), values, position - index)
        norm += abs(factor) ** 2 * float(power.dot(weights[f"{ifo.name}_quadratic"][0]))
    return float(self.distance_marginalized_likelihood(overlap, norm, parameters=p))


def _rescale(self: Any, keys: list[str], theta: Any) -> Any:
    """Each prior's own inverse CDF, tabulated."""
    if id(self) not in _kept:
        table = np.array([self[key].rescale(np.linspace(0, 1, QUANTILES + 1)) for key in keys])
        _kept[id(self)] = self, table, np.arange(len(keys))
    _, table, rows = _kept[id(self)]
    position = np.asarray(theta) * QUANTILES
    below = np.minimum(position.astype(int), QUANTILES - 1)
    return table[rows, below] + (position - below) * (table[rows, below + 1] - table[rows, below])


def _evaluate_constraints(self: Any, sample: dict[str, Any]) -> Any:
    mass_1, mass_2 = component_masses(sample["chirp_mass"], sample["mass_ratio"])
    return np.less(mass_1, self["mass_1"].maximum) & np.greater(mass_2, self["mass_2"].minimum)


def _propose(
    u: Any, live: Any, n: int, n_cluster: int, rstate: Any, mix: float = 0.5, scale: Any = 1
) -> Any:
    """The differential-evolution step, with a cheaper draw of its two distinct live points."""
    a, b, scaled = rstate.random(3).tolist()
    first = int(a * len(live))
    second = (first + 1 + int(b * (len(live) - 1))) % len(live)
    size = (scale or 2.38 / (2 * n) ** 0.5) * rstate.gamma(4, 0.25) if scaled < mix else 1
    return u + size * (live[second] - live[first])


def _replace(owner: type, quick: Callable[..., Any], tolerance: float) -> None:
    name, calls = quick.__name__.lstrip("_"), itertools.count()
    stock = getattr(owner, name)

    def checked(*arguments: Any, parameters: Any = None) -> Any:
        arguments = (*arguments, parameters) if parameters else arguments
        value = quick(*arguments)
        if next(calls) % 500 == 0:
            np.testing.assert_allclose(1.0 * value, stock(*arguments), rtol=0, atol=tolerance)
        return value

    setattr(owner, name, checked)


def install() -> None:
    dynesty._safe_likelihood_call = lambda likelihood, point, _: likelihood.log_likelihood_ratio(
        point
    )
    dynesty3_utils.proposal_funcs["diff"] = _propose
    # bilby's and LAL's detector geometry differ in the seventh digit.
    _replace(ROQGravitationalWaveTransient, _log_likelihood_ratio, 2e-3)
    _replace(BBHPriorDict, _rescale, 2e-3)
    _replace(BBHPriorDict, _evaluate_constraints, 0)
