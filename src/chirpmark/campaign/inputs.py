"""Noise curves, segment lists and strain: from local files where they exist, else downloaded."""

from pathlib import Path
from typing import TYPE_CHECKING

from chirpmark.aliases import Interval
from chirpmark.campaign.plan import Campaign
from chirpmark.config.schema import O3_DUTY_FACTORS, Source
from chirpmark.detectors import segments
from chirpmark.errors import InputError
from chirpmark.formats.segment_lists import read_segments
from chirpmark.runtime.cache import strain_store
from chirpmark.runtime.files import check_format, fingerprint, read_json, sha256, write_json
from chirpmark.sources.families import LONGEST_SEGMENT_S

if TYPE_CHECKING:
    from chirpmark.detectors.calibration import Envelope
    from chirpmark.detectors.noise import Psd
    from chirpmark.strain.archive import Archive

FORMAT_VERSION = 1


def _windows(campaign: Campaign) -> list[Interval]:
    population = campaign.config.population
    if population.file is None:
        return segments.merge(population.window_gps)
    from chirpmark.formats.injections import read_injections

    times = read_injections(Path(population.file))["geocent_time"]
    return [(float(times.min()), float(times.max()))]


def _query_span(campaign: Campaign) -> tuple[int, int]:
    windows = _windows(campaign)
    return int(windows[0][0]) - 3 * LONGEST_SEGMENT_S, int(windows[-1][1]) + 64


def _locate(campaign: Campaign, source: Source | None) -> Path | None:
    if source and source.file and Path(source.file).is_file():
        return Path(source.file)
    if source and source.url:
        return campaign.cache / "downloads" / f"curve-{fingerprint(source.url, source.sha256)}.txt"
    return None


def curve_file(campaign: Campaign, detector: str) -> Path | None:
    return _locate(campaign, campaign.curve(detector))


def envelope_file(campaign: Campaign, detector: str) -> Path | None:
    return _locate(campaign, campaign.config.calibration.envelopes.get(detector))


def segment_file(campaign: Campaign, detector: str) -> Path | None:
    config = campaign.config
    if config.segments.source not in ("files", "gwosc"):
        return None
    local = config.segments.files.get(detector)
    if local and Path(local).is_file():
        return Path(local)
    key = fingerprint(config.gwosc.server, config.strain.flags, _query_span(campaign))
    return campaign.cache / "downloads" / f"segments-{detector}-{key}.json"


def _files(campaign: Campaign) -> dict[tuple[str, str], Path]:
    """By kind and detector."""
    kinds = {"noise": curve_file, "segments": segment_file, "calibration": envelope_file}
    return {
        (kind, name): path
        for kind, locate in kinds.items()
        for name in campaign.config.detectors
        if (path := locate(campaign, name))
    }


def local_files(campaign: Campaign) -> dict[str, list[Path]]:
    """The user's own files, so that Snakemake notices when they change. Envelopes are noise."""
    local: dict[str, list[Path]] = {"noise": [], "segments": []}
    for (kind, _), path in _files(campaign).items():
        if not path.is_relative_to(campaign.cache / "downloads"):
            local["segments" if kind == "segments" else "noise"].append(path)
    return local


def forget_lost_downloads(campaign: Campaign) -> None:
    """Someone may have emptied the cache; then the download rules must run again."""
    config, jobs = campaign.config, campaign.folder / "jobs"
    if not all(path.exists() for path in _files(campaign).values()):
        (jobs / "download_lists.json").unlink(missing_ok=True)
    if not strain_store(campaign.cache, config.gwosc.server).exists():
        (jobs / "download_strain.json").unlink(missing_ok=True)


def download_lists(campaign: Campaign) -> None:
    config = campaign.config
    for name in config.detectors:
        for source in (campaign.curve(name), config.calibration.envelopes.get(name)):
            path = _locate(campaign, source)
            if source and source.url and path and not path.exists():
                from chirpmark.strain.download import fetch_file

                fetch_file(source.url, path, source.sha256)
        if (path := segment_file(campaign, name)) and not path.exists():
            from chirpmark.strain.download import fetch_segments

            span = _query_span(campaign)
            write_json(path, fetch_segments(config.gwosc.server, name, *span, config.strain.flags))


