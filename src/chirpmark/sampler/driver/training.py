"""Learn proposals from all that is known: what exploring found, and every round since."""

import numpy as np

from chirpmark.aliases import Array
from chirpmark.sampler.driver.atlas import SPIKE_RADIANS, Atlas, spans_many_peaks
from chirpmark.sampler.driver.chart import Cloud
from chirpmark.sampler.driver.exploration import Exploration
from chirpmark.sampler.driver.interface import Kernel, Space
from chirpmark.sampler.driver.proposal import Examples, Proposal, Round
from chirpmark.sampler.driver.regions import WHOLE, Region, levelled
from chirpmark.sampler.driver.tempering import FOCUS_POINTS
from chirpmark.sampler.driver.weights import clipped, effective_size, log_sum, normalized

FITS = 2
HEAT = 0.65  # The atlas follows Λ to this power. So it is wide, and learns from more points.
HEAVIEST = 200  # So many of the largest weights mark where the proposals have been too thin.
LEAST_HELD_SHARE = 0.02  # A held run's chart is sized for this share of the posterior at least,
NEGLIGIBLE_SHARE = 1e-4  # until draws from it show that its region holds less than this.
TOWERING = 6.0  # In ln Z, of a peak over all else. A draw overstates so much once in e⁶ at most.
CHAIN_DISCOUNT = 400  # Chains are hot, so they count for half once rounds have this many samples.


class Training:
    def __init__(self, space: Space, found: Exploration, rng: np.random.Generator) -> None:
        self._space, self._found, self._rng = space, found, rng
        self._bulk, self._held = found.bulk, dict(found.held)
        self.rounds: list[Round] = []

    @property
    def points(self) -> int:
        return sum(len(one.cube) for one in self.rounds)

    @property
    def efficiency(self) -> float:
        """Of the last few rounds. One alone is too much at the mercy of its largest weight."""
        recent = self.rounds[1:][-3:] or self.rounds  # The first knows only what the chains found.
        logs = np.log([max(one.efficiency, 1e-6) for one in recent])
        return float(np.exp(np.average(logs, weights=[len(one.cube) for one in recent])))

    def add(self, one: Round) -> None:
        self.rounds.append(one)
        if len(self.rounds) > 1:
            self._held = {r: c for r, c in self._held.items() if self._share(r) > NEGLIGIBLE_SHARE}

    def _share(self, region: Region) -> float:
        """Of the posterior, by the round that gives the region most."""
        rounds = [one for one in self.rounds if one.size]
        parts = [log_sum(one.log_weights[region.holds(one.cube)]) for one in rounds]
        return float(np.exp(max(parts) - max(one.log_evidence for one in rounds))) if parts else 0

    def _cloud(self, region: Region, explored: Cloud) -> Cloud:
        clouds, evidences = [], []
        for one in self.rounds:
            rows = region.holds(one.cube) & (one.log_weights > -np.inf)
            if rows.any():
                log_weights = clipped((one.log_ratios + HEAT * one.log_likelihood)[rows])
                cloud = Cloud(one.cube[rows], normalized(log_weights))
                clouds.append(cloud.worth(effective_size(log_weights)))
                evidences.append(log_sum(log_weights))
        # A round that found much less evidence than another has missed what that one found.
        shares = np.exp(np.array(evidences) - max(evidences, default=0))
        clouds = [Cloud(c.cube, c.weights * s) for c, s in zip(clouds, shares, strict=True)]
        if clouds and region.flattening:  # The far end needs more draws than its share.
            pooled = Cloud.join(clouds)
            lifts = region.bias(self._space, pooled)(pooled.cube)
            lifted = Cloud(pooled.cube, pooled.weights * np.exp(levelled(lifts)))
            clouds = [lifted.worth(pooled.size)]
        discount = 1 + sum(cloud.size for cloud in clouds) / CHAIN_DISCOUNT
        return Cloud.join([explored.worth(explored.size / discount), *clouds])

    def _surprises(self) -> list[Cloud]:
        if not (rounds := [one for one in self.rounds[-3:] if one.size]):
            return []
        cube = np.vstack([one.cube for one in rounds])
        log_weights = np.concatenate([one.log_weights + np.log(len(one.cube)) for one in rounds])
        rows = np.argsort(-log_weights)[:HEAVIEST]
        return [Cloud(cube[rows], normalized(0.7 * log_weights[rows])).worth(len(rows))]

    def proposal(self) -> Proposal:
        held = [
            (self._cloud(region, cloud), max(self._share(region), LEAST_HELD_SHARE))
            for region, cloud in self._held.items()
        ]
        outskirts = [self._found.warm, *self._surprises()]
        cloud = self._cloud(WHOLE, self._bulk)
        atlas = Atlas(self._space, cloud, FITS, self._rng, outskirts, held)
        known = [(*pair, np.ones(len(pair[0]), bool)) for pair in self._found.examples]
        known += [(r.cube, r.log_likelihood, np.zeros(len(r.cube), bool)) for r in self.rounds]
        examples = Examples(*map(np.concatenate, zip(*known, strict=True)))
        bias = self._found.whole.bias(self._space, cloud)
        return Proposal(atlas, examples, lambda cube: levelled(bias(cube)), self._rng)

    def overlooked(self) -> Array | None:
        """A point on a peak that the last round finds to tower over the plain of the chains."""
        last = self.rounds[-1]
        peak = last.cube[last.log_weights.argmax()]
        is_far = abs(last.cube[:, 0] - peak[0]) * self._space.radians > SPIKE_RADIANS
        towers = last.log_evidence > log_sum(last.log_weights[is_far]) + TOWERING
        return peak if towers and spans_many_peaks(self._space, self._bulk) else None

    def climb(self, kernel: Kernel) -> None:
        """Send chains from the last round's heaviest points, to find the shape of what they met."""
        last = self.rounds[-1]
        heaviest = Cloud(last.cube, normalized(1.5 * last.log_weights))
        self._held |= self._found.climb(kernel, heaviest)

    def forget(self) -> None:
        """Keep only the shape of the rounds, whose kernel has proved wrong."""
        self._bulk, self.rounds = self._cloud(WHOLE, self._bulk).worth(self._found.bulk.size), []

    def focus_points(self) -> Array:
        """Points for a kernel to focus on: of the posterior, its tails and its outskirts."""
        parts = [(self._cloud(WHOLE, self._bulk), 0.6), (self._found.warm, 0.1)]
        parts += [(cloud, 0.1) for cloud in self._held.values()]
        return Cloud.join([c.worth(share) for c, share in parts]).pick(FOCUS_POINTS, self._rng)
