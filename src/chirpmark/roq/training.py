"""Training and validation waveforms of each kind of model, as vectors on a frequency grid."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.calibration import TRAINED_LIMITS, Spline
from chirpmark.formats.basisfile import Kind
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.model import SourceModel
from chirpmark.sources.ranges import Ranges, between
from chirpmark.sources.waveforms import AlignedWaveform, PrecessingWaveform, TwistedWaveform

CALIBRATION_NODES = 10
CALIBRATION_LIMITS = np.repeat(TRAINED_LIMITS, CALIBRATION_NODES)
GRID_POINTS = 5
TRAINING_DRAWS = 1000
WIGNER = np.sqrt([comb(4, k) for k in range(5)])


@dataclass(frozen=True)
class Draw:
    source: dict[str, float]
    calibration: Array | None


@dataclass(frozen=True)
class Domain:
    """The binaries that a basis must represent."""

    family: SourceModel
    chirp_mass: Interval
    band: Interval

    def source(self, unit: Callable[[], float]) -> dict[str, float]:
        """From numbers between 0 and 1."""
        family = self.family
        spin = family.spin_range(family.max_spin)
        ranges = Ranges(
            self.chirp_mass, None, family.mass_ratio[0], spin, max_lambda=family.max_lambda
        )
        while True:
            point = between(unit, *self.chirp_mass), between(unit, *family.mass_ratio)
            source = family.binary(component_masses(*point), ranges, unit)
            if family.allows(source, self.band[1]):
                return source

    def training(self, rng: np.random.Generator) -> list[Draw]:
        """The paper's 5⁴ grid three times over or, with precession, draws that favour the edges."""
        if self.family.spanned != "aligned":
            sources = [self.source(lambda: rng.beta(0.5, 0.5)) for _ in range(TRAINING_DRAWS)]
        else:
            grid = itertools.product(np.linspace(0, 1, GRID_POINTS), repeat=4)
            more = iter(lambda: rng.beta(0.5, 0.5), None)  # For any parameters beyond the four.
            units = (itertools.chain(point, more) for point in grid for _ in range(3))
            sources = [self.source(unit.__next__) for unit in units]
        return self._miscalibrated(sources, rng)

    def validation(self, count: int, rng: np.random.Generator) -> list[Draw]:
        return self._miscalibrated([self.source(rng.random) for _ in range(count)], rng)

    def _miscalibrated(
        self, sources: list[dict[str, float]], rng: np.random.Generator
    ) -> list[Draw]:
        """As in the paper: two in three if aligned, one in two if twisted, and else none."""
        period = {"aligned": 3, "twisted": 2, "general": 1}[self.family.spanned]
        errors = rng.uniform(-1, 1, (len(sources), len(CALIBRATION_LIMITS))) * CALIBRATION_LIMITS
        return [Draw(s, errors[n] if n % period else None) for n, s in enumerate(sources)]


class Vectors:
    """What a basis must span, for each draw, at `frequencies`.

    A linear vector is h times `scale`, so that a dot product is the integral; a quadratic one is
    a product of two. Each frequency stands for `counts` points of the whole grid in the norm of h.
    """

    def __init__(
        self, domain: Domain, kind: Kind, frequencies: Array, scale: Array, counts: Array | int = 1
    ) -> None:
        self._model, self._linear = domain.family.spanned, kind == "linear"
        self._scale, self._counts = scale, counts
        unique, self._repeat = np.unique(frequencies, return_inverse=True)
        models = {"aligned": AlignedWaveform, "twisted": TwistedWaveform}
        self._waveform = models.get(self._model, PrecessingWaveform)(
            domain.family.approximant, unique
        )
        self._calibration = Spline(frequencies, domain.band, CALIBRATION_NODES)
        sizes = {"aligned": (1, 1), "twisted": (5, 15), "general": (2, 3)}[self._model]
        self.per_draw = sizes[0] if self._linear else sizes[1]
        self.dtype = np.dtype(complex if self._linear else float)

    def __call__(self, draws: Sequence[Draw]) -> Array:
        """`per_draw` rows for each draw."""
        rows = np.empty((len(draws), self.per_draw, len(self._scale)), self.dtype)
        for out, draw in zip(rows, draws, strict=True):
            factor = self._scale
            if draw.calibration is not None:
                factor = factor * self._calibration(draw.calibration)
            getattr(self, f"_{self._model}")(draw.source, factor, out)
        return rows.reshape(-1, len(self._scale))

    def _inverse_norm(self, waveform: Array) -> float:
        square = np.vdot(waveform * self._counts, waveform).real
        if not np.isfinite(square):  # It would pass every test of its error.
            raise ValueError("lalsuite gave a waveform that is not finite")
        return square**-0.5 if square else 0.0  # With strong tides, one can end below the band.

    def _aligned(self, source: dict[str, float], factor: Array, out: Array) -> None:
        plus = self._waveform(**source)[self._repeat] * factor
        plus *= self._inverse_norm(plus)
        out[0] = plus if self._linear else _power(plus)

    def _general(self, source: dict[str, float], factor: Array, out: Array) -> None:
        both = np.array(self._waveform(source))[:, self._repeat] * factor
        both *= np.sqrt(2) * self._inverse_norm(both)
        out[:] = both if self._linear else [*_power(both), (both[0] * both[1].conj()).real]

    def _twisted(self, source: dict[str, float], factor: Array, out: Array) -> None:
        """The paper's 5 linear and 15 quadratic base waveforms, with h_D of unit norm."""
        first, z = (part[self._repeat] for part in self._waveform(source))
        square = _power(z)
        cosine = (1 + square) ** -2  # cos⁴(β/2), which is |l_2 / h_D|.
        aligned = first * factor / cosine
        aligned *= self._inverse_norm(aligned) * cosine
        if self._linear:
            for k in range(5):
                out[k] = WIGNER[k] * aligned
                aligned = aligned * z
            return
        # With j = 2 - m and k = 2 - m', d_m d_m' exp(i (m' - m) α) goes as |z|^(2k) z^(j - k). It
        # is added to its partner, which has -m' and -m in their places.
        rows, turn = iter(out), _power(aligned).astype(complex)
        powers = [square**k for k in range(5)]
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
