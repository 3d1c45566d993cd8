"""Judge a basis, which stays as it is meanwhile, on fresh draws from the prior."""

import math
from dataclasses import dataclass

from chirpmark.aliases import Array

CONFIDENCE = 0.95
LARGEST_SHARE = 1e-3
ALTERNATIVE = 0.2  # The test is quickest if the true share is this part of the one to be excluded.
GROSS = 100  # One error of this many times the tolerance fails a trial, however rare it is.


def target_share(validation_draws: int) -> float:
    """The share of the prior that may miss the tolerance. More draws ask for a smaller one."""
    return min(LARGEST_SHARE, 100 / validation_draws)


def share_bound(misses: int, draws: int, risk: float) -> float:
    """An upper bound on the share of misses. The chance that it is ever too low is `risk`.

    A share p is excluded once the likelihood of `ALTERNATIVE` times p is 1/`risk` times that of p.
    That ratio is a martingale, so by Ville's inequality one may look after every draw.
    """
    if misses >= draws:
        return 1.0
    inverse = math.exp((math.log(risk) + misses * math.log(ALTERNATIVE)) / (draws - misses))
    return (1 - inverse) / (1 - ALTERNATIVE * inverse)


@dataclass
class Trial:
    number: int  # From 1. The risks of all trials of one build add up to 1 - `CONFIDENCE`.
    draws: int = 0
    misses: int = 0
    worst: float = 0.0  # In units of the tolerance.

    def count(self, errors: Array) -> None:
        """`errors` has one for each draw, in units of the tolerance."""
        self.draws += len(errors)
        self.misses += int((errors > 1).sum())
        self.worst = max(self.worst, float(errors.max()))

    @property
    def bound(self) -> float:
        risk = (1 - CONFIDENCE) / (self.number * (self.number + 1))
        return share_bound(self.misses, self.draws, risk)

    def passed(self, share: float) -> bool:
        return self.bound <= share and self.worst <= GROSS

    def fits(self, validation_draws: int) -> bool:
        """Whether it could be passed at all within that limit."""
        return Trial(self.number, validation_draws).passed(target_share(validation_draws))

    def hopeless(self, share: float) -> bool:
        """Whether more draws are better spent on enriching the basis."""
        return self.misses > 2 + share * self.draws / 3 or self.worst > GROSS
