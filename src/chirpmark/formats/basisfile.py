"""bilby's multi-basis HDF5 format, with the trained ranges that bilby does not record."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.errors import InputError
from chirpmark.runtime.files import atomic, check_format
from chirpmark.sources.bands import Banding, Bands
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import SourceModel

FORMAT_VERSION = 1
Kind = Literal["linear", "quadratic"]
KINDS: tuple[Kind, Kind] = ("linear", "quadratic")
Ending = Literal["trial", "draws", "memory"]  # A trial that was passed, or a limit.
CHUNK = (32, 512)  # Elements and frequencies that are stored together.
STATED = ("approximant", "min_mass_ratio", "max_spin", "max_lambda", "spins")


@dataclass(frozen=True)
class Evidence:
    """What the last trial of a basis showed, on fresh binaries from the prior."""

    ended_by: Ending
    searched_draws: int
    trial_draws: int
    trial_misses: int
    trial_worst: float  # In units of the tolerance.
    miss_share_bound: float
    miss_share_target: float
    confidence: float
    memory_gb: float

    def __str__(self) -> str:
        return (
            f"{self.trial_misses:,} of {self.trial_draws:,} fresh binaries missed the tolerance, "
            f"the worst error was {self.trial_worst:.2g} times it, and at most "
            f"{100 * self.miss_share_bound:.2g}% of the prior misses it "
            f"({self.confidence:.0%} confidence)"
        )


@dataclass(frozen=True)
class Accuracy:
    """A sub-domain's relative errors of ln Λ in bilby, on fresh signals from the prior."""

    error_draws: int
    errors_above_limit: int
    error_limit: float
    error_median: float
    error_max: float
    worst_binary: str

    def __str__(self) -> str:
        return (
            f"{self.errors_above_limit:,} of {self.error_draws:,} relative errors of ln Λ are "
            f"above {self.error_limit:g}: the median is {self.error_median:.1e}, and the worst "
            f"{self.error_max:.1e}"
        )


@dataclass(frozen=True)
class Entry:
    """One basis of a file. None stands for what the file does not state."""

    kind: Kind
    chirp_mass: Interval
    size: int
    cpu_s: float | None
    retrials: int | None  # The trials that were held after the search had ended.
    evidence: Evidence | None
    accuracy: Accuracy | None  # Only a linear basis has it, for its sub-domain.

    @property
    def name(self) -> str:
        lo, hi = self.chirp_mass
        return f"{self.kind} basis for chirp masses {lo:.5g} to {hi:.5g}"

    @property
    def caveat(self) -> str | None:
        if self.accuracy and self.accuracy.errors_above_limit:
            return f"The {self.name} is not valid. {self.accuracy}."
        if (shown := self.evidence) is None or shown.ended_by == "trial":
            return None
        limit = "validation draws" if shown.ended_by == "draws" else "memory"
        return (
            f"The limit on {limit} ended the {self.name} before it was shown right: "
            f"{shown.trial_misses:,} of {shown.trial_draws:,} fresh binaries missed its tolerance, "
            f"so up to {100 * shown.miss_share_bound:.2g}% of the prior may."
        )


def entries(path: Path) -> list[Entry]:
    """The bases of a single, joined or linked file."""
    found = []
    with h5py.File(path) as file:
        for kind in KINDS:
            for number, (lo, hi) in enumerate(file.get(f"prior_range_{kind}/chirp_mass", ())):
                group = file[f"basis_{kind}/{number}"]
                record = {name: np.asarray(value).tolist() for name, value in group.attrs.items()}
                costs = record.get("cpu_s"), record.get("retrials")
                shown = _stated(Evidence, record), _stated(Accuracy, record)
                span = float(lo), float(hi)
                found.append(Entry(kind, span, len(group["basis"]), *costs, *shown))
    return found


def _stated(kind: Any, record: Mapping[str, Any]) -> Any:
    """The dataclass `kind`, if `record` has all of its fields."""
    names = [field.name for field in fields(kind)]
    return kind(*(record[name] for name in names)) if set(names) <= set(record) else None


def caveats(path: Path) -> list[str]:
    """A sentence for each basis that was shown wrong, or that a limit ended too early."""
    return [entry.caveat for entry in entries(path) if entry.caveat]


