"""From raw strain to what search and inference see: filtered, with a PSD, glitches removed."""

from collections.abc import Mapping

import scipy.signal

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import Psd
from chirpmark.detectors.series import Strain
from chirpmark.detectors.spans import FILTER_EDGE_S
from chirpmark.errors import UnusableDataError
from chirpmark.formats.records import Observation
from chirpmark.strain import gating
from chirpmark.strain.simulate import add
from chirpmark.strain.spectra import along_inspiral, estimate_psd

HIGHPASS = 0.7  # The corner, as a fraction of the low frequency. The gain there is 0.997.


def filter_and_resample(raw: Strain, f_low: float, sample_rate: int) -> Strain:
    """Remove the seismic wall, which would leak through any window, and lower the rate."""
    if raw.sample_rate < sample_rate:
        raise UnusableDataError(f"sampled at {raw.sample_rate} Hz, below {sample_rate} Hz")
    sections = scipy.signal.butter(8, HIGHPASS * f_low, "high", fs=raw.sample_rate, output="sos")
    taper = scipy.signal.windows.tukey(len(raw.values), FILTER_EDGE_S / raw.duration)
    values = scipy.signal.sosfiltfilt(sections, raw.values * taper)
    if raw.sample_rate > sample_rate:
        # A cut in the frequency domain keeps the band flat right up to the new Nyquist frequency.
        values = scipy.signal.resample(values, round(raw.duration * sample_rate))
    whole = Strain(raw.detector, raw.start, sample_rate, values)
    return whole.crop(raw.start + FILTER_EDGE_S, raw.end - FILTER_EDGE_S)


def observe(
    noise: Mapping[str, Strain],
    signals: Mapping[str, Strain],
    known_psds: Mapping[str, Psd],
    window: Interval,
    *,
    f_low: float,
    psd_segment_s: float,
    gate_threshold: float | None,
    inspiral_s: float | None = None,
    trains: bool = True,
) -> tuple[dict[str, Observation], dict[str, str]]:
    """Add `signals` to filtered `noise`, and gate. Also returns why any detector was left out.

    PSDs come from `noise` alone, but gates are found in the sum, as a real search finds them.
    If `noise` holds no signal, give `inspiral_s`, the longest that one may last. An estimated PSD
    is then that of the noise along its way. With `trains`, a gate takes in a glitch's followers.
    """
    observations: dict[str, Observation] = {}
    left_out = {}

    def psd_of(name: str, strain: Strain) -> Psd:
        return known_psds.get(name) or estimate_psd(strain, psd_segment_s, f_low, bool(inspiral_s))

    for name, strain in noise.items():
        try:
            data = add(strain, signals[name]) if name in signals else strain
            observations[name] = Observation(data, psd_of(name, strain))
        except UnusableDataError as error:
            left_out[name] = str(error)

    found = {}
    if gate_threshold:
        found = gating.find_gates(observations, window, f_low, gate_threshold, trains)
    for name in list(observations):
        observation, clean = observations.pop(name), noise[name]
        strain, psd = observation.strain, observation.psd
        try:
            if gates := found.get(name, []):
                psd = psd_of(name, clean := gating.inpaint(clean, psd, gates, f_low))
            if inspiral_s and name not in known_psds:
                white = gating.whiten(Observation(clean, psd), f_low)
                psd = along_inspiral(psd, white, window, f_low, inspiral_s)
            if gates:
                strain = gating.inpaint(strain, psd, gates, f_low)
            observations[name] = Observation(strain, psd, tuple(gates))
        except UnusableDataError as error:
            left_out[name] = str(error)
    return dict(sorted(observations.items())), left_out
