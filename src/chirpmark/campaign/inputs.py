"""Noise curves, segment lists and strain: from local files where they exist, else downloaded."""

from pathlib import Path
from typing import TYPE_CHECKING

from chirpmark import segments
from chirpmark.cache import strain_store
from chirpmark.campaign.plan import Campaign
from chirpmark.config.schema import O3_DUTY_FACTORS
from chirpmark.errors import InputError
from chirpmark.families import LONGEST_SEGMENT_S, Interval
from chirpmark.files import check_format, fingerprint, read_json, sha256, write_json

if TYPE_CHECKING:
    from chirpmark.noise import Psd
    from chirpmark.strain.archive import Archive

FORMAT_VERSION = 1


def _windows(campaign: Campaign) -> list[Interval]:
    population = campaign.config.population
    if population.file is None:
        return segments.merge(population.window_gps)
    from chirpmark.population.tables import read_injections

    times = read_injections(Path(population.file))["geocent_time"]
    return [(float(times.min()), float(times.max()))]


def _query_span(campaign: Campaign) -> tuple[int, int]:
    windows = _windows(campaign)
    return int(windows[0][0]) - 3 * LONGEST_SEGMENT_S, int(windows[-1][1]) + 64


def curve_file(campaign: Campaign, detector: str) -> Path | None:
    curve = campaign.curve(detector)
    if curve.file and Path(curve.file).is_file():
        return Path(curve.file)
    if curve.url:
        return campaign.cache / "downloads" / f"curve-{fingerprint(curve.url, curve.sha256)}.txt"
    return None


def segment_file(campaign: Campaign, detector: str) -> Path | None:
    config = campaign.config
    if config.segments.source not in ("files", "gwosc"):
        return None
    local = config.segments.files.get(detector)
    if local and Path(local).is_file():
        return Path(local)
    key = fingerprint(config.gwosc.server, config.strain.flags, _query_span(campaign))
    return campaign.cache / "downloads" / f"segments-{detector}-{key}.json"


def local_files(campaign: Campaign) -> dict[str, list[Path]]:
    """The user's own noise and segment files, so that Snakemake notices when they change."""
    found = {
        kind: [locate(campaign, name) for name in campaign.config.detectors]
        for kind, locate in (("noise", curve_file), ("segments", segment_file))
    }
    return {
        kind: [
            path for path in paths if path and not path.is_relative_to(campaign.cache / "downloads")
        ]
        for kind, paths in found.items()
    }


def forget_lost_downloads(campaign: Campaign) -> None:
    """Someone may have emptied the cache; then the download rules must run again."""
    config, jobs = campaign.config, campaign.folder / "jobs"
    lists = [locate(campaign, n) for locate in (curve_file, segment_file) for n in config.detectors]
    if not all(path.exists() for path in lists if path):
        (jobs / "download_lists.json").unlink(missing_ok=True)
    if not strain_store(campaign.cache, config.gwosc.server).exists():
        (jobs / "download_strain.json").unlink(missing_ok=True)


def download_lists(campaign: Campaign) -> None:
    config = campaign.config
    for name in config.detectors:
        curve, path = campaign.curve(name), curve_file(campaign, name)
        if curve.url and path and not path.exists():
            from chirpmark.strain.download import fetch_file

            fetch_file(curve.url, path, curve.sha256)
        if (path := segment_file(campaign, name)) and not path.exists():
            from chirpmark.strain.download import fetch_segments

            span = _query_span(campaign)
            write_json(path, fetch_segments(config.gwosc.server, name, *span, config.strain.flags))


def reference_psd(campaign: Campaign, detector: str) -> "Psd":
    from chirpmark.curvefiles import read_curve
    from chirpmark.noise import Psd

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

    from chirpmark.noise import Psd

    content = read_json(path := campaign.folder / "inputs/noise.json")
    check_format(path, content["format_version"], FORMAT_VERSION)
    return {name: Psd(*np.array(curve)) for name, curve in content["curves"].items()}


def observing(campaign: Campaign, detector: str) -> list[Interval]:
    config = campaign.config
    if path := segment_file(campaign, detector):
        if path.is_relative_to(campaign.cache / "downloads"):
            return [(start, end) for start, end in read_json(path)]
        return segments.read_segments(path)
    if config.segments.source == "always":
        return [_query_span(campaign)]
    from chirpmark.population.draw import simulate_segments

    duty = {**O3_DUTY_FACTORS, **config.segments.duty_factor}
    return simulate_segments(detector, duty[detector], _windows(campaign), config.seed)


def checksums(campaign: Campaign) -> dict[str, str]:
    files = {
        f"{kind}.{name}": locate(campaign, name)
        for kind, locate in (("noise", curve_file), ("segments", segment_file))
        for name in campaign.config.detectors
    }
    if campaign.config.population.file:
        files["population.file"] = Path(campaign.config.population.file)
    return {key: sha256(path) for key, path in files.items() if path and path.exists()}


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
