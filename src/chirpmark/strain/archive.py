"""Local strain files as one archive, from which only usable data comes out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from chirpmark.aliases import Array
from chirpmark.detectors.segments import Segment, covers, merge
from chirpmark.detectors.series import Strain
from chirpmark.errors import InputError, UnusableDataError
from chirpmark.strain.formats import DEFAULT_FLAGS, DamagedError, check_flags, opened, reader_for
from chirpmark.strain.index import Entry, index
from chirpmark.strain.text import TextReader
from chirpmark.strain.tracks import Flags, own_tracks

ZERO_RUN = 16  # This many zeros in a row are padding or a dropout, never noise.
# Of a typical sample, from strain that was high-passed to strain with all its seismic noise.
PLAUSIBLE = (1e-27, 1e-12)


class Archive:
    """Files, folder trees, globs and lists of frames. `flags` must pass where a file has them."""

    def __init__(
        self,
        sources: Sequence[str],
        flags: Sequence[str] = DEFAULT_FLAGS,
        channels: Mapping[str, str] | None = None,
    ) -> None:
        check_flags(flags)
        self.flags = tuple(flags)
        entries = {entry for source in sources for entry in index(str(source), channels or {})}
        # Text comes last: it is slow, and is read only where nothing else has the time.
        self._entries = sorted(entries, key=lambda entry: (_is_text(entry), entry))

    @property
    def detectors(self) -> list[str]:
        return sorted({entry.detector for entry in self._entries})

    def coverage(self, detector: str) -> list[Segment]:
        """The times for which there are files, whatever their quality."""
        own = (entry for entry in self._entries if entry.detector == detector)
        return merge((float(entry.start), float(entry.end)) for entry in own)

    @cached_property
    def _table(self) -> Array:
        rows = [(entry.detector, entry.start, entry.end) for entry in self._entries]
        return np.array(rows, [("detector", "U2"), ("start", int), ("end", int)])

    def _within(self, detector: str, start: float, end: float) -> list[Entry]:
        table = self._table
        inside = (table["detector"] == detector) & (table["start"] < end) & (start < table["end"])
        return [self._entries[row] for row in np.flatnonzero(inside)]

    def files(self, detector: str, start: float, end: float) -> list[Path]:
        """Those with any of this time. None is opened."""
        return list(dict.fromkeys(entry.path for entry in self._within(detector, start, end)))

    def spot_check(self, detector: str) -> None:
        """Read one second, to learn at once of a wrong scale or a channel that must be named."""
        for entry in self._within(detector, 0, np.inf)[:1]:
            middle = (entry.start + entry.end) // 2
            with suppress(DamagedError):  # It may never be needed.
                list(_pieces(entry, middle, middle + 1))

    def read(self, detector: str, needed: tuple[int, int], wanted: tuple[int, int]) -> Strain:
        """The longest usable stretch of whole seconds inside `wanted` that contains `needed`.

        Of several sample rates, the one with the longest stretch wins, and then the lowest.
        """
        if not wanted[0] <= needed[0] < needed[1] <= wanted[1]:
            raise ValueError(f"the needed span {needed} is not inside the wanted span {wanted}")
        start, end = int(wanted[0]), int(wanted[1])
        first, last = int(needed[0]) - start, int(needed[1]) - start
        vetoes, layers = self._load(detector, start, end)
        stretches, reasons = [], []
        for rate, layer in sorted(layers.items()):
            faults = np.where(vetoes != "", vetoes, layer.faults())
            bad = np.flatnonzero(faults != "")
            if len(inside := bad[(first <= bad) & (bad < last)]):
                reasons.append(f"{faults[inside[0]]} at GPS {start + inside[0]}")
                continue
            low, high = bad[bad < first].max(initial=-1) + 1, min(bad[bad >= last], default=None)
            values = layer.values[low:high].ravel()
            stretches.append(Strain(detector, float(start + low), rate, values))
        if not stretches:
            raise UnusableDataError(reasons[0] if reasons else f"no file at GPS {needed[0]}")
        return max(stretches, key=lambda strain: strain.duration)

    def _load(self, detector: str, start: int, end: int) -> tuple[Array, dict[int, "_Layer"]]:
        """Each second's failed flag, in any file, and the samples by rate."""
        vetoes = np.full(end - start, "", dtype=object)
        layers: dict[int, _Layer] = {}
        loaded: list[Segment] = []
        for entry in self._within(detector, start, end):
            low, high = max(start, entry.start), min(end, entry.end)
            if _is_text(entry) and covers(merge(loaded), low, high):
                continue
            for first, values, flags in _pieces(entry, low, high):
                (count, rate), row = values.shape, first - start
                seconds = slice(row, row + count)
                for flag in reversed(self.flags):
                    if flag in flags:
                        vetoes[seconds][~flags[flag]] = _failure(flag)
                if rate not in layers:
                    layers[rate] = _Layer(end - start, rate)
                layers[rate].add(entry.path, seconds, values)
                loaded.append((first, first + count))
        return vetoes, layers


