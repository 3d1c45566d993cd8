"""Noise curves, envelopes and segment lists: local files where they exist, and else downloads."""

from pathlib import Path
from typing import TYPE_CHECKING

from chirpmark.aliases import Interval
from chirpmark.campaign.settings import (
    CalibrationSettings,
    InputSettings,
    NoiseSettings,
    SegmentSettings,
)
from chirpmark.campaign.workspace import Workspace
from chirpmark.config.schema import Source
from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format, fingerprint, read_json, write_json
from chirpmark.sources.partitions import LONGEST_SEGMENT_S

if TYPE_CHECKING:
    from chirpmark.detectors.calibration import Envelope
    from chirpmark.detectors.noise import Psd

FORMAT_VERSION = 1


def _query_span(settings: SegmentSettings) -> tuple[int, int]:
    return int(settings.windows[0][0]) - 3 * LONGEST_SEGMENT_S, int(settings.windows[-1][1]) + 64


def locate(place: Workspace, source: Source) -> Path | None:
    if source.file and Path(source.file).is_file():
        return Path(source.file)
    if source.url:
        return place.downloads / f"curve-{fingerprint(source.url, source.sha256)}.txt"
    return None


def segment_file(place: Workspace, settings: SegmentSettings, detector: str) -> Path | None:
    if settings.source not in ("files", "gwosc"):
        return None
    local = settings.files.get(detector)
    if local and Path(local).is_file():
        return Path(local)
    key = fingerprint(settings.server, settings.flags, _query_span(settings))
    return place.downloads / f"segments-{detector}-{key}.json"


def files(place: Workspace, settings: InputSettings) -> dict[tuple[str, str], Path]:
    """By kind and detector."""
    lists = settings.segments
    found = {
        **{("noise", n): locate(place, curve) for n, curve in settings.noise.curves.items()},
        **{("segments", n): segment_file(place, lists, n) for n in lists.detectors},
        **{("calibration", n): locate(place, e) for n, e in settings.calibration.envelopes.items()},
    }
    return {key: path for key, path in found.items() if path}


def download_lists(place: Workspace, settings: InputSettings) -> None:
    lists = settings.segments
    for source in (*settings.noise.curves.values(), *settings.calibration.envelopes.values()):
        if source.url and (path := locate(place, source)) and not path.exists():
            from chirpmark.strain.download import fetch_file

            fetch_file(source.url, path, source.sha256)
    for name in lists.detectors:
        if (path := segment_file(place, lists, name)) and not path.exists():
            from chirpmark.strain.download import fetch_segments

            write_json(path, fetch_segments(lists.server, name, *_query_span(lists), lists.flags))


def reference_psd(place: Workspace, settings: NoiseSettings, detector: str) -> "Psd":
    from chirpmark.detectors.noise import BAND_TOLERANCE, Psd
    from chirpmark.formats.spectra import read_curve

    curve, (f_low, f_high) = settings.curves[detector], settings.band
    if path := locate(place, curve):
        psd = Psd(*read_curve(path, curve.kind, detector=detector))
    else:
        try:
            psd = Psd.from_lalsuite(str(curve.model), min(f_low, 10.0))
        except (AttributeError, TypeError):
            raise InputError(
                f"noise.{detector}.model: lalsimulation has no curve SimNoisePSD{curve.model} that "
                "fills a series. Try aLIGODesignSensitivityT1800044 or EinsteinTelescopeP1600143."
            ) from None
    if psd.frequencies[0] > f_low or psd.frequencies[-1] < BAND_TOLERANCE * f_high:
        raise InputError(
            f"noise.{detector} spans {psd.frequencies[0]:g} to {psd.frequencies[-1]:g} Hz, which "
            "does not hold f_low_hz to f_high_hz. Narrow those, or give a wider curve."
        )
    return psd.with_range(curve.range_mpc) if curve.range_mpc else psd


def write_noise(place: Workspace, settings: NoiseSettings) -> None:
    curves = {name: reference_psd(place, settings, name) for name in settings.curves}
    content = {
        name: [psd.frequencies.tolist(), psd.values.tolist()] for name, psd in curves.items()
    }
    write_json(
        place.folder / "inputs/noise.json", {"format_version": FORMAT_VERSION, "curves": content}
    )


def read_noise(place: Workspace) -> dict[str, "Psd"]:
    import numpy as np

    from chirpmark.detectors.noise import Psd

    content = read_json(path := place.folder / "inputs/noise.json")
    check_format(path, content["format_version"], FORMAT_VERSION)
    return {name: Psd(*np.array(curve)) for name, curve in content["curves"].items()}


def read_windows(place: Workspace) -> list[dict]:
    """By id: the `window` of merger times, and the `spans` of data of each observing detector."""
    content = read_json(path := place.folder / "inputs/windows.json")
    check_format(path, content["format_version"], FORMAT_VERSION)
    return content["events"]


def envelopes(place: Workspace, settings: CalibrationSettings) -> dict[str, "Envelope"]:
    """The envelopes of the factors that multiply each signal."""
    from chirpmark.formats.envelopes import read_envelope

    paths = {name: locate(place, source) for name, source in settings.envelopes.items()}
    read = {name: read_envelope(path, name) for name, path in paths.items() if path}
    return {n: each.of_signal(n) if settings.published else each for n, each in read.items()}


def node_envelopes(place: Workspace, settings: CalibrationSettings) -> dict[str, "Envelope"]:
    """The same at the spline's nodes: the distribution of injected errors, and their prior."""
    wholes = envelopes(place, settings).items()
    return {name: whole.at_nodes(settings.band, settings.nodes) for name, whole in wholes}


def observing(place: Workspace, settings: SegmentSettings, detector: str) -> list[Interval]:
    if path := segment_file(place, settings, detector):
        if path.is_relative_to(place.downloads):
            return [(start, end) for start, end in read_json(path)]
        from chirpmark.formats.segment_lists import read_segments

        return read_segments(path, detector=detector)
    if settings.source == "always":
        return [_query_span(settings)]
    from chirpmark.population.draw import simulate_segments

    return simulate_segments(
        detector, settings.duty_factors[detector], settings.windows, settings.seed
    )
