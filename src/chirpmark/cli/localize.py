"""`chirpmark localize`."""

import logging
from argparse import Namespace
from pathlib import Path

from chirpmark.config.schema import DEFAULT_CACHE, Gwosc, Strain, expand
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.spectra import read_curve
from chirpmark.formats.textfiles import parse_gps
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS


def _psds(words: list[str], f_low: float) -> dict[str, Psd]:
    psds = {}
    for word in words:
        detector, _, file = word.partition("=")
        if not file:
            raise InputError(f"--psd {word}: write it as DET=FILE, such as H1=psd.txt.")
        psd = psds[detector.upper()] = Psd(*read_curve(Path(file), detector=detector.upper()))
        if psd.frequencies[0] > f_low:
            raise InputError(f"{file} starts at {psd.frequencies[0]:g} Hz. Raise --f-low to that.")
    return psds


def main(arguments: Namespace) -> None:
    if (arguments.gps is None) == (arguments.coinc is None):
        raise InputError("Give either --gps or --coinc.")
    if arguments.strain and arguments.gwosc:
        raise InputError("Give either --strain or --gwosc.")
    if not 10 <= arguments.f_low <= 200:
        raise InputError("--f-low must be from 10 to 200 Hz.")
    if arguments.chirp_mass and not 0.5 <= min(arguments.chirp_mass) < HEAVIEST_CHIRP_MASS:
        raise InputError(f"--chirp-mass is in solar masses, from 0.5 to {HEAVIEST_CHIRP_MASS:g}.")
    try:
        gps = arguments.gps and parse_gps(arguments.gps)
    except ValueError as error:
        raise InputError(f"--gps: {error}") from None
    default_server = Gwosc().server if gps and not arguments.strain else None
    psds = _psds(arguments.psd, arguments.f_low)

    from chirpmark.campaign.job import stay_offline
    from chirpmark.event.localize import Request, localize

    stay_offline()
    log = logging.getLogger("chirpmark")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    request = Request(
        gps=gps,
        coinc=arguments.coinc,
        strain=arguments.strain,
        server=arguments.gwosc or default_server,
        flags=[flag.upper() for flag in arguments.flags or Strain().flags],
        psds=psds,
        chirp_mass=arguments.chirp_mass,
        distance_mpc=arguments.distance,
        f_low=arguments.f_low,
        min_snr=arguments.min_snr,
        seed=arguments.seed,
        cache=Path(expand(DEFAULT_CACHE)),
    )
    localize(request, arguments.output)
    print(f"Wrote {arguments.output / 'summary.json'}")
