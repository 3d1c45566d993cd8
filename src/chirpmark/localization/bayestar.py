"""BAYESTAR, as observers get it: its own distance prior and its 0.83 scaling of the SNR."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ligo.skymap.io import events, write_sky_map

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.records import Single, SnrSeries, Trigger
from chirpmark.runtime.files import atomic
from chirpmark.runtime.origin import map_header
from chirpmark.sources.chirp import template_approximant


def read_event(coinc: Path) -> Any:
    """The one event in any pipeline's ``coinc.xml``, which must carry its PSDs."""
    try:
        found = list(events.ligolw.open(str(coinc), psd_file=str(coinc)).values())
        for event in found:
            for single in event.singles:
                _ = single.psd
    except OSError as error:
        raise InputError(f"Cannot read {coinc}: {error.strerror or error}.") from error
    except Exception as error:  # The XML parser and ligo.skymap raise many kinds.
        raise InputError(
            f"{coinc} is not a LIGO-LW coinc.xml with one PSD per detector ({error!r})."
        ) from error
    if len(found) != 1:
        raise InputError(f"{coinc} holds {len(found)} events. Give a file with exactly one.")
    return found[0]


def trigger_of(event: Any) -> Trigger:
    mass_1, mass_2, chi_1, chi_2 = (
        float(event.template_args[name] or 0) for name in ("mass1", "mass2", "spin1z", "spin2z")
    )
    singles = {
        str(single.detector): Single(single.time, single.snr or 0.0, single.phase or 0.0)
        for single in event.singles
    }
    return Trigger(template_approximant(mass_1 + mass_2), mass_1, mass_2, chi_1, chi_2, singles)


def records_of(event: Any) -> tuple[Trigger, dict[str, SnrSeries], dict[str, Psd]]:
    """With the SNR series if every detector has one. If not, only those with a peak are kept."""
    whole = all(single.snr_series is not None for single in event.singles)
    trigger, singles, series, psds = trigger_of(event), {}, {}, {}
    for single in event.singles:
        name, psd, snr = str(single.detector), single.psd, single.snr_series
        if not whole and single.snr is None:
            continue
        singles[name] = trigger.singles[name]
        psds[name] = Psd(psd.f0 + psd.deltaF * np.arange(psd.data.length), np.array(psd.data.data))
        if whole:
            series[name] = SnrSeries(round(1 / snr.deltaT), np.array(snr.data.data))
            # A pipeline's own time may lie between samples. The shift is that of a time slide.
            centre = float(snr.epoch + snr.deltaT * (snr.data.length - 1) / 2)
            singles[name] = replace(
                singles[name], time=centre + (single.time - single.zerolag_time)
            )
    return replace(trigger, singles=singles), series, psds


def localize(
    coinc: Path, output: Path, approximant: str, f_low: float, distance_mpc: Interval | None = None
) -> None:
    from ligo.skymap import bayestar  # Slow to load, and the quick map only reads events.

    near, far = distance_mpc or (None, None)
    skymap = bayestar.localize(
        read_event(coinc), waveform=approximant, f_low=f_low, min_distance=near, max_distance=far
    )
    with atomic(output) as scratch:
        write_sky_map(str(scratch), skymap, nest=True, **map_header())
