"""ln Λ of one known source, as bilby's ordinary likelihood has it, without its import."""

from collections.abc import Mapping

import numpy as np
import scipy.fft
import scipy.signal

from chirpmark.aliases import Interval
from chirpmark.detectors.calibration import Spline
from chirpmark.detectors.geometry import antenna_pattern, delay_from_geocenter
from chirpmark.detectors.series import phase_ramp
from chirpmark.detectors.spans import TUKEY_ROLL_OFF_S
from chirpmark.formats.records import Observation
from chirpmark.sources.model import SourceModel


def log_likelihood_ratio(
    source: Mapping[str, float],
    model: SourceModel,
    observations: Mapping[str, Observation],
    segment: Interval,
    band: Interval,
    calibration_nodes: int = 0,
) -> float:
    """(d|h) - (h|h)/2 over the detectors, for the data in `segment`."""
    start, duration = segment[0], segment[1] - segment[0]
    first, last = int(np.ceil(band[0] * duration)), int(band[1] * duration)
    frequencies = np.arange(first, last + 1) / duration
    signal = model.waveform(frequencies)(source)
    spline = Spline(frequencies, band, calibration_nodes) if calibration_nodes else None
    ra, dec, time, total = source["ra"], source["dec"], source["geocent_time"], 0.0
    for name, observation in observations.items():
        strain = observation.strain.crop(*segment)
        taper = scipy.signal.windows.tukey(len(strain.values), 2 * TUKEY_ROLL_OFF_S / duration)
        data = scipy.fft.rfft(strain.values * taper)[first : last + 1] / strain.sample_rate
        arrival = time - start + delay_from_geocenter(name, ra, dec, time)
        seen = signal.response(antenna_pattern(name, ra, dec, source["psi"], time))
        seen *= phase_ramp(first, len(seen), -arrival / duration) / source["luminosity_distance"]
        if spline:
            seen *= spline.of(name, source)
        total += np.vdot(seen / observation.psd(frequencies), data - seen / 2).real
    return float(4 / duration * total)
