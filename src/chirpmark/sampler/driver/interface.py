"""What the driver needs of a problem: a prior on a cube, a kernel, and the exact likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.sampler.driver.workers import Workers

CHUNK = 64  # Points in one call of a kernel, with one random stream.


class Space(Protocol):
    """The intrinsic prior. Points are rows, in the unit cube.

    Some names of `axes` tell the driver what shape to expect. Posteriors are thin in `chirp_mass`,
    which is the first, and in `chi_eff`, and long in `mass_ratio`. They wind around `phi_jl`, and
    have a mirror image in `theta_jn` or `cos_theta_jn`.
    """

    @property
    def axes(self) -> list[str]: ...

    @property
    def periodic(self) -> list[int]: ...

    @property
    def radians(self) -> float:
        """The waveform's phase between the ends of the first axis. A peak is about one wide."""

    def log_density(self, cube: Array) -> Array:
        """Of the prior, and -inf at points outside the cube or its constraints."""

    def features(self, cube: Array) -> Array:
        """(points, features) in which the ridges are nearly straight.

        With a `phi_jl`, the first is the precession phase and the last is cos θ_JN.
        """


@dataclass(frozen=True)
class Draws:
    """Complete, weighted draws. Only the kernel knows what their `columns` mean."""

    cube: Array
    log_weights: Array
    columns: dict[str, Array]

    @classmethod
    def join(cls, parts: "Sequence[Draws]") -> "Draws":
        return cls(
            np.vstack([part.cube for part in parts]),
            np.concatenate([part.log_weights for part in parts]),
            {key: np.concatenate([p.columns[key] for p in parts]) for key in parts[0].columns},
        )

    def take(self, rows: Array, log_weights: Array) -> "Draws":
        columns = {key: values[rows] for key, values in self.columns.items()}
        return Draws(self.cube[rows], log_weights, columns)


class Cut(NamedTuple):
    """A part of the prior that is left out, because the data all but exclude it."""

    parameter: str
    kept: Interval
    log_bound: float  # On the evidence outside.


class Kernel(Protocol):
    """Λ summed over the extrinsic parameters. It may be approximate, and valid only in a region."""

    def focused(self, cube: Array, beta: float, rng: np.random.Generator) -> Self:
        """A kernel for points like these, and for Λ to this power."""

    def warned(self, strays: Array) -> Self:
        """The same kernel. It has erred at these points, and heeds them from its next focus on."""

    def uncut(self, cube: Array, rng: np.random.Generator) -> Self:
        """The same for Λ itself, that leaves no part of the extrinsic prior out, then or later."""

    def cut(self, cube: Array, log_ratios: Array, rng: np.random.Generator) -> Cut | None:
        """What it leaves out. Sums over `cube` with these weights are means over the prior."""

    def estimate(self, cube: Array, rng: np.random.Generator) -> Array:
        """ln Λ, quickly. It only steers."""

    def weigh(
        self, cube: Array, log_pars: Array | None, rng: np.random.Generator
    ) -> tuple[Array, Draws]:
        """Draws, after the point of each. A point's weights sum to an unbiased estimate of Λ.

        `log_pars` tell where to spend effort: the ln Λ at which each point would weigh as much as
        one effective sample.
        """


# The log of the user's likelihood over the kernel's, at complete draws.
Correction = Callable[[Draws], Array]


@dataclass
class Work:
    """A run's means: random numbers, processes, and a count of its waveforms."""

    rng: np.random.Generator
    max_evaluations: int
    workers: Workers = field(default_factory=lambda: Workers(1))
    # Is told the stage, the waveforms made so far and the effective samples in hand.
    report: Callable[[str, int, float], None] = lambda *_: None
    stage: str = "exploring"
    spent: int = 0
    size: float = 0.0

    @property
    def left(self) -> int:
        return self.max_evaluations - self.spent

    def enter(self, stage: str) -> None:
        self.stage = stage
        self.report(stage, self.spent, self.size)

    def map(self, function: Callable[..., Any], *columns: Array, size: int = CHUNK) -> list[Any]:
        """Call it on chunks of the rows, which cost a waveform each, and on a random stream."""
        starts = range(0, len(columns[0]), size)
        jobs = [
            (*(column[start : start + size] for column in columns), stream)
            for start, stream in zip(starts, self.rng.spawn(len(starts)), strict=True)
        ]
        self.spent += len(columns[0])
        self.report(self.stage, self.spent, self.size)
        return self.workers.map(function, jobs)


def along_ridge(space: Space, cube: Array) -> Array:
    return cube[:, space.axes.index("mass_ratio") if "mass_ratio" in space.axes else 0]


def spread_over(
    space: Space, count: int, rng: np.random.Generator, lo: Array | float = 0, hi: Array | float = 1
) -> tuple[Array, Array]:
    """Points spread evenly over the allowed part of a box, and the prior's log there."""
    cubes, densities, found = [], [], 0
    lo, hi = np.maximum(lo, 0), np.minimum(hi, 1)
    while found < count:
        cube = rng.uniform(lo, hi, (max(2 * count, 1000), len(space.axes)))
        density = space.log_density(cube)
        cubes.append(cube[density > -np.inf])
        densities.append(density[density > -np.inf])
        found += len(cubes[-1])
    return np.vstack(cubes)[:count], np.concatenate(densities)[:count]