def _pieces(entry: Entry, start: int, end: int) -> Iterator[tuple[int, Array, Flags]]:
    """Each unbroken part of that time: its start, its samples in rows of a second, its flags."""
    with opened(entry.path, entry.channel) as reader:
        tracks = own_tracks(entry.path, reader.tracks(), entry.detector, entry.channel)
        if tracks[0].seconds[0] >= entry.end or tracks[-1].seconds[1] <= entry.start:
            raise ValueError("it does not hold the time that its name or its list gives")
        for track in tracks:
            low, high = max(start, track.seconds[0]), min(end, track.seconds[1])
            if low < high:
                values, flags = reader.read(track, low, high)
                if len(values) != (high - low) * track.sample_rate:
                    raise ValueError("it is cut short")
                if any(len(passes) != high - low for passes in flags.values()):
                    raise ValueError("its flags are not one a second")
                _require_strain(entry.path, values)
                yield low, values.reshape(-1, track.sample_rate), flags


def _require_strain(path: Path, values: Array) -> None:
    sizes = np.abs(values[:: len(values) // 1000 + 1])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes) and not PLAUSIBLE[0] < (typical := np.median(sizes)) < PLAUSIBLE[1]:
        raise InputError(
            f"The samples of {path} are about {typical:.1g}, and strain is near 1e-20. Give it "
            "unscaled and not whitened. If it is times PyCBC's DYN_RANGE_FAC, divide it by 2**69, "
            "or state that in the HDF5 attribute dynamic_range_factor."
        )


class _Layer:
    """The samples at one rate, a row per second, and the file that each row came from."""

    def __init__(self, duration: int, rate: int) -> None:
        self.values = np.full((duration, rate), np.nan)
        self.origin = np.full(duration, "", dtype=object)

    def add(self, path: Path, seconds: slice, values: Array) -> None:
        known, origin = self.values[seconds], self.origin[seconds]
        # The tolerance lets a single-precision copy pass.
        differs = (abs(known - values) > 1e-5 * abs(values).max(axis=1, keepdims=True)).any(axis=1)
        if differs.any():
            raise InputError(
                f"{origin[differs][0]} and {path} hold different strain for the same time. "
                "Narrow the sources to one of them."
            )
        empty = np.isnan(known).any(axis=1)
        known[empty], origin[empty] = values[empty], str(path)

    def faults(self) -> Array:
        """What is wrong with each second, or an empty string."""
        faults = np.full(len(self.values), "", dtype=object)
        zeros = np.flatnonzero(self.values == 0)
        firsts, lasts = zeros[: 1 - ZERO_RUN], zeros[ZERO_RUN - 1 :]
        for ends in (firsts, lasts):
            faults[ends[lasts - firsts == ZERO_RUN - 1] // self.values.shape[1]] = "run of zeros"
        faults[~np.isfinite(self.values).all(axis=1)] = "NaN"
        faults[self.origin == ""] = "gap between files"
        return faults


def _is_text(entry: Entry) -> bool:
    return reader_for(entry.path) is TextReader


def _failure(flag: str) -> str:
    if flag.endswith("_HW_INJ"):
        return f"{flag.split('_')[1]} hardware injection"
    return f"{flag} flag fails"
