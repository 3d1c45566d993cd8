"""From SNR series to a multi-order map, by splitting the most probable pixels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import healpy
import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import maximum_filter1d, spline_filter1d

from chirpmark.aliases import Array, Interval
from chirpmark.formats.pixels import Pixels
from chirpmark.sampler.quick.radial import Radial, in_noise
from chirpmark.sampler.quick.sums import Heard, sum_directions
from chirpmark.sampler.series import peak

FIRST_ORDER, LAST_ORDER = 4, 11  # Those of BAYESTAR's maps.
SPLIT = 768  # Pixels in a round.
HEAVIEST = 1e-3  # Splitting ends once no pixel that could be split holds more probability.
SIDE, LOUD_SNR = 10, 10.0  # Of the grid of orientations, and where it takes two points more.
STEP_IN_WIDTHS = 1.7  # Of the likelihood's peak in time. The sum then errs by 0.2% at most.
TIME_PRIOR_S = 0.05  # On either side of the trigger, at the loudest detector.
SLOWEST_RATE_HZ = 8192  # Below this, splines would shift the peak of a loud neutron-star signal.
RESPONSES = np.linspace(0, 1, 25) ** 2  # At which the noise's floor is tabulated.
PADDING = 8  # Zeros at each end of a series.


class Channel(NamedTuple):
    """What one detector heard."""

    position: Array  # Earth-fixed, in light seconds.
    response: Array  # Its 3 × 3 tensor.
    horizon_mpc: float  # Where the template, face on and overhead, has an SNR of one.
    start: float  # Of `snr`, in seconds from the trigger.
    rate: float  # In Hz.
    snr: Array  # Complex.


def _upsampled(channel: Channel) -> Channel:
    """A template's spectrum is one-sided, so its series is known between sparse samples too."""
    count, factor = len(channel.snr), int(np.ceil(SLOWEST_RATE_HZ / channel.rate))
    size = next_fast_len(count + PADDING)
    sense = 1 if np.vdot(channel.snr[:-1], channel.snr[1:]).imag >= 0 else -1  # Its convention.
    bins = sense * (np.arange(size) - size // 8)
    spectrum = np.zeros(factor * size, complex)
    spectrum[bins] = np.fft.fft(channel.snr, size)[bins]
    values = factor * np.fft.ifft(spectrum)[: factor * (count - 1) + 1]
    return channel._replace(rate=factor * channel.rate, snr=values)


def _arrange(channels: Sequence[Channel], unit_mpc: float) -> Heard:
    """The first channel is the loudest."""
    series = np.zeros((len(channels), max(len(c.snr) for c in channels) + 2 * PADDING), complex)
    for row, channel in zip(series, channels, strict=True):
        row[PADDING : PADDING + len(channel.snr)] = channel.snr
    rates, powers = np.array([c.rate for c in channels], float), np.abs(series) ** 2
    origins = PADDING - rates * [c.start for c in channels]
    positions = np.array([c.position - channels[0].position for c in channels])
    splines = spline_filter1d(series, 3, output=complex)
    splines[:, :4] = splines[:, -4:] = 0

    # The top of each peak may lie between two samples.
    padded = np.pad(powers, ((0, 0), (1, 1)))
    powers += np.maximum(2 * powers - padded[:, 2:] - padded[:, :-2], 0) / 8
    pairs = zip(np.abs(series) ** 2, rates, strict=True)
    sharpness = sum(rate**2 * peak.py_func(row, row.argmax())[1] for row, rate in pairs)
    step = STEP_IN_WIDTHS / np.sqrt(sharpness + 500**2)
    times = step * np.arange(-int(TIME_PRIOR_S / step), int(TIME_PRIOR_S / step) + 1)
    bounds = np.zeros(len(times))
    for power, origin, rate, position in zip(powers, origins, rates, positions, strict=True):
        nearby = maximum_filter1d(power, 2 * int(np.ceil(np.linalg.norm(position) * rate)) + 1)
        bounds += np.interp(origin + rate * times, np.arange(len(power)), nearby)
    order, ceilings = np.argsort(-bounds), np.maximum(powers, np.roll(powers, -1, axis=1))
    responses = np.array([c.response * (c.horizon_mpc / unit_mpc) for c in channels], float)
    return Heard(
        splines, ceilings, origins, rates, positions, responses, times[order], bounds[order]
    )


def _on_floor(sums: Array, floors: Array) -> Array:
    """The log density and the two moments, with the share of the times that hold only noise."""
    mass, *moments = (np.interp(sums[:, 3], RESPONSES, column) for column in floors.T)
    mass = np.maximum(mass, 1e-300)
    log = np.logaddexp(sums[:, 0], np.log(mass))
    signal, noise = np.exp([sums[:, 0] - log, np.log(mass) - log])
    # Where the prior all but excludes the signal, its sum underflows and its moments are void.
    mixed = signal * np.nan_to_num(sums[:, 1:3].T, posinf=0) + noise * np.divide(moments, mass)
    return np.c_[log, mixed.T]


def quick_map(
    channels: Sequence[Channel],
    sidereal_time: float,
    distance_mpc: Interval,
    prior: Callable[[Array], Array],
    snr_scale: float,
    side: int = SIDE,
) -> Pixels | None:
    """The posterior, for a `prior` density in Mpc, or None if that prior rules the signal out.

    The first channel is the one that the trigger's time belongs to. `snr_scale` multiplies the
    series and the horizons.
    """
    scaled = (
        c._replace(horizon_mpc=snr_scale * c.horizon_mpc, snr=snr_scale * c.snr) for c in channels
    )
    channels = list(map(_upsampled, scaled))
    unit = float(np.linalg.norm([channel.horizon_mpc for channel in channels]))
    heard, alone = _arrange(channels, unit), float(np.abs(channels[0].snr).max())
    most = max(float(np.sqrt(heard.bounds[0])), 2.0)
    law = (distance_mpc[0] / unit, distance_mpc[1] / unit), lambda distance: prior(distance * unit)
    radial = Radial.of((max(min(alone, most) - 4, 1.0), most), *law)
    floors = len(heard.times) * in_noise(RESPONSES, snr_scale, *law)
    side += 2 * (most > LOUD_SNR)
    scratch = np.empty((len(channels), 4)), np.empty((len(heard.times), 5)), np.empty((8, side**2))
    cosine, sine = np.cos(sidereal_time), np.sin(sidereal_time)

    orders, indices, sums = np.empty(0, int), np.empty(0, int), np.empty((0, 3))
    index = np.arange(12 * 4**FIRST_ORDER)
    order, best = np.full(len(index), FIRST_ORDER), 0.0
    for _ in range(2 * (LAST_ORDER - FIRST_ORDER)):
        x, y, z = healpy.pix2vec(2**order, index, nest=True)
        fixed = np.column_stack([cosine * x + sine * y, cosine * y - sine * x, z])
        new = np.empty((len(index), 4))
        best = sum_directions(fixed, heard, radial, side, best, scratch, new)
        if not np.isfinite(new[:, 0].max()):
            return None
        orders, indices = np.r_[orders, order], np.r_[indices, index]
        sums = np.vstack([sums, _on_floor(new, floors)])
        logs = sums[:, 0] - np.log(4) * orders
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        split = np.argpartition(np.where(orders < LAST_ORDER, -logs, np.inf), SPLIT)[:SPLIT]
        pixels = orders, indices, shares, sums
        if len(orders) > len(index) and shares[split].max() < HEAVIEST:
            break
        order = np.repeat(orders[split] + 1, 4)
        index = (4 * indices[split, None] + np.arange(4)).ravel()
        orders, indices, sums = (np.delete(each, split, axis=0) for each in (orders, indices, sums))

    nested = np.argsort(pixels[1] << 2 * (LAST_ORDER - pixels[0]))
    orders, indices, shares, sums = (each[nested] for each in pixels)
    mean, square = np.where(shares > 0, sums[:, 1] * unit, np.nan), sums[:, 2] * unit**2
    return Pixels(orders, indices, shares, mean, np.sqrt(np.maximum(square - mean**2, 0)))