@dataclass(frozen=True)
class Coverage:
    """What a basis file is valid for. None stands for what the file does not state."""

    duration: int
    f_low: float
    f_high: float
    linear: list[Interval]
    quadratic: list[Interval]
    approximant: str | None
    min_mass_ratio: float | None
    max_spin: float | None
    max_lambda: float | None
    spins: str | None
    arguments: str  # In JSON. A file that names its approximant, and no arguments, had none.

    @classmethod
    def read(cls, path: Path) -> "Coverage":
        try:
            with h5py.File(path) as file:
                check_format(path, file.attrs.get("format_version", 0), FORMAT_VERSION)
                linear, quadratic = (
                    [(lo, hi) for lo, hi in file[f"prior_range_{kind}/chirp_mass"][()]]
                    for kind in KINDS
                )
                return cls(
                    int(file["duration_s"][()]),
                    float(file["minimum_frequency_hz"][()]),
                    float(file["maximum_frequency_hz"][()]),
                    linear,
                    quadratic,
                    **{name: file.attrs.get(name) for name in STATED},
                    arguments=file.attrs.get("arguments", "{}"),
                )
        except (OSError, KeyError) as error:
            raise InputError(
                f"{path} is not a whole multi-basis file with linear and quadratic bases "
                f"({error}). Copy it again, or make one with `chirpmark basis`."
            ) from error

    @property
    def chirp_mass(self) -> Interval:
        """Its outer ends, which are all that bilby checks."""
        return min(self.linear)[0], max(hi for _, hi in self.linear)

    def fault(
        self, model: SourceModel, prior: Distribution, chirp_mass: Interval | None = None
    ) -> str | None:
        """Why it cannot serve this model and prior, if so. `chirp_mass` replaces the prior's."""
        return (
            self._of_model(model)
            or self._of_masses(chirp_mass or prior.chirp_mass, prior.lowest_mass_ratio)
            or self._of_bodies(prior)
        )

    def _of_model(self, model: SourceModel) -> str | None:
        if self.approximant is None:
            return None
        if self.approximant != model.approximant:
            return f"it is trained on {self.approximant}, not {model.approximant}"
        trained, wanted = json.loads(self.arguments), _plain(model.arguments)
        if _plain(trained) != wanted:
            return f"it is trained with the waveform arguments {trained}, not {wanted}"
        return None

    def _of_masses(self, chirp_mass: Interval, min_mass_ratio: float) -> str | None:
        for ranges in (self.linear, self.quadratic):
            reached = chirp_mass[0]
            for lo, hi in sorted(ranges):
                if lo <= reached:
                    reached = max(reached, hi)
            if reached < chirp_mass[1]:
                return f"no basis holds chirp masses just above {reached:.5g}"
        if self.min_mass_ratio is not None and min_mass_ratio < self.min_mass_ratio:
            return f"it is trained down to mass ratio {self.min_mass_ratio:g} only"
        return None

    def _of_bodies(self, prior: Distribution) -> str | None:
        if self.max_spin is not None and prior.max_spin > self.max_spin:
            return f"it is trained up to spin {self.max_spin:g} only"
        if self.spins == "aligned" and prior.spins == "isotropic" and prior.max_spin:
            return "it is trained on aligned spins, and the prior's precess"
        if self.max_lambda is not None and prior.max_lambda > self.max_lambda:
            limit = f"up to Λ = {self.max_lambda:g} only" if self.max_lambda else "without tides"
            return f"it is trained {limit}"
        return None


def _plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A waveform's arguments, in one form however its modes were listed."""
    plain = dict(arguments)
    if "mode_array" in plain:
        plain["mode_array"] = sorted([int(ell), int(m)] for ell, m in plain["mode_array"])
    return plain


