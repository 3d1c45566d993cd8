"""Find the posterior by tempering. Then look for its tails and lesser modes.

A narrow tail holds little while the likelihood is hot, so the chains can lose it, and no test of
their weights shows that. So short runs are then held to where such tails and modes are known to be.
"""

import numpy as np
from bilby.core.utils import logger

from chirpmark.aliases import Array
from chirpmark.sampler.driver.atlas import SPIKE_RADIANS, spans_many_peaks
from chirpmark.sampler.driver.chains import LOWEST, Target, inclination_axis, mirror
from chirpmark.sampler.driver.chart import Cloud
from chirpmark.sampler.driver.interface import Kernel, Space, Work, spread_over
from chirpmark.sampler.driver.regions import WHOLE, Region, levelled
from chirpmark.sampler.driver.tempering import FOCUS_POINTS, LAST, Stage, Tempering
from chirpmark.sampler.driver.weights import clipped, normalized

CHAINS_PER_AXIS, HELD_CHAINS_PER_AXIS, LEAST_AXES = 32, 14, 4
SCOUTS_PER_CHAIN, SCOUTS_PER_RADIAN_AND_AXIS, MAX_SCOUTS = 6, 8, 40_000  # Draws from the prior.
BUDGET_SHARE = 0.6  # Of all waveforms, at most.
WARM_BETA = 0.5
SPREAD = 7.0  # The flattening in mass ratio. With less, a narrow tail is lost before it shows.
END_SHARE = 0.1  # An end of the ridge is what lies beyond this quantile,
LEAST_ROOM = 0.2  # if its length is this share of the ridge's.
MOST_SWEEPS, LEAST_GROWTH = 6, 1.02  # Chains move on there, while their reach grows so much.
MINOR_SHARE = 0.1  # A hemisphere of θ_JN with less than this gets a run,
HOPELESS = 15.0  # unless even its best mirror image has a ln Λ so far below the median.
CLIMBS = 3  # Moves, in a climb from a few high points.
NEARBY = {"mass_ratio": 0.15, "chi_eff": 0.15}  # How far from an overlooked peak scouts go.


