"""BAYESTAR, as observers get it: its own distance prior and its 0.83 scaling of the SNR."""

from pathlib import Path
from typing import Any

from ligo.skymap import bayestar
from ligo.skymap.io import events, write_sky_map

from chirpmark.aliases import Interval
from chirpmark.errors import InputError
from chirpmark.formats.records import Single, Trigger
from chirpmark.runtime.files import atomic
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


def localize(
    coinc: Path, output: Path, approximant: str, f_low: float, distance_mpc: Interval | None = None
) -> None:
    near, far = distance_mpc or (None, None)
    skymap = bayestar.localize(
        read_event(coinc), waveform=approximant, f_low=f_low, min_distance=near, max_distance=far
    )
    with atomic(output) as scratch:
        write_sky_map(str(scratch), skymap, nest=True)
