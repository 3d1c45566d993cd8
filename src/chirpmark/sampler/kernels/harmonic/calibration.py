"""Draw calibration errors given everything else.

A signal's overlap with the data and its norm come as terms at the nodes of a compression, (draws,
nodes) each, so the effect of any smooth factor on them is a product away.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from bilby.core.prior import Gaussian
from bilby.gw.detector import calibration as models
from scipy.special import logsumexp, ndtr

from chirpmark.aliases import Array
from chirpmark.sampler.errors import UnsupportedError


class Drawn(NamedTuple):
    parameters: dict[str, Array]
    overlap: Array  # <h|d> and <h|h>, with the errors applied.
    norm: Array
    log_ratio: Array  # Of prior over proposal.


class Spline:
    """One detector's spline. Its free parameters are functions of standard normal variables.

    ln Λ is nearly quadratic in those, so their conditional posterior is nearly Gaussian.
    """

    def __init__(self, ifo: Any, priors: Mapping[str, Any]) -> None:
        self._model, self._prefix = deepcopy(ifo.calibration_model), f"recalib_{ifo.name}_"
        self._count = self._model.n_points
        parts = ("amplitude", "phase")
        self._keys = [f"{self._prefix}{part}_{n}" for part in parts for n in range(self._count)]
        if missing := [key for key in self._keys if key not in priors]:
            raise ValueError(f"The calibration model of {ifo.name} needs a prior on {missing[0]}.")
        self._priors = [priors[key] for key in self._keys]
        below, self._centre, above = self._values(np.outer([-1, 0, 1], np.ones(len(self._keys))))
        self._widths = ((above - below) / 2).reshape(2, -1)

    def _values(self, normal: Array) -> Array:
        columns = [
            prior.mu + prior.sigma * column
            if type(prior) is Gaussian
            else prior.rescale(ndtr(column))
            for prior, column in zip(self._priors, normal.T, strict=True)
        ]
        return np.column_stack(columns)

    def _factor(self, frequencies: Array, values: Array) -> Array:
        parameters = dict(zip(self._keys, values, strict=True))
        return self._model.get_calibration_factor(frequencies, prefix=self._prefix, **parameters)

    def central(self, frequencies: Array) -> Array:
        return self._factor(frequencies, self._centre)

    def basis(self, frequencies: Array) -> Array:
        """(spline nodes, frequencies)"""
        units = np.eye(len(self._keys))[: self._count]
        return np.array([self._factor(frequencies, unit).real - 1 for unit in units])

    def variance(self, frequencies: Array, spectrum: Array) -> float:
        """Of the amplitude or phase averaged over `spectrum`, whichever is the larger."""
        return float(((self._widths * (self.basis(frequencies) @ spectrum)) ** 2).sum(axis=1).max())

    def draw(self, basis: Array, overlaps: Array, norms: Array, rng: np.random.Generator) -> Drawn:
        """`overlaps` and `norms` already have the `central` factor."""
        pairs = (basis[:, None] * basis).reshape(-1, basis.shape[1])
        fisher = (np.maximum(norms, 0) @ pairs.T).reshape(-1, self._count, self._count)
        normal, log_ratio = [], np.zeros(len(norms))
        for widths, pull in zip(self._widths, (overlaps.real - norms, overlaps.imag), strict=True):
            factor = np.linalg.cholesky(fisher * np.outer(widths, widths) + np.eye(self._count))
            white = rng.standard_normal((len(norms), self._count))
            shifted = _solve_triangular(factor, pull @ basis.T * widths) + white
            flipped = factor.transpose(0, 2, 1)[:, ::-1, ::-1]
            normal.append(_solve_triangular(flipped, shifted[:, ::-1])[:, ::-1])
            log_ratio += (white**2 - normal[-1] ** 2).sum(axis=1) / 2
            log_ratio -= np.log(np.einsum("nii->ni", factor)).sum(axis=1)
        values = self._values(np.hstack(normal))
        factors = _spline_factor(values, basis) * (1 / _spline_factor(self._centre[None], basis))
        return Drawn(
            dict(zip(self._keys, values.T, strict=True)),
            np.einsum("nk,nk->n", factors.conj(), overlaps),
            np.einsum("nk,nk->n", factors.real**2 + factors.imag**2, norms),
            log_ratio,
        )


def _spline_factor(values: Array, basis: Array) -> Array:
    """bilby's (1 + δA)(2 + iδφ)/(2 - iδφ), for many rows of errors at once."""
    amplitude, half = values[:, : len(basis)] @ basis, values[:, len(basis) :] @ basis / 2
    return (1 + amplitude) / (1 + half * half) * (1 + 1j * half) ** 2


