"""A stochastic template bank, placed in coordinates where distance² is mismatch, then verified."""

import hashlib
import logging
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import scipy.fft
from scipy.spatial import cKDTree

from chirpmark.aliases import Array
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.errors import InputError
from chirpmark.runtime import seeds
from chirpmark.runtime.cache import cached
from chirpmark.runtime.files import check_format, fingerprint
from chirpmark.search.matching import MatchedBank
from chirpmark.search.metric import Metric, cover
from chirpmark.search.region import Region
from chirpmark.search.templates import Templates
from chirpmark.sources.chirp import chirp_mass, chirp_time, template_approximant
from chirpmark.sources.waveforms import AlignedWaveform

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
COLUMNS = ("mass1", "mass2", "spin1z", "spin2z")  # PyCBC's names, so that it reads the file.
COVERED_FRACTION = 0.99
VERIFICATION_SIGNALS = 1000
PROPOSALS_PER_TEMPLATE = 60
SLICE_RATIO = 1.5  # The metric's upper frequency is fixed within this ratio of chirp masses.
NEIGHBOURS = 24
METHOD = 2  # Part of each cached name. Raise it whenever placement changes.
MERGING_CHIRP_MASS = 5.0  # From here up, templates are placed by their matches.
# There a signal joins if it has this share of the allowed mismatch, which closes the holes sooner.
MARGIN = 0.75
MAX_ROUNDS = 300


@dataclass(frozen=True)
class BankSpec:
    """All that determines a bank."""

    region: Region
    psd: Psd
    f_low: float
    f_high: float
    min_match: float

    def ensure(self, cache: Path) -> Path:
        curve = [f"{value:.5e}" for value in self.psd(np.geomspace(self.f_low, self.f_high, 500))]
        limits = self.f_low, self.f_high, self.min_match
        key = fingerprint(FORMAT_VERSION, METHOD, asdict(self.region), curve, *limits)
        return cached(cache / "banks" / f"bank-{key}.hdf5", lambda scratch: build(self, scratch))


def _stream(purpose: str, region: Region, attempt: int = 0) -> np.random.Generator:
    """The last digit of a slice's ends varies between processors, and must not pick the seed."""
    return seeds.stream(purpose, *(f"{end:.6g}" for end in region.chirp_mass), attempt)


def _place(metric: Metric, region: Region, mismatch: float) -> Array:
    rng = _stream("bank", region)
    count = 20_000
    while True:
        points = region.draw(count, rng, power=-5 / 3)
        chosen = cover(metric(points), math.sqrt(mismatch))
        if PROPOSALS_PER_TEMPLATE * len(chosen) <= count:
            return points[chosen]
        count = max(2 * count, int(1.5 * PROPOSALS_PER_TEMPLATE * len(chosen)))
        if count > 30_000_000:
            raise InputError(
                "The bank would exceed 300,000 templates. Narrow the population's masses, or "
                "lower search.max_spin or search.min_match."
            )


