"""Is a trigger a merger? By χ², by a glitch's fit against a chirp's, and by what is left over."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import scipy.stats

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.series import phase_ramp
from chirpmark.formats.records import Observation, Single, SnrSeries, Trigger
from chirpmark.search import agreement
from chirpmark.search.filter import TAPER_S
from chirpmark.search.pulses import SEGMENT_S, Pulse, loudest_pulse
from chirpmark.search.scan import around
from chirpmark.search.templates import Templates

NEAR_S = (-0.5, 0.25)  # Where a glitch is looked for, around the trigger.
CHISQ_DOF = 30  # Of `MatchedFilter.reduced_chisq`.
FALSE_CHISQ = 1e-4  # The chance that a merger in Gaussian noise fails the test, in each detector.
# Of a merger's SNR², the share that a template may miss for want of precession and higher modes.
UNMODELLED = 0.06
LOUDEST_NOISE = 6.0  # Gaussian noise gives a pulse of this SNR in under one look of 1000.
HARMLESS_SNR = 1.0  # A glitch that lends the template less than this does no more than noise does.
# In trials at SNRs of 9 to 15 in real noise, lone blips stayed below 1, and mergers above 7.
LEAST_LOG_ODDS = 3.0
SCATTERED_LIGHT_HZ = 35.0  # A tone below this can hide a merger, most of whose SNR lies above it.


@dataclass(frozen=True)
class Checks:
    """`glitch` is the loudest detector's best pulse, and `left` each one's without the template."""

    trigger: Trigger
    glitch: Pulse
    second_glitch: Pulse  # With that one taken out.
    left: dict[str, Pulse]
    lent: dict[str, float]  # The SNR that each of those lends to the template.
    agreement: float  # See `agreement.log_odds`.

    @property
    def log_odds(self) -> float:
        """Of a merger against a glitch in the loudest detector, each at its best fit."""
        loudest = self.trigger.ranked[0]

        def explained(snr: float, beside: Pulse) -> float:
            """Either may have a glitch beside it."""
            return snr**2 + max(beside.snr**2 - LOUDEST_NOISE**2, 0)

        merger = explained(self.trigger.singles[loudest].snr, self.left[loudest])
        return (merger - explained(self.glitch.snr, self.second_glitch)) / 2 + self.agreement

    @property
    def is_glitch(self) -> bool:
        return self.log_odds < LEAST_LOG_ODDS

    @property
    def is_borne_out(self) -> bool:
        """Whether the other detectors alone make it a merger."""
        return not self.is_glitch and self.agreement > LEAST_LOG_ODDS

    def to_json(self) -> dict[str, Any]:
        return {
            "is_glitch": self.is_glitch,
            "log_odds_against_glitch": self.log_odds,
            "log_odds_from_other_detectors": self.agreement,
            "best_glitch": asdict(self.glitch),
            "reduced_chisq": {
                name: one.reduced_chisq for name, one in self.trigger.singles.items()
            },
            "residual_snr": {name: pulse.snr for name, pulse in self.left.items()},
        }

    def faults(self) -> Iterator[str]:
        """A sentence for each check that fails."""
        return (sentence for sentence, _ in self._failures())

    @property
    def scattered_light(self) -> Pulse | None:
        """The highest of the low tones that a failed check has found."""
        tones = (pulse for _, pulse in self._failures() if pulse and _is_scattered_light(pulse))
        return max(tones, key=lambda tone: tone.frequency_hz, default=None)

    def _failures(self) -> Iterator[tuple[str, Pulse | None]]:
        """Each with the pulse that is to blame, if one stands out."""
        loudest, *others = self.trigger.ranked
        singles = self.trigger.singles
        if self.is_glitch:
            rest = ", ".join(f"{name} {singles[name].snr:.1f}" for name in others)
            sentence = (
                f"This is probably a glitch in {loudest}. A {_describe(self.glitch)} "
                f"fits there with SNR {self.glitch.snr:.1f}, against a merger's "
                f"{singles[loudest].snr:.1f}, and no other detector bears the merger out"
                + (f" (SNR in {rest})." if others else ".")
            )
            yield sentence, self.glitch
        for name, single in singles.items():
            missed, pulse = UNMODELLED * single.snr**2, self.left[name]
            limit = scipy.stats.ncx2.isf(FALSE_CHISQ, CHISQ_DOF, missed) / CHISQ_DOF
            stands_out = pulse.snr**2 > LOUDEST_NOISE**2 + missed
            if (single.reduced_chisq or 0) > limit:
                sentence = (
                    f"{name} may hold a glitch: its SNR is not spread over frequency as a "
                    f"merger's is (reduced χ² {single.reduced_chisq:.1f}, above {limit:.1f})."
                )
                yield sentence, pulse if stands_out else None
            elif stands_out and self.lent[name] > HARMLESS_SNR:
                sentence = (
                    f"{name} may hold a glitch: with the merger taken out, a {_describe(pulse)} is "
                    f"left, of SNR {pulse.snr:.1f}, at {pulse.time:+.2f} s."
                )
                yield sentence, pulse


def _is_scattered_light(pulse: Pulse) -> bool:
    return pulse.kind == "tone" and pulse.frequency_hz < SCATTERED_LIGHT_HZ


def _describe(pulse: Pulse) -> str:
    return f"{pulse.kind} near {pulse.frequency_hz:.0f} Hz"


def _whitened(
    observation: Observation, single: Single, binary: Array, band: Interval
) -> tuple[list[Array], float]:
    """Spectra around `single`: the data, their residual and the unit template. Also its norm."""
    strain, rate = observation.strain, observation.strain.sample_rate
    taper = scipy.signal.windows.tukey(len(strain.values), 2 * TAPER_S / strain.duration)
    duration = scipy.fft.next_fast_len(int(strain.duration) + SEGMENT_S, real=True)
    first, last = (round(frequency * duration) for frequency in band)
    frequencies = np.arange(first, last) / duration
    amplitude = np.sqrt(observation.psd(frequencies))
    spectrum = scipy.fft.rfft(strain.values * taper, duration * rate)[first:last] / amplitude
    # The trigger moves to time zero, and noise has a mean square of 2 where there is strain.
    spectrum *= phase_ramp(first, last - first, (single.time - strain.start) / duration)
    spectrum *= 2 / (rate * np.sqrt(duration))
    templates = Templates(frequencies)
    template = templates(binary[None])[:, 0] * templates.envelope / amplitude
    norm = np.linalg.norm(template)
    fitted = template * (np.vdot(template, spectrum) / norm**2)
    size = SEGMENT_S * rate
    window = scipy.signal.windows.tukey(size, 0.25) * np.sqrt(duration / SEGMENT_S)
    wholes = (np.pad(each, (first, 0)) for each in (spectrum, spectrum - fitted, template / norm))
    series = (np.roll(scipy.fft.irfft(each, duration * rate), size // 2)[:size] for each in wholes)
    return [scipy.fft.rfft(each * window) for each in series], float(norm / np.sqrt(duration))


def check(
    observations: Mapping[str, Observation],
    trigger: Trigger,
    series: Mapping[str, SnrSeries],
    band: Interval,
) -> Checks:
    """`series` are the trigger's own."""
    binary = np.array([trigger.mass_1, trigger.mass_2, trigger.chi_1, trigger.chi_2])
    held = around(observations, trigger.time, 0.85 * trigger.chirp_mass, band[0])
    spectra, sensitivity = {}, {}
    for name, single in trigger.singles.items():
        spectra[name], sensitivity[name] = _whitened(held[name], single, binary, band)
    left = {name: loudest_pulse(each[1], band, NEAR_S) for name, each in spectra.items()}
    glitch = loudest_pulse(loudest := spectra[trigger.ranked[0]][0], band, NEAR_S)
    return Checks(
        trigger,
        glitch,
        loudest_pulse(glitch.taken_from(loudest, band), band, NEAR_S),
        left,
        {name: left[name].overlap(each[2], band) for name, each in spectra.items()},
        agreement.log_odds(trigger, series, sensitivity),
    )
