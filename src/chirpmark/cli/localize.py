"""`chirpmark localize`."""

import logging
from argparse import Namespace
from pathlib import Path

from chirpmark.config.schema import DEFAULT_CACHE, Gwosc, Strain, expand
from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.envelopes import read_envelope
from chirpmark.formats.prior_file import read_priors
from chirpmark.formats.spectra import read_curve
from chirpmark.formats.textfiles import parse_gps
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN, PHENOMXPHM
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS

F_LOW = 20.0


def _files(flag: str, words: list[str]) -> dict[str, Path]:
    files = {}
    for word in words:
        detector, _, file = word.partition("=")
        if not file:
            raise InputError(f"{flag} {word}: write it as DET=FILE, such as H1=H1.txt.")
        files[detector.upper()] = Path(file)
    return files


def _psds(words: list[str], f_low: float) -> dict[str, Psd]:
    psds = {}
    for detector, file in _files("--psd", words).items():
        psd = psds[detector] = Psd(*read_curve(file, detector=detector))
        if psd.frequencies[0] > f_low:
            raise InputError(f"{file} starts at {psd.frequencies[0]:g} Hz. Raise --f-low to that.")
    return psds


def _priors(file: Path | None, family: str | None) -> dict[str, str]:
    if file is None:
        return {}
    # Until the trigger has chosen the model, only what both of the defaults have is safe.
    models = [FAMILIES[family]] if family else [PHENOMD_LOWSPIN, PHENOMXPHM]
    try:
        return read_priors(file, set.intersection(*(set(each.parameters) for each in models)))
    except InputError as error:
        raise InputError(f"--prior: {error}" + " See also --family." * (not family)) from None


def main(arguments: Namespace) -> None:
    if [arguments.event, arguments.gps, arguments.coinc].count(None) != 2:
        raise InputError("Give either an event's name, --gps or --coinc.")
    f_low = arguments.f_low or F_LOW
    if arguments.f_high and not max(256, 2 * f_low) <= arguments.f_high <= 4096:
        raise InputError("--f-high must be from 256 to 4096 Hz, and at least twice --f-low.")
    if arguments.strain and arguments.gwosc and not arguments.event:
        raise InputError("Give either --strain or --gwosc.")
    if not 10 <= f_low <= 200:
        raise InputError("--f-low must be from 10 to 200 Hz.")
    if arguments.chirp_mass and not 0.5 <= min(arguments.chirp_mass) < HEAVIEST_CHIRP_MASS:
        raise InputError(f"--chirp-mass is in solar masses, from 0.5 to {HEAVIEST_CHIRP_MASS:g}.")
    try:
        gps = arguments.gps and parse_gps(arguments.gps)
    except ValueError as error:
        raise InputError(f"--gps: {error}") from None
    default_server = Gwosc().server if arguments.event or (gps and not arguments.strain) else None
    files = _files("--calibration", arguments.calibration)
    envelopes = {detector: read_envelope(file, detector) for detector, file in files.items()}
    priors = _priors(arguments.prior, arguments.family)
    psds = _psds(arguments.psd, f_low)

    from chirpmark.campaign.job import stay_offline
    from chirpmark.event.localize import localize
    from chirpmark.event.request import Request
    from chirpmark.formats.galaxies import read_galaxies

    stay_offline()
    # A filter, since bilby sets its own level when it is imported.
    logging.getLogger("bilby").addFilter(lambda record: record.levelno >= logging.WARNING)
    logging.getLogger("BAYESTAR").setLevel(logging.ERROR)  # It remarks on every PSD's upper end.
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
        f_low=f_low,
        is_f_low_given=arguments.f_low is not None,
        min_snr=arguments.min_snr,
        seed=arguments.seed,
        cache=Path(expand(DEFAULT_CACHE)),
        name=arguments.event,
        family=arguments.family,
        f_high=arguments.f_high,
        envelopes=envelopes,
        priors=priors,
        galaxies=arguments.galaxies and read_galaxies(arguments.galaxies),
    )
    localize(request, arguments.output)
    print(f"Wrote {arguments.output / 'report.html'}")
