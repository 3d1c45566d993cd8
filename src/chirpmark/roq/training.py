"""The binaries that a basis must represent, and their vectors on a frequency grid."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.calibration import TRAINED_LIMITS, Spline
from chirpmark.errors import InputError
from chirpmark.formats.basisfile import Kind
from chirpmark.sources import laws
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.family import Family
from chirpmark.sources.model import Source
from chirpmark.sources.ranges import Unit, between

CALIBRATION_NODES = 10
CALIBRATION_LIMITS = np.repeat(TRAINED_LIMITS, CALIBRATION_NODES)
GRID_POINTS = 5
ORIENTATION = (laws.polar("theta_jn"), laws.periodic("phase"))


@dataclass(frozen=True)
class Draw:
    source: Source
    calibration: Array | None


def miscalibrated(sources: Sequence[Source], rng: np.random.Generator, spared: int) -> list[Draw]:
    """Give calibration errors to all but one in `spared`, or to all if that is 0."""
    errors = rng.uniform(-1, 1, (len(sources), len(CALIBRATION_LIMITS))) * CALIBRATION_LIMITS
    return [
        Draw(s, None if spared and not n % spared else errors[n]) for n, s in enumerate(sources)
    ]


@contextmanager
def making(family: Family, source: Source) -> Iterator[None]:
    """Name the binary that lalsuite fails on."""
    try:
        yield
    except RuntimeError as error:
        binary = ", ".join(f"{name}={value:.4g}" for name, value in source.items())
        raise InputError(
            f"lalsuite cannot make {family.approximant} for {binary}: {error}. Keep the masses, "
            "spins, tides and band to those that the model is made for."
        ) from None


@dataclass(frozen=True)
class Domain:
    """A sub-domain of a family."""

    family: Family
    chirp_mass: Interval
    band: Interval

    def __reduce__(self) -> tuple[type, tuple[Family, Interval, Interval]]:
        """For workers: without `ranges`, whose laws are closures."""
        return Domain, (self.family, self.chirp_mass, self.band)

    @cached_property
    def ranges(self) -> Distribution:
        return self.family.distribution(self.chirp_mass)

    @property
    def ends(self) -> tuple[float, ...]:
        """The frequencies that every call to lalsuite must include, here and in bilby."""
        return () if self.family.keeps_time else self.band

    def binary(self, masses: Interval, unit: Unit) -> Source:
        """All that shapes the waves. With higher modes the orientation does, whatever the spins."""
        source = self.ranges.binary(masses, unit)
        if not (self.family.precesses or self.family.is_one_harmonic):
            for law in ORIENTATION:
                source |= law.draw(unit)
        return source

    def allows(self, source: Source) -> bool:
        return self.family.allows(source, self.band[1])

    def from_prior(self, unit: Unit) -> Source:
        """As users' priors draw: uniform in the two masses."""
        while True:
            source = self.binary(self.ranges.draw_masses(unit), unit)
            if self.allows(source):
                return source

    def source(self, unit: Unit) -> Source:
        """As the paper draws: uniform in chirp mass and mass ratio."""
        while True:
            point = between(unit, *self.chirp_mass), between(unit, *self.family.mass_ratio)
            source = self.binary(component_masses(*point), unit)
            if self.allows(source):
                return source

    def grid(self, rng: np.random.Generator) -> list[Draw]:
        """The paper's 5⁴ grid three times over, twice with calibration errors."""
        points = itertools.product(np.linspace(0, 1, GRID_POINTS), repeat=4)
        sources = [self.source(iter(point).__next__) for point in points for _ in range(3)]
        return miscalibrated(sources, rng, 3)

    def validation(self, count: int, rng: np.random.Generator) -> list[Draw]:
        return miscalibrated([self.source(rng.random) for _ in range(count)], rng, 3)


@dataclass(frozen=True)
class Vectors:
    """What a basis must span, for each draw, at `frequencies`.

    A linear vector is h times `scale`, so that a dot product is the integral; a quadratic one is
    a product of two. Each frequency stands for `counts` points of the whole grid in the norm of h.
    """

    domain: Domain
    kind: Kind
    frequencies: Array
    scale: Array
    counts: Array | int = 1

    @property
    def per_draw(self) -> int:
        waves = self.domain.family.base_waveforms
        return waves.linear_count if self.kind == "linear" else waves.quadratic_count

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(complex if self.kind == "linear" else float)

    @property
    def row_bytes(self) -> int:
        return len(self.frequencies) * self.dtype.itemsize

    def at(self, points: Array, counts: Array) -> "Vectors":
        return Vectors(self.domain, self.kind, self.frequencies[points], self.scale[points], counts)

    def __call__(self, draws: Sequence[Draw], wanted: Array | None = None) -> Array:
        """`per_draw` rows for each draw, or those that are `wanted` (draws, per_draw)."""
        family = self.domain.family
        waves = family.base_waveforms(family, self.frequencies, self.counts, self.domain.ends)
        fill = waves.linear if self.kind == "linear" else waves.quadratic
        spline = Spline(self.frequencies, self.domain.band, CALIBRATION_NODES)
        if wanted is None:
            wanted = np.ones((len(draws), self.per_draw), bool)
        rows = np.empty((np.count_nonzero(wanted), len(self.scale)), self.dtype)
        spare, start = np.empty((self.per_draw, len(self.scale)), self.dtype), 0
        for draw, keep in zip(draws, wanted, strict=True):
            if count := int(keep.sum()):
                factor = self.scale
                if draw.calibration is not None:
                    factor = factor * spline(draw.calibration)
                whole = count == self.per_draw
                with making(family, draw.source):
                    fill(draw.source, factor, rows[start : start + count] if whole else spare)
                if not whole:
                    rows[start : start + count] = spare[keep]
                start += count
        return rows
