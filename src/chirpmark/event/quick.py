"""From a trigger's SNR series to the quick map, out of ``coinc.xml`` or out of records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import lal
import numpy as np

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import site
from chirpmark.detectors.listening import Listener, correlate
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.pixels import Pixels
from chirpmark.formats.records import SnrSeries, Trigger
from chirpmark.localization import bayestar
from chirpmark.sampler.quick.sky import SIDE, Channel, quick_map

MAP = "quick.fits"
# As in BAYESTAR: the SNR at the prior's default end, and the share of a PSD's band that is used.
FAINTEST_SNR, TRUSTED_BAND = 4.0, 0.95
F_HIGH = 2048.0
FADE = 24  # Samples that are added at each end of a pipeline's series.
MODEL_RATE, MODEL_HALF_WIDTH = 4096, 400  # Of the series of a trigger that came without any.


@dataclass(frozen=True)
class Options:
    """BAYESTAR's, with its defaults."""

    # The prior's ends. By default it ends where the best detector would have an SNR of 4 at most.
    distance_mpc: Interval | None = None
    distance_power: int = 2  # The prior is this power of the luminosity distance,
    cosmology: bool = False  # times the comoving volume per unit of Euclidean volume.
    snr_scale: float = 0.83  # It allows for a template that is not the signal.

    def __post_init__(self) -> None:
        if self.distance_power < 0 and not (self.distance_mpc and self.distance_mpc[0] > 0):
            raise InputError("A distance prior with a negative power needs a near end above zero.")

    def prior(self, distance_mpc: Array) -> Array:
        """The density in luminosity distance, up to a factor."""
        density = distance_mpc**self.distance_power
        if self.cosmology:
            density *= np.exp(np.interp(np.log(distance_mpc), *_log_comoving_share()))
        return density


@cache
def _log_comoving_share() -> tuple[Array, Array]:
    from chirpmark.sources.volumes import comoving_share  # astropy's cosmology is slow to load.

    distances = np.geomspace(1, 1e6, 400)
    return np.log(distances), np.log(comoving_share(distances))


def map_records(
    trigger: Trigger,
    series: Mapping[str, SnrSeries],
    horizons_mpc: Mapping[str, float],
    options: Options,
    side: int = SIDE,
) -> Pixels:
    """`horizons_mpc` has the distances at which the template could have an SNR of one.

    The series must be long enough to end in noise.
    """
    channels = []
    for name in trigger.ranked:
        where, rate, values = site(name), series[name].sample_rate, series[name].values
        if not (np.isfinite(values).all() and horizons_mpc[name] >= 0):
            raise InputError(f"The SNR series or the PSD of {name} is not finite.")
        start = trigger.singles[name].time - trigger.time - (len(values) - 1) / 2 / rate
        heard = horizons_mpc[name], start, rate, values
        channels.append(Channel(where.location / lal.C_SI, where.response, *heard))
    if not (horizon := max(horizons_mpc[name] for name in trigger.singles)):
        raise InputError("The template has no SNR above the low frequency. Lower that frequency.")
    near, far = options.distance_mpc or (0.0, horizon / FAINTEST_SNR)
    sidereal_time = lal.GreenwichMeanSiderealTime(trigger.time)
    pixels = quick_map(channels, sidereal_time, (near, far), options.prior, options.snr_scale, side)
    if pixels is None:
        raise InputError(
            f"No source between {near:g} and {far:g} Mpc gives this trigger's SNR of "
            f"{trigger.network_snr:.1f}. Widen the range of distance."
        )
    return pixels


def write(path: Path, pixels: Pixels, trigger: Trigger) -> None:
    pixels.write(path, gps_time=trigger.time, instruments=set(trigger.singles))


def _faded(series: SnrSeries) -> SnrSeries:
    """A pipeline's short series may end while it is loud, and that step would ring through it."""
    values, steps = series.values.astype(complex), np.arange(1, FADE + 1)
    carrier = np.angle(np.vdot(values[:-1], values[1:]))  # In radians a sample.
    fade = np.cos(np.pi / 2 * steps / (FADE + 1)) ** 2 * np.exp(1j * carrier * steps)
    before, after = values[0] * fade[::-1].conj(), values[-1] * fade
    return SnrSeries(series.sample_rate, np.r_[before, values, after])


def map_event(
    event: Any, approximant: str, f_low: float, options: Options, side: int = SIDE
) -> Pixels:
    """Of an event as ligo.skymap reads it."""
    trigger, series, psds = bayestar.records_of(event)
    kept = {
        name: psd.frequencies <= TRUSTED_BAND * psd.frequencies[-1] for name, psd in psds.items()
    }
    psds = {
        name: Psd(psd.frequencies[kept[name]], psd.values[kept[name]]) for name, psd in psds.items()
    }
    template = trigger.mass_1, trigger.mass_2, trigger.chi_1, trigger.chi_2
    powers = dict(
        zip(psds, Listener(psds, f_low, F_HIGH).powers(approximant, *template), strict=True)
    )
    if not series:  # Each is then the template's autocorrelation, scaled to the single's peak.
        lags = np.arange(-MODEL_HALF_WIDTH, MODEL_HALF_WIDTH + 1)
        for name, single in trigger.singles.items():
            shape = correlate(powers[name] / (powers[name].sum() or 1), MODEL_RATE)[lags]
            series[name] = SnrSeries(MODEL_RATE, single.snr * np.exp(1j * single.phase) * shape)
    horizons = {name: float(np.sqrt(power.sum())) for name, power in powers.items()}
    faded = {name: _faded(each) for name, each in series.items()}
    return map_records(trigger, faded, horizons, options, side)


def map_trigger(
    trigger: Trigger,
    folder: Path,
    f_low: float,
    distance_mpc: Interval | None = None,
    **options: Any,
) -> None:
    """Write `MAP` beside the folder's ``coinc.xml``. `options` are the others of `Options`."""
    event = bayestar.read_event(folder / "coinc.xml")
    pixels = map_event(event, trigger.approximant, f_low, Options(distance_mpc, **options))
    write(folder / MAP, pixels, trigger)