class Exploration:
    """What was found: the `bulk`, the `warm` cloud around it, and a cloud for each `held` run.

    It scouts all of the prior, or only around a point on a `peak` that an earlier one overlooked.
    Chains from that point alone would not spread out, and could stay on a side peak.
    """

    def __init__(self, space: Space, kernel: Kernel, work: Work, peak: Array | None = None) -> None:
        self._space, self._work, self._axes = space, work, max(len(space.axes), LEAST_AXES)
        limit = work.spent + BUDGET_SHARE * work.left
        self._tempering = tempering = Tempering(space, work, limit)
        self.examples, self.whole = tempering.examples, WHOLE
        if "mass_ratio" in space.axes:
            self.whole = Region(space.axes.index("mass_ratio"), 0, 1, SPREAD)

        chains = CHAINS_PER_AXIS * self._axes
        scouts = int(SCOUTS_PER_RADIAN_AND_AXIS * self._axes * space.radians)
        count = max(min(scouts, MAX_SCOUTS) if peak is None else 0, SCOUTS_PER_CHAIN * chains)
        first = self._scout(kernel, count, peak)
        self.examples.append((first.cube[:chains], first.log_likelihood[:chains]))
        stages = tempering.cool(first, chains, self.whole)
        warm, last = [one for one in stages if one.target.beta < WARM_BETA][-1], stages[-1]
        self.kernel, self.bulk = last.kernel, last.cloud(lifts=levelled(last.lifts) / 2)
        self.warm = warm.cloud(lifts=levelled(warm.lifts))

        self.held: dict[Region, Cloud] = {}
        if spans_many_peaks(space, self.bulk) and tempering.is_affordable:
            # The chains can overlook a needle on a plain that a scout has met.
            best = first.cube[np.argsort(-first.log_likelihood)[: chains // 8]]
            self.held |= self.climb(self.kernel, Cloud(best, 1 / np.arange(1.0, len(best) + 1)))
        if tempering.is_affordable:
            self._hold_ends(last)
            self._hold_mirror(last)
        self.is_finished, self.is_thorough = work.spent < limit, scouts <= 2 * MAX_SCOUTS

    def _scout(self, kernel: Kernel, count: int, peak: Array | None) -> Stage:
        space, rng = self._space, self._work.rng
        if peak is None:
            cube, log_prior = spread_over(space, count, rng)
        else:
            reach = np.array([NEARBY.get(axis, 1) for axis in space.axes], float)
            reach[0] = SPIKE_RADIANS / 2 / space.radians
            cube, log_prior = spread_over(space, count, rng, peak - reach, peak + reach)
            kernel = kernel.uncut(cube[:FOCUS_POINTS], rng)
        found = self._tempering.evaluate(kernel, cube)
        if found.max() == LOWEST:
            raise RuntimeError("No draw has any weight: the priors exclude what the data allow.")
        return Stage(cube, found, log_prior, np.zeros(count), count, Target(1e-5), kernel, 0.0)

    def _hold(self, region: Region, start: Stage) -> Stage:
        """Cool within the region. Then move on, for as long as that carries the chains farther."""
        logger.debug(f"Held to {self._space.axes[region.axis]} in {np.round(region[1:3], 3)}")
        tempering, chains, reach = self._tempering, HELD_CHAINS_PER_AXIS * self._axes, 0.0
        stage = tempering.cool(start, chains, region)[-1]
        least_sweeps = 1 + self._axes // 8  # Chains mix slowly in many dimensions.
        for sweeps in range(MOST_SWEEPS if region.flattening else 0):
            bias = region.bias(self._space, stage.cloud())
            cloud = stage.cloud(lifts=bias(stage.cube))
            before, reach = reach, np.ptp(cloud.quantile(region.axis, [0.02, 0.98]))
            is_done = reach < LEAST_GROWTH * before and sweeps >= least_sweeps
            if is_done or not tempering.is_affordable:
                break
            seeds = stage.seeded(cloud.weights, chains, self._work.rng)
            stage = tempering.move(seeds, cloud, region, bias)
        self.held[region] = stage.cloud(lifts=levelled(stage.lifts))
        return stage

    def _hold_ends(self, last: Stage) -> None:
        """Each end of the ridge in mass ratio, and then the far end of a long one."""
        if self.whole == WHOLE:
            return
        axis = self.whole.axis
        lo, hi = last.cloud().quantile(axis, [END_SHARE, 1 - END_SHARE])
        for wall, border in ((0.0, lo), (1.0, hi)):
            region = Region(axis, min(wall, border), max(wall, border), SPREAD)
            if abs(wall - border) < LEAST_ROOM * (hi - lo):
                continue
            stage = self._hold(region, last.part(region.holds(last.cube)))
            # Precession narrows the posterior towards low mass ratios, so one chart cannot fit it.
            if wall == 0 and self._axes > LEAST_AXES:
                region = Region(axis, 0.0, stage.cloud().quantile(axis, [END_SHARE])[0], SPREAD)
                self._hold(region, stage.part(region.holds(stage.cube)))

    def _hold_mirror(self, last: Stage) -> None:
        """The hemisphere of θ_JN that the chains have left, from their mirror images there."""
        if (axis := inclination_axis(self._space.axes)) is None:
            return
        lo, hi = self.bulk.quantile(axis, [MINOR_SHARE, 1 - MINOR_SHARE])
        if lo < 0.5 < hi:
            return
        region = Region(axis, 0.0, 0.5) if lo > 0.5 else Region(axis, 0.5, 1.0)
        cube = self.bulk.pick(CHAINS_PER_AXIS * self._axes, self._work.rng)
        cube = mirror(cube, self._space.axes)
        cube = cube[region.holds(cube) & (self._space.log_density(cube) > -np.inf)]
        found = self._tempering.evaluate(last.kernel, cube)
        if found.max(initial=LOWEST) >= np.median(last.log_likelihood) - HOPELESS:
            warm = Target(WARM_BETA / 2)  # They are typical of no target, so let them settle.
            start = Stage(cube, found, -warm(found), 0 * found, len(cube), warm, last.kernel, 1.0)
            self._hold(region, start)

    def climb(self, kernel: Kernel, cloud: Cloud) -> dict[Region, Cloud]:
        """The highest points that chains reach from `cloud`, and the stretch that they lie in."""
        tempering, work, chains = self._tempering, self._work, HELD_CHAINS_PER_AXIS * self._axes
        tempering.limit = max(tempering.limit, work.spent + work.left / 10)
        seeds, guide = cloud.pick(chains, work.rng), self.bulk
        known = tempering.evaluate(kernel, seeds)
        stage = Stage(seeds, known, -LAST(known), 0 * known, chains, LAST, kernel, 1.0)
        for _ in range(CLIMBS):
            moved = tempering.move(stage, guide, WHOLE, WHOLE.bias(self._space, guide), jumps=0.0)
            guide = Cloud(moved.cube, normalized(clipped(moved.log_likelihood) / 3)).worth(chains)
            stage = moved.seeded(guide.weights, chains, work.rng)
        return {Region(0, *guide.quantile(0, [0.02, 0.98])): guide}