def _fitting_factors(spec: BankSpec, metric: Metric, bank: Array, signals: Array) -> Array:
    """Lower bounds: each IMRPhenomD signal is matched with its nearest templates only."""
    frequencies = np.arange(spec.f_low, spec.f_high, 0.5)
    templates = Templates(frequencies)
    weights = quadrature_weights(spec.psd, frequencies, spec.f_low, spec.f_high)
    weights *= templates.envelope**2
    weights /= weights.sum()
    waveform = AlignedWaveform("IMRPhenomD", frequencies)
    ranks = list(range(1, min(NEIGHBOURS, len(bank)) + 1))
    _, nearest = cKDTree(metric(bank)).query(metric(signals), ranks)
    size = scipy.fft.next_fast_len(max(4 * len(frequencies), 4096))
    factors = np.empty(len(signals))
    # Signals of like chirp mass share neighbours, and so the cost of making them.
    for group in np.array_split(np.argsort(chirp_mass(*signals.T[:2])), 1 + len(signals) // 100):
        used, columns = np.unique(nearest[group], return_inverse=True)
        batch = templates(bank[used])
        norms = templates.squared_norms(bank[used], batch, weights[None])[0]
        batch = (batch.conj() / np.sqrt(norms).astype(np.float32)).T.copy()
        for index, neighbours in zip(group, columns, strict=True):
            signal = waveform(*signals[index]) / templates.envelope
            signal *= weights / np.sqrt(weights @ np.abs(signal) ** 2)
            products = signal.astype(np.complex64) * batch[neighbours]
            factors[index] = np.abs(scipy.fft.ifft(products, size, norm="forward")).max()
    return factors


def _verifies(spec: BankSpec, region: Region, bank: Array, found: Array) -> bool:
    passed = np.mean(found >= spec.min_match)
    span = region.chirp_mass
    log.info("chirp mass %.3f-%.3f: %d templates fit %.1f%%", *span, len(bank), 100 * passed)
    # Ask for half the allowed misses, so that chance alone cannot pass a poor bank.
    return bool(passed >= (1 + COVERED_FRACTION) / 2)


def _by_metric(spec: BankSpec, region: Region) -> Iterator[tuple[Array, Array]]:
    """Ever denser banks, each with the fitting factors of fresh signals."""
    metric = Metric(spec.psd, (spec.f_low, spec.f_high), region.chirp_mass[0])
    missed = np.empty((0, 4))  # For heavy binaries the metric is rough, and these mend it.
    for attempt in range(10):
        placed = _place(metric, region, (1 - spec.min_match) * 1.1 * 0.8**attempt)
        bank = np.vstack([placed, missed])
        signals = region.draw_signals(VERIFICATION_SIGNALS, _stream("signals", region, attempt))
        yield bank, (found := _fitting_factors(spec, metric, bank, signals))
        missed = np.vstack([missed, signals[found < spec.min_match]])


def _by_matches(spec: BankSpec, region: Region) -> Iterator[tuple[Array, Array]]:
    """The same. Each signal is judged before it can join."""
    bank = MatchedBank(spec.psd, (spec.f_low, spec.f_high), region.chirp_mass[0])
    wanted = 1 - MARGIN * (1 - spec.min_match)
    found = []
    for attempt in range(MAX_ROUNDS):
        signals = region.draw_signals(VERIFICATION_SIGNALS, _stream("signals", region, attempt))
        found.append([bank.offer(signal, wanted) for signal in signals])
        yield bank.parameters, np.ravel(found[-3:])  # Of many rounds, one would pass by chance.


def build(spec: BankSpec, path: Path) -> None:
    """Place each slice of chirp mass ever more densely until fresh signals verify it."""
    lo, hi = spec.region.chirp_mass
    edges = np.geomspace(lo, hi, 1 + max(1, math.ceil(math.log(hi / lo, SLICE_RATIO) - 1e-9)))
    slices, factors = [], []
    for edge in pairwise(edges):
        region = replace(spec.region, chirp_mass=edge)
        place = _by_matches if edge[0] >= MERGING_CHIRP_MASS else _by_metric
        for bank, found in place(spec, region):
            if _verifies(spec, region, bank, found):
                break
        else:
            raise InputError(
                f"No bank reaches search.min_match {spec.min_match} for chirp masses "
                f"{edge[0]:.3g} to {edge[1]:.3g}: the templates differ more than that from "
                "IMRPhenomD. Lower search.min_match or search.max_spin."
            )
        slices.append(bank)
        factors.append(found)
    bank = np.concatenate(slices)
    bank = bank[np.argsort(chirp_mass(*bank.T[:2]).round(10), kind="stable")]
    with h5py.File(path, "w") as file:
        file.update(dict(zip(COLUMNS, bank.T, strict=True)))
        file["f_lower"] = np.full(len(bank), spec.f_low)
        file["approximant"] = np.array(
            [template_approximant(m) for m in bank[:, 0] + bank[:, 1]], "S"
        )
        file["template_duration"] = chirp_time(chirp_mass(*bank.T[:2]), spec.f_low)
        file["verification/fitting_factor"] = np.concatenate(factors)
        file.attrs["parameters"] = [*COLUMNS, "f_lower", "approximant", "template_duration"]
        file.attrs.update(format_version=FORMAT_VERSION, sha256=checksum(bank))


def checksum(bank: Array) -> str:
    """Of the templates, which are stored to few enough digits that processors agree on them."""
    return hashlib.sha256(np.ascontiguousarray(bank, "<f8").tobytes()).hexdigest()


def read_bank(path: Path) -> Array:
    with h5py.File(path) as file:
        check_format(path, file.attrs["format_version"], FORMAT_VERSION)
        return np.column_stack([file[name] for name in COLUMNS])
