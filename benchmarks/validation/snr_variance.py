"""The variance of the matched filter's SNR in the real strain of `o3-slides.yaml`.

A likelihood takes it to be one. It is measured with a plain median PSD and with a campaign's.
"""

from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal

from benchmarks import DATA
from chirpmark.config import parse_config, read_config_file
from chirpmark.detectors import segments
from chirpmark.formats.records import Observation
from chirpmark.sources.waveforms import AlignedWaveform
from chirpmark.strain import condition, gating
from chirpmark.strain.archive import Archive
from chirpmark.strain.spectra import estimate_psd

RATE, SPAN_S, F_LOW, F_HIGH = 1024, 128, 30, 480
MERGERS_S = range(66, 92, 4)  # Into a stretch: where a 64 s segment fits.
FREQUENCIES = np.arange(F_LOW * SPAN_S, F_HIGH * SPAN_S) / SPAN_S
MODEL = AlignedWaveform("IMRPhenomD", FREQUENCIES)
TEMPLATES = np.array([MODEL(mass, mass, 0, 0) for mass in np.linspace(1.4, 3, 8)])


def variance_and_range(observation: Observation, time: float) -> tuple[float, float]:
    """The second is the SNR that the PSD promises, in arbitrary units."""
    strain, weights = observation.strain, 4 / SPAN_S / observation.psd(FREQUENCIES)
    tapered = strain.values * scipy.signal.windows.tukey(len(strain.values), 0.01)
    data = scipy.fft.rfft(tapered, SPAN_S * RATE)[F_LOW * SPAN_S : F_HIGH * SPAN_S] / RATE
    norms = np.sqrt(abs(TEMPLATES) ** 2 @ weights)
    terms = weights * TEMPLATES.conj() * data / norms[:, None]
    snr = scipy.fft.ifft(terms, SPAN_S * RATE // 2, norm="forward")
    centre = round((time - strain.start) * RATE / 2)
    return float(np.mean(abs(snr[:, centre - RATE : centre + RATE]) ** 2) / 2), norms.mean()


if __name__ == "__main__":
    config = parse_config(read_config_file(Path("config/o3-slides.yaml"))).strain
    archive, rows = Archive([str(DATA / "strain/O3-stretches")]), []
    for name, spans in config.stretches_gps.items():
        for span in ((int(start), int(end)) for start, end in spans):
            noise = condition.filter_and_resample(archive.read(name, span, span), F_LOW, RATE)
            holes = segments.intersect(config.inpaint_gps, [span])
            noise = gating.inpaint(noise, estimate_psd(noise, 2, F_LOW), holes, F_LOW)
            for time in noise.start + np.array(MERGERS_S):
                arguments = {name: noise}, {}, {}, (time - 0.25, time + 0.25)
                options = {"f_low": F_LOW, "psd_segment_s": 2, "gate_threshold": 12}
                pair = (condition.observe(*arguments, **options, inspiral_s=s) for s in (None, 64))
                rows.append([variance_and_range(found[name], time) for found, _ in pair])
    variances, ranges = np.transpose(rows)
    for label, row in zip(("Plain median", "A campaign's"), variances, strict=True):
        print(f"{label}: mean {row.mean():.3f} of {len(row)}, {row.min():.2f} to {row.max():.2f}")
    kept = ranges[1] / ranges[0]
    print(f"Range kept: median {np.median(kept):.3f}, least {kept.min():.3f}")
