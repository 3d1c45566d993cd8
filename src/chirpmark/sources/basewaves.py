"""Base waveforms: the few vectors that span a binary's strain, or its square, in any detector."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from math import comb
from typing import Any, ClassVar

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.model import SourceModel
from chirpmark.sources.waveforms import TwistedWaveform

TWISTED = ("IMRPhenomPv2", "IMRPhenomPv2_NRTidalv2")  # `TwistedWaveform` takes these apart.
WIGNER = np.sqrt([comb(4, k) for k in range(5)])
WEAKEST_POLARIZATION = 0.03  # In power. One that is weaker still is not scaled up any further.


class BaseWaveforms(ABC):
    """At `frequencies`, which may repeat. Each stands for `counts` points of a grid in the norm.

    `linear` and `quadratic` fill the rows of `out`, for the waveform times `factor`, normalized.
    lalsuite is also asked for the frequencies `ends`.
    """

    linear_count: ClassVar[int]
    quadratic_count: ClassVar[int]

    def __init__(
        self, model: SourceModel, frequencies: Array, counts: Array | int, ends: Sequence[float]
    ) -> None:
        unique, repeat = np.unique(np.r_[frequencies, ends], return_inverse=True)
        self._waveform, self._counts = self._maker(model, unique), counts
        self._repeat = repeat[: len(frequencies)]

    def _maker(self, model: SourceModel, frequencies: Array) -> Any:
        return model.waveform(frequencies)

    @abstractmethod
    def linear(self, source: Mapping[str, float], factor: Array, out: Array) -> None: ...

    @abstractmethod
    def quadratic(self, source: Mapping[str, float], factor: Array, out: Array) -> None: ...

    def _inverse_norm(self, waveform: Array) -> float:
        square = np.vdot(waveform * self._counts, waveform).real
        if not np.isfinite(square):  # It would pass every test of its error.
            raise RuntimeError("it is not finite")
        return square**-0.5 if square else 0.0  # With strong tides, one can end below the band.


class FaceOn(BaseWaveforms):
    """One waveform, which the orientation only scales."""

    linear_count, quadratic_count = 1, 1

    _source: Mapping[str, float] | None = None

    def _plus(self, source: Mapping[str, float], factor: Array) -> Array:
        if source != self._source:  # The training grid has each three times in a row.
            signal = self._waveform({**source, "theta_jn": 0.0, "phase": 0.0})
            self._source, self._latest = dict(source), signal.response((1.0, 0.0))[self._repeat]
        plus = self._latest * factor
        plus *= self._inverse_norm(plus)
        return plus

    def linear(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        out[0] = self._plus(source, factor)

    def quadratic(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        out[0] = _power(self._plus(source, factor))


class BothPolarizations(BaseWaveforms):
    """Two mixtures of h₊ and h×, and their three products."""

    linear_count, quadratic_count = 2, 3

    def _pair(self, source: Mapping[str, float], factor: Array) -> Array:
        """Orthonormal, since a detector may see only the weak polarization of an edge-on orbit."""
        both = self._waveform(source).waves[:, self._repeat] * factor
        both *= self._inverse_norm(both)
        powers, axes = np.linalg.eigh(((both * self._counts) @ both.conj().T).real)
        return (axes / np.sqrt(np.maximum(powers, WEAKEST_POLARIZATION))) @ axes.T @ both

    def linear(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        out[:] = self._pair(source, factor)

    def quadratic(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        both = self._pair(source, factor)
        out[:] = [*_power(both), (both[0] * both[1].conj()).real]


class Twisted(BaseWaveforms):
    """The paper's 5 linear and 15 quadratic base waveforms, with h_D of unit norm."""

    linear_count, quadratic_count = 5, 15

    def _maker(self, model: SourceModel, frequencies: Array) -> TwistedWaveform:
        return TwistedWaveform(model.approximant, frequencies)

    def _parts(self, source: Mapping[str, float], factor: Array) -> tuple[Array, Array]:
        first, z = (part[self._repeat] for part in self._waveform(source))
        first *= factor
        # (1 + |z|²)⁻² is cos⁴(β/2), which is |l_2 / h_D|.
        first *= self._inverse_norm(first * np.square(1 + _power(z)))
        return first, z

    def linear(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        term, z = self._parts(source, factor)
        for k in range(5):
            np.multiply(term, WIGNER[k], out=out[k])
            term *= z

    def quadratic(self, source: Mapping[str, float], factor: Array, out: Array) -> None:
        # With j = 2 - m and k = 2 - m', d_m d_m' exp(i (m' - m) α) goes as |z|^(2k) z^(j - k). It
        # is added to its partner, which has -m' and -m in their places.
        first, z = self._parts(source, factor)
        rows, turn, square = iter(out), _power(first).astype(complex), _power(z)
        fourth = square * square
        powers = [np.ones_like(square), square, fourth, fourth * square, fourth * fourth]
        for step in range(5):
            for k in range((4 - step) // 2 + 1):
                product = powers[k] + (-1) ** step * powers[4 - step - k]
                product *= WIGNER[k] * WIGNER[k + step]
                np.multiply(product, turn.real, out=next(rows))
                if step:
                    np.multiply(product, turn.imag, out=next(rows))
            turn *= z


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2
