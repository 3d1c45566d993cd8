"""What a strain file holds, whatever its format, and which of that is a detector's strain."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.labels import listing

# GWOSC's bits, lowest first. HDF5 files name their own; frames do not.
DQ_BITS = ("DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3")
INJECTION_BITS = tuple(f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH"))
TOLERANCE_S = 1e-6  # A GPS time in double precision is good to a quarter of this.

Flags = dict[str, Array]  # By name, whether each second passes.


class Track(NamedTuple):
    """One unbroken series in a file. `detector` is None where the file does not say."""

    detector: str | None
    key: str
    start: float
    duration: float
    sample_rate: int

    @property
    def seconds(self) -> tuple[int, int]:
        """The whole GPS seconds inside."""
        end = self.start + self.duration
        return math.ceil(self.start - TOLERANCE_S), math.floor(end + TOLERANCE_S)

    @property
    def is_on_seconds(self) -> bool:
        """Whether a sample falls on each whole GPS second."""
        first = (self.seconds[0] - self.start) * self.sample_rate
        return abs(first - round(first)) <= TOLERANCE_S * self.sample_rate

    def samples(self, start: int, end: int) -> slice:
        first = round((start - self.start) * self.sample_rate)
        return slice(first, first + (end - start) * self.sample_rate)


class Reader(ABC):
    """`channel` is the one that the user has named, if any."""

    def __init__(self, path: Path, channel: str = "") -> None:
        self.path, self.channel = path, channel

    @abstractmethod
    def tracks(self) -> list[Track]:
        """The strain in the file: none if it is a file of something else."""

    @abstractmethod
    def read(self, track: Track, start: int, end: int) -> tuple[Array, Flags]:
        """The samples of [start, end), and the flags that the file has for those seconds."""


def own_tracks(
    path: Path, tracks: Sequence[Track], detector: str, channel: str = ""
) -> list[Track]:
    """This detector's strain, in order of time."""
    own = [track for track in tracks if track.detector in (detector, None)]
    if channel:
        own = [track for track in own if is_named(track.key, channel)]
    else:
        own = [track for track in own if is_strain(track.key)] or own
    own.sort(key=lambda track: track.start)
    if not own or any(b.seconds[0] < a.seconds[1] for a, b in pairwise(own)):
        held = listing(dict.fromkeys(track.key or str(track.detector) for track in own or tracks))
        lacks = "" if own else f", and no {channel or 'strain'} of {detector}"
        raise InputError(
            f"{path} holds {held or 'no series'}{lacks}. Name the channel, as in "
            f"{detector}=FILE:CHANNEL or with a campaign's strain.channels."
        )
    if not all(track.is_on_seconds for track in own):
        raise InputError(
            f"The samples of {path} fall between whole GPS seconds. Resample it onto times that "
            "include them, or crop it from the strain that it was shifted from."
        )
    return own


def is_named(key: str, channel: str) -> bool:
    """With or without its detector. In HDF5, the name of a group takes in all its series."""
    channel = channel.strip("/")
    return channel in (key, key.partition(":")[2]) or key.startswith(f"{channel}/")


def is_strain(channel: str) -> bool:
    """Not the model of a glitch, which stands beside the strain that it was taken from."""
    return bool(re.search("strain|hrec", channel, re.I)) and not channel.lower().endswith("_glitch")


def unpack(mask: Array, names: Sequence[str]) -> Flags:
    return {name: (mask.astype(np.int64) >> bit) & 1 == 1 for bit, name in enumerate(names)}


def detector_of(*labels: Any) -> str | None:
    texts = (label.decode() if isinstance(label, bytes) else str(label) for label in labels)
    matches = (re.match(r"[A-Z]\d(?![A-Za-z\d])", text) for text in texts)
    return next((match[0] for match in matches if match), None)


def rate_of(step: float) -> int:
    if not (step > 0 and math.isclose(round(1 / step) * step, 1, rel_tol=1e-9)):
        raise ValueError(f"its step of {step:g} s is not a whole number of samples per second")
    return round(1 / step)
