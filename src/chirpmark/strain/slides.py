"""Time slides: noise from anywhere in a few stretches of strain, moved to an event's time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chirpmark.errors import UnusableDataError

Span = tuple[int, int]


@dataclass(frozen=True)
class Slide:
    """The noise at GPS t is that of `stretch` at t + `shift`."""

    stretch: Span
    shift: int

    def source(self, span: Span) -> Span:
        """What the stretch has of the event's `span`, in its own time."""
        start, end = (time + self.shift for time in span)
        return max(start, self.stretch[0]), min(end, self.stretch[1])


def draw_slide(stretches: Sequence[Span], needed: Span, rng: np.random.Generator) -> Slide:
    """Each whole second at which `needed` fits into a stretch is as likely as any other."""
    length = needed[1] - needed[0]
    places = np.cumsum([0, *(max(end - start - length + 1, 0) for start, end in stretches)])
    if not places[-1]:
        raise UnusableDataError(f"no stretch lasts the {length} s that an event needs")
    place = rng.integers(places[-1])
    index = int(np.searchsorted(places, place, side="right")) - 1
    return Slide(stretches[index], int(stretches[index][0] + place - places[index]) - needed[0])