def reference_psd(campaign: Campaign, detector: str) -> "Psd":
    from chirpmark.detectors.noise import Psd
    from chirpmark.formats.spectra import read_curve

    config, curve = campaign.config, campaign.curve(detector)
    if path := curve_file(campaign, detector):
        psd = Psd(*read_curve(path, curve.kind))
    else:
        try:
            psd = Psd.from_lalsuite(str(curve.model))
        except (AttributeError, TypeError):
            raise InputError(
                f"noise.{detector}.model: lalsimulation has no curve SimNoisePSD{curve.model} that "
                "fills a series. Try aLIGOO3LowT1800545, AdVO3LowT1800545 or KAGRA25MpcT1800545."
            ) from None
    if psd.frequencies[0] > config.f_low_hz or psd.frequencies[-1] < 0.999 * config.f_high_hz:
        raise InputError(
            f"noise.{detector} spans {psd.frequencies[0]:g} to {psd.frequencies[-1]:g} Hz, which "
            "does not hold f_low_hz to f_high_hz. Narrow those, or give a wider curve."
        )
    return psd.with_range(curve.range_mpc) if curve.range_mpc else psd


def write_noise(campaign: Campaign, path: Path) -> None:
    curves = {name: reference_psd(campaign, name) for name in campaign.config.detectors}
    content = {
        name: [psd.frequencies.tolist(), psd.values.tolist()] for name, psd in curves.items()
    }
    write_json(path, {"format_version": FORMAT_VERSION, "curves": content})


def read_noise(campaign: Campaign) -> dict[str, "Psd"]:
    import numpy as np

    from chirpmark.detectors.noise import Psd

    content = read_json(path := campaign.folder / "inputs/noise.json")
    check_format(path, content["format_version"], FORMAT_VERSION)
    return {name: Psd(*np.array(curve)) for name, curve in content["curves"].items()}


def envelopes(campaign: Campaign) -> dict[str, "Envelope"]:
    """The calibration envelopes as their files have them."""
    from chirpmark.formats.envelopes import read_envelope

    files = _files(campaign).items()
    return {name: read_envelope(path) for (kind, name), path in files if kind == "calibration"}


def node_envelopes(campaign: Campaign) -> dict[str, "Envelope"]:
    """The same at the spline's nodes: the distribution of injected errors, and their prior."""
    config = campaign.config
    band, nodes = (config.f_low_hz, config.f_high_hz), config.calibration.nodes
    return {name: whole.at_nodes(band, nodes) for name, whole in envelopes(campaign).items()}


def observing(campaign: Campaign, detector: str) -> list[Interval]:
    config = campaign.config
    if path := segment_file(campaign, detector):
        if path.is_relative_to(campaign.cache / "downloads"):
            return [(start, end) for start, end in read_json(path)]
        return read_segments(path)
    if config.segments.source == "always":
        return [_query_span(campaign)]
    from chirpmark.population.draw import simulate_segments

    duty = {**O3_DUTY_FACTORS, **config.segments.duty_factor}
    return simulate_segments(detector, duty[detector], _windows(campaign), config.seed)


def checksums(campaign: Campaign) -> dict[str, str]:
    files = {".".join(key): path for key, path in _files(campaign).items()}
    if campaign.config.population.file:
        files["population.file"] = Path(campaign.config.population.file)
    return {key: sha256(path) for key, path in files.items() if path.exists()}


def local_archive(campaign: Campaign) -> "Archive | None":
    """`strain.files`. With source gwosc they are optional, and used only if they are there."""
    from chirpmark.strain.archive import Archive

    strain = campaign.config.strain
    try:
        return Archive(strain.files, flags=strain.flags) if strain.files else None
    except InputError as error:
        if strain.source == "local":
            raise InputError(f"strain.files: {error}") from error
        return None