@dataclass(frozen=True)
class Layout:
    """The frequencies of a file's bases of one kind, and how data are put on them."""

    bands: Bands
    band: Interval
    duration: float
    multibanded: bool

    @classmethod
    def read(cls, file: Any, kind: Kind) -> "Layout":
        lo, hi = (float(file[f"{end}_frequency_hz"][()]) for end in ("minimum", "maximum"))
        duration = float(file["duration_s"][()])
        multibanded = f"multiband_{kind}" in file and bool(file[f"multiband_{kind}"][()])
        if multibanded:
            names = f"durations_s_{kind}", f"start_end_frequency_bins_{kind}"
            bands = Bands(*(file[name][()] for name in names))
        else:
            bands = Banding.single(duration, lo, hi).sample()[0]
        return cls(bands, (lo, hi), duration, multibanded)

    def data(self, overwhitened: Array, quick: bool = False) -> Array:
        """As `Bands.compress_data`."""
        if self.multibanded:
            return self.bands.compress_data(overwhitened, self.duration, quick)
        return self._plain(overwhitened)

    def inverse_psd(self, inverse_psd: Array) -> Array:
        """As `Bands.compress_inverse_psd`."""
        if self.multibanded:
            return self.bands.compress_inverse_psd(inverse_psd, self.duration)
        return self._plain(inverse_psd)

    def _plain(self, spectrum: Array) -> Array:
        [(lo, hi)] = self.bands.bins
        return (
            4 / self.duration * np.pad(spectrum, (0, max(0, hi + 1 - len(spectrum))))[lo : hi + 1]
        )


def write_basis(
    path: Path,
    kind: Kind,
    *,
    basis: Array,
    nodes: Array,
    bands: Bands,
    chirp_mass: Interval,
    frequency_range: Interval,
    trained: dict[str, Any],
    record: dict[str, Any],
    multibanded: bool = True,
) -> None:
    """Write one basis (elements, frequencies). `trained` describes the file, `record` the basis."""
    with h5py.File(path, "w") as file:
        file.attrs.update(trained, format_version=FORMAT_VERSION)
        file["minimum_frequency_hz"], file["maximum_frequency_hz"] = frequency_range
        file["duration_s"] = bands.durations[0]
        file[f"multiband_{kind}"] = multibanded
        file[f"durations_s_{kind}"] = bands.durations
        file[f"start_end_frequency_bins_{kind}"] = bands.bins
        _write_ranges(file, kind, [chirp_mass])
        group = file.create_group(f"basis_{kind}/0")
        _write_without_zeros(group, basis)
        group["frequency_nodes"] = nodes
        group.attrs.update(record)


def _write_without_zeros(group: Any, basis: Array) -> None:
    """A heavy binary is zero over most of the band. HDF5 reads a chunk never written as zeros."""
    chunks = tuple(np.minimum(CHUNK, basis.shape))
    dataset = group.create_dataset("basis", basis.shape, basis.dtype, chunks=chunks)
    for chunk in dataset.iter_chunks():
        if basis[chunk].any():
            dataset[chunk] = basis[chunk]


def _write_ranges(file: Any, kind: Kind, ranges: Sequence[Interval]) -> None:
    dataset = file.create_dataset(f"prior_range_{kind}/chirp_mass", data=np.array(ranges))
    dataset.attrs["roq_scale_power"] = -1.0


def join(
    parts: Sequence[Path], output: Path, *, link: bool = False, measured: Sequence[Accuracy] = ()
) -> None:
    """Join single bases on one grid into a file for bilby. `link` refers to them, not copies.

    Copies of the linear ones can be told what was `measured` of each, in their order.
    """
    with atomic(output) as scratch, h5py.File(scratch, "w") as joined:
        ranges: dict[Kind, list[Interval]] = {kind: [] for kind in KINDS}
        for path in parts:
            with h5py.File(path) as part:
                kind: Kind = "linear" if "basis_linear" in part else "quadratic"
                joined.attrs.update(part.attrs)
                for name, item in part.items():
                    if isinstance(item, h5py.Dataset) and name not in joined:
                        joined[name] = item[()]
                group, number = joined.require_group(f"basis_{kind}"), str(len(ranges[kind]))
                if link:
                    target = os.path.relpath(path.resolve(), output.parent.resolve())
                    group[number] = h5py.ExternalLink(target, f"basis_{kind}/0")
                else:
                    part.copy(f"basis_{kind}/0", group, number)
                ranges[kind].append(part[f"prior_range_{kind}/chirp_mass"][0])
        for kind in KINDS:
            _write_ranges(joined, kind, ranges[kind])
        for index, accuracy in enumerate(measured):
            joined[f"basis_linear/{index}"].attrs.update(asdict(accuracy))
