"""Problems whose answers are known, for the sampler's driver.

The prior is even over the unit cube. The likelihood is a sum of normalized ridges. Each can be
drawn from directly, so the evidence is the share of such draws that fall inside the cube.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from chirpmark.sampler.driver.interface import Draws, Work
from chirpmark.sampler.driver.run import Run
from chirpmark.sampler.driver.weights import normalized

NAMES = ["chirp_mass", "mass_ratio", "chi_eff", "theta_jn", *"abcdefg"]
EXACT_DRAWS = 1_000_000


@dataclass(frozen=True)
class Ridge:
    """Gaussian along the second axis. The first and third follow curves, and the rest are plain."""

    share: float
    along: tuple[float, float]  # Centre and width.
    thickness: float = 3e-4
    offset: float = 0.0  # On the first axis.
    centre: float = 0.3  # On the fourth.
    width: float = 0.07  # On that and the next three. The others are 0.12 wide.

    def _plain(self, dimensions):
        centres = np.array([0, self.along[0], 0, self.centre, *[0.5] * 7])
        widths = np.array([self.thickness, self.along[1], 0.02, *[self.width] * 4, *[0.12] * 4])
        return centres[:dimensions], widths[:dimensions]

    def _curves(self, cube):
        ratio, spin = cube[:, 1], cube[:, 2]
        return (
            0.45 + self.offset + 0.05 * ratio**2 + 0.04 * spin,
            0.8 - 0.9 * ratio + 0.4 * ratio**3,
        )

    def draw(self, count, dimensions, rng):
        cube = rng.normal(*self._plain(dimensions), (count, dimensions))
        cube[:, 2] += self._curves(cube)[1]
        cube[:, 0] += self._curves(cube)[0]
        return cube

    def log_density(self, cube):
        centres, widths = self._plain(cube.shape[1])
        offsets = cube - centres
        offsets[:, [0, 2]] -= np.transpose(self._curves(cube))
        squares = ((offsets / widths) ** 2).sum(axis=1)
        return np.log(self.share / np.prod(np.sqrt(2 * np.pi) * widths)) - squares / 2


@dataclass(frozen=True)
class Toy:
    """It is the driver's space and its kernel at once."""

    dimensions: int
    parts: tuple[Ridge, ...]
    plain: float = 0.0  # A likelihood that is the same everywhere, as from noise.
    noise: float = 0.0  # The scatter of the kernel's ln Λ, whose mean Λ is right.
    doubled: float = 0.0  # The user's likelihood is twice the kernel's below this mass ratio.
    radians: float = 30.0

    @property
    def periodic(self):
        return []

    @property
    def axes(self):
        return NAMES[: self.dimensions]

    def log_density(self, cube):
        return np.where(np.all((cube > 0) & (cube < 1), axis=1), 0.0, -np.inf)

    def features(self, cube):
        return np.column_stack([cube, cube[:, 1] ** 2])

    def focused(self, *_):
        return self

    warned = uncut = focused

    def cut(self, *_):
        return None

    def _log_parts(self, cube):
        flat = np.full(len(cube), np.log(self.plain) if self.plain else -np.inf)
        return np.array([*(part.log_density(cube) for part in self.parts), flat])

    def estimate(self, cube, rng):
        error = self.noise * rng.standard_normal(len(cube)) - self.noise**2 / 2
        return np.logaddexp.reduce(self._log_parts(cube)) + error

    def weigh(self, cube, _, rng):
        return np.arange(len(cube)), Draws(cube, self.estimate(cube, rng), {})

    def correction(self, draws):
        return np.log(2) * (draws.cube[:, 1] < self.doubled)

    def shares(self, cube, weights):
        """Of each ridge in a posterior."""
        parts = self._log_parts(cube)
        return np.exp(parts[:-1] - np.logaddexp.reduce(parts)) @ weights

    @cached_property
    def truth(self):
        """The evidence, each axis's 1% and 99% quantiles, and the ridges' shares."""
        rng, size = np.random.default_rng(0), EXACT_DRAWS
        cubes = [part.draw(int(part.share * size), self.dimensions, rng) for part in self.parts]
        cube = np.vstack([*cubes, rng.random((int(self.plain * size), self.dimensions))])
        weights = np.exp(self.log_density(cube) + self.correction(Draws(cube, None, {})))
        ends = np.quantile(cube, [0.01, 0.99], axis=0, weights=weights, method="inverted_cdf")
        return weights.sum() / size, ends, self.shares(cube, weights / weights.sum())

    def run(self, seed, wanted=1000, max_evaluations=1_500_000):
        """What one run makes of each true figure, as a ratio to it."""
        work = Work(np.random.default_rng(seed), max_evaluations)
        answer = Run(self, self, self.correction, wanted, work).sample()
        cube, weights = answer.corrected.draws.cube, normalized(answer.corrected.log_factors)
        evidence, (lows, highs), shares = self.truth
        return {
            "evidence": np.exp(answer.log_evidence) / evidence,
            "error": np.sqrt(answer.variance),
            "tails": np.r_[weights @ (cube < lows), weights @ (cube > highs)] / 0.01,
            "shares": self.shares(cube, weights) / shares,
            "doubts": answer.doubts,
            "attempts": len(answer.log_evidences) - 1,
            "evaluations": work.spent,
        }


BULK = Ridge(0.93, (0.7, 0.06))
TAIL = Ridge(0.05, (0.36, 0.09), thickness=1e-4, width=0.025)  # Narrower, and so higher.
MIRROR_MODE = replace(BULK, share=0.02, centre=0.72, width=0.05)
OTHER_MODE = replace(BULK, share=0.02, offset=0.01, width=0.05)  # Where no held run looks.
TOYS = {
    "ridge-4": Toy(4, (BULK, TAIL, MIRROR_MODE), noise=0.4),
    "ridge-11": Toy(11, (BULK, TAIL, MIRROR_MODE), noise=0.4),
    "beside-4": Toy(4, (BULK, OTHER_MODE)),
    "twins-4": Toy(4, (replace(BULK, share=0.76), replace(OTHER_MODE, share=0.24, offset=0.2))),
    "wall-3": Toy(3, (Ridge(1.0, (0.95, 0.2)),), noise=0.8, doubled=0.8),
    "faint-4": Toy(
        4, (Ridge(0.5, (0.6, 0.1), 3e-3, centre=0.5, width=0.12),), plain=0.5, radians=150
    ),
}
