"""Find loud glitches and fill them in (inpainting: Zackay et al. 2021, arXiv:1908.05644)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal

from chirpmark.aliases import Array, Interval
from chirpmark.detectors import segments
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.errors import UnusableDataError
from chirpmark.formats.records import Observation

FILTER_S = 4
PAD_S = 1 / 32
LONGEST_GATE_S = 4
NOTABLE = 5  # Whitened amplitude that Gaussian noise reaches about once in 15 minutes.
COINCIDENT_S = 0.05
TRAIN_S = 0.5  # A loud glitch trails smaller ones, at gaps of up to this.


def _kernel(psd: Psd, sample_rate: int, f_low: float, power: float) -> Array:
    """The zero-phase filter S^(-power), of odd length. Power 1/2 whitens to unit variance."""
    size = FILTER_S * sample_rate
    frequencies = scipy.fft.rfftfreq(size, 1 / sample_rate)
    values = psd(frequencies)
    below = frequencies < f_low
    values[below] = np.maximum(values[below], psd(np.array(f_low)))
    kernel = np.roll(scipy.fft.irfft((values * sample_rate / 2) ** -power), size // 2)
    return (kernel * scipy.signal.windows.hann(size, sym=False))[1:]


def whiten(observation: Observation, f_low: float) -> Strain:
    """In single precision, which takes a third of the time and is ample to judge noise by."""
    strain = observation.strain
    # Without a taper, the step at each end would look like a glitch.
    taper = scipy.signal.windows.tukey(len(strain.values), 1 / strain.duration)
    kernel = _kernel(observation.psd, strain.sample_rate, f_low, 0.5)
    scale = np.abs(kernel).max()
    values, kernel = (x.astype(np.float32) for x in (strain.values * taper * scale, kernel / scale))
    return replace(strain, values=scipy.signal.oaconvolve(values, kernel, "same"))


def _between(white: Strain, start: float, end: float) -> Array:
    first, last = (max(0, round((t - white.start) * white.sample_rate)) for t in (start, end))
    return white.values[first:last]


def _excursions(white: Strain, threshold: float) -> list[Interval]:
    """Runs of notable samples that reach `threshold`."""
    amplitude = np.abs(white.values)
    notable = np.flatnonzero(amplitude > min(NOTABLE, threshold))
    breaks = np.flatnonzero(np.diff(notable) > 2 * PAD_S * white.sample_rate) + 1
    return [
        (white.start + run[0] / white.sample_rate, white.start + run[-1] / white.sample_rate)
        for run in np.split(notable, breaks)
        if amplitude[run].max(initial=0) > threshold
    ]


def _with_trains(loud: list[Interval], others: list[Interval]) -> list[Interval]:
    """Join each of the `loud` excursions with the chain of `others` that it touches."""
    joined = []
    for first, last in segments.merge((a - TRAIN_S / 2, b + TRAIN_S / 2) for a, b in loud + others):
        cores = [(start, end) for start, end in loud if first < start < last]
        train = first + TRAIN_S / 2, last - TRAIN_S / 2
        # Scattered light can go on for longer than a gate may. The PSD sees to that.
        joined += [train] if cores and last - first < LONGEST_GATE_S else cores
    return joined


def find_gates(
    observations: Mapping[str, Observation],
    window: Interval,
    f_low: float,
    threshold: float,
    trains: bool = True,
) -> dict[str, list[Interval]]:
    """The intervals to gate, for the detectors that have any.

    A loud signal crosses the threshold too. So an excursion that reaches the search `window` is
    spared if an inspiral leads into it, if another detector sees it, or if there is no other.
    """
    whitened = {name: whiten(observation, f_low) for name, observation in observations.items()}

    def may_be_signal(name: str, start: float, end: float) -> bool:
        if end < window[0] or start > window[1]:
            return False
        # The whitening filter rings alike on both sides of a glitch.
        before, after = (
            np.mean(_between(whitened[name], *span) ** 2)
            for span in ((start - 0.5, start - 0.1), (end + 0.1, end + 0.5))
        )
        peaks = [
            np.abs(_between(white, start - COINCIDENT_S, end + COINCIDENT_S)).max(initial=0)
            for other, white in whitened.items()
            if other != name
        ]
        return not peaks or max(peaks) > NOTABLE or bool(before > 2 * after)

    gates = {}
    for name, white in whitened.items():
        loud = [run for run in _excursions(white, threshold) if not may_be_signal(name, *run)]
        before, after = (
            _with_trains(list(filter(side, loud)), list(filter(side, _excursions(white, NOTABLE))))
            for side in (lambda run: run[1] < window[0], lambda run: run[0] > window[1])
        )
        gates[name] = segments.merge(
            (max(white.start, start - PAD_S), min(white.end, end + PAD_S))
            for start, end in ((*before, *loud, *after) if trains else loud)
        )
    return {name: intervals for name, intervals in gates.items() if intervals}


def inpaint(strain: Strain, psd: Psd, gates: Sequence[Interval], f_low: float) -> Strain:
    """Fill each gate with the values that make it count for nothing in any inner product.

    Unlike a window, this leaks no power from lines and low frequencies across the band.
    """
    rate = strain.sample_rate
    kernel = _kernel(psd, rate, f_low, 1)
    reach = len(kernel) // 2
    values = np.pad(strain.values, reach)
    holes = []
    for start, end in gates:
        if end - start > LONGEST_GATE_S:
            raise UnusableDataError(f"a glitch of {end - start:.1f} s at GPS {start:.1f}")
        holes.append(slice(*(reach + round((t - strain.start) * rate) for t in (start, end))))
        values[holes[-1]] = 0
    for hole in holes * (1 if len(holes) == 1 else 3):  # Neighbours affect each other.
        around = values[hole.start - reach : hole.stop + reach]
        overwhitened = scipy.signal.fftconvolve(around, kernel, "valid")
        column = np.pad(kernel[reach:], (0, len(overwhitened)))[: len(overwhitened)]
        values[hole] -= scipy.linalg.solve_toeplitz(column, overwhitened)
    return replace(strain, values=values[reach:-reach])