def _solve_triangular(lower: Array, right: Array) -> Array:
    """Forward substitution, for a stack of small systems."""
    solution = np.empty(right.shape)
    for i in range(right.shape[1]):
        known = np.einsum("nj,nj->n", lower[:, i, :i], solution[:, :i])
        solution[:, i] = (right[:, i] - known) / lower[:, i, i]
    return solution


class Calibration:
    """The network's: a spline or nothing for each detector, or the likelihood's list of curves."""

    def __init__(self, likelihood: Any, priors: Mapping[str, Any]) -> None:
        self._network = likelihood.interferometers
        self._curves = (
            likelihood.calibration_draws if likelihood.calibration_marginalization else {}
        )
        self._splines: dict[int, Spline] = {}
        for index, ifo in enumerate(self._network):
            kind = type(ifo.calibration_model)
            if kind is models.CubicSpline:
                self._splines[index] = Spline(ifo, priors)
            elif kind is not models.Recalibrate:
                raise UnsupportedError(f"the {kind.__name__} calibration model of {ifo.name}")
        modelled = tuple(f"recalib_{self._network[index].name}_" for index in self._splines)
        for key, prior in priors.items():
            if not prior.is_fixed and (self._curves or not key.startswith(modelled)):
                raise ValueError(
                    f"{key} has a prior but no effect: give its detector a CubicSpline as its "
                    "calibration_model, or drop the prior."
                )

    def central(self, frequencies: Array) -> Array:
        factors = np.ones((len(self._network), len(frequencies)), complex)
        for index, spline in self._splines.items():
            factors[index] = spline.central(frequencies)
        return factors

    def _curves_at(self, frequencies: Array) -> list[Array]:
        curves = []
        for ifo in self._network:
            known = ifo.frequency_array[ifo.frequency_mask]
            columns = np.minimum(np.searchsorted(known, frequencies), len(known) - 1)
            curves.append(self._curves[ifo.name][:, columns])
        return curves

    def variances(self, frequencies: Array, spectra: Array) -> Array:
        """How uncertain each detector's response is to a signal with these shares of SNR²."""
        if self._curves:
            pairs = zip(self._curves_at(frequencies), spectra, strict=True)
            return np.array([np.var(curves @ spectrum) for curves, spectrum in pairs])
        variances = np.zeros(len(spectra))
        for index, spline in self._splines.items():
            variances[index] = spline.variance(frequencies, spectra[index])
        return variances

    def prepare(self, nodes: Array) -> Any:
        """What `draw` needs to know about a compression's nodes."""
        if self._curves:
            return self._curves_at(nodes)
        return {index: spline.basis(nodes) for index, spline in self._splines.items()}

    def draw(self, prepared: Any, overlaps: Array, norms: Array, rng: np.random.Generator) -> Drawn:
        """`overlaps` and `norms` are (detectors, draws, nodes)."""
        if self._curves:
            return _choose_curve(prepared, overlaps, norms, rng)
        parts = [
            self._splines[index].draw(prepared[index], overlap, norm, rng)
            if index in self._splines
            else Drawn({}, overlap.sum(axis=1), norm.sum(axis=1), np.zeros(len(norm)))
            for index, (overlap, norm) in enumerate(zip(overlaps, norms, strict=True))
        ]
        parameters = {key: value for part in parts for key, value in part.parameters.items()}
        _, *terms = zip(*parts, strict=True)
        return Drawn(parameters, *(np.sum(term, axis=0) for term in terms))


def _choose_curve(
    curves: list[Array], overlaps: Array, norms: Array, rng: np.random.Generator
) -> Drawn:
    overlap = np.sum([o @ c.conj().T for o, c in zip(overlaps, curves, strict=True)], axis=0)
    norm = np.sum([n @ abs(c.T) ** 2 for n, c in zip(norms, curves, strict=True)], axis=0)
    log_shares = overlap.real - norm / 2
    log_shares -= logsumexp(log_shares, axis=1, keepdims=True)
    chosen = np.arange(len(norm)), (log_shares + rng.gumbel(size=norm.shape)).argmax(axis=1)
    log_ratio = -np.log(norm.shape[1]) - log_shares[chosen]
    return Drawn({"recalib_index": chosen[1]}, overlap[chosen], norm[chosen], log_ratio)
