"""Fetch segments and strain from GWOSC, and keep only the stretches that are needed."""

import json
import logging
import math
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

import h5py
from tqdm import tqdm

from chirpmark.detectors.segments import Segment, intersect, merge, subtract
from chirpmark.errors import InputError
from chirpmark.runtime.cache import cache_lock
from chirpmark.runtime.files import atomic, check_format, read_json, write_json
from chirpmark.strain.formats import (
    DEFAULT_FLAGS,
    FORMAT_VERSION,
    HDF5_MASKS,
    LEDGER,
    check_flags,
    choose,
    opened,
)
from chirpmark.strain.index import STANDARD_NAME
from chirpmark.strain.transfer import fetch_file, fetch_pages

__all__ = ["fetch_file", "fetch_segments", "fetch_strain", "lacking"]
logger = logging.getLogger(__name__)

FILE_DURATION = 4096
GB_PER_SECOND = 4096 * 8 / 1e9
FILE_GB = FILE_DURATION * GB_PER_SECOND


class _Job(NamedTuple):
    """One bulk file, and the stretches to keep of it."""

    detector: str
    url: str
    stretches: list[Segment]


def fetch_segments(
    server: str, detector: str, start: float, end: float, flags: Sequence[str] = DEFAULT_FLAGS
) -> list[Segment]:
    """The times in [start, end) at which all of `flags` pass."""
    check_flags(flags)
    passing = [(start, end)]
    for flag in flags:
        name = f"{detector}_{flag}"
        query = {"start": math.floor(start), "stop": math.ceil(end)}
        results = _ask(server, f"timelines/{name}/segments", query, name)
        passing = intersect(passing, (tuple(result.values()) for result in results))
        if not passing:
            logger.warning("%s leaves no time between GPS %d and %d", name, start, end)
            break
    return [(float(low), float(high)) for low, high in passing]


def fetch_strain(
    server: str, spans: Mapping[str, Sequence[tuple[int, int]]], folder: Path, disk_limit_gb: float
) -> None:
    """Make `folder` an archive of all that GWOSC has of `spans`, by detector, at 4096 Hz."""
    if (folder / LEDGER).exists() and not lacking(folder, spans):
        return  # Without the lock, which a read-only cache cannot give.
    _say(f"Downloading into {folder}, after any other run that is doing so")
    with cache_lock(folder / LEDGER):
        _complete(server, spans, folder, disk_limit_gb)


def lacking(folder: Path, spans: Mapping[str, Sequence[Segment]]) -> dict[str, list[Segment]]:
    """What of `spans` the folder neither holds nor knows to have no data, in whole seconds.

    It goes by the files that are there now, since a purge may take any of them at any time.
    """
    no_data = _no_data(folder)
    missing = {}
    for detector, wanted in spans.items():
        whole = [(math.floor(start), math.ceil(end)) for start, end in wanted]
        if rest := subtract(whole, [*_held(folder, detector), *no_data.get(detector, [])]):
            missing[detector] = rest
    return missing


def _held(folder: Path, detector: str) -> list[Segment]:
    names = (STANDARD_NAME.match(file.name) for file in (folder / detector).glob("*.hdf5"))
    return [(int(name[3]), int(name[3]) + int(name[4])) for name in names if name]


def _no_data(folder: Path) -> dict[str, list[Segment]]:
    """The spans for which the server had no file. Without the ledger, it is asked again."""
    ledger = folder / LEDGER
    try:
        record = read_json(ledger)
    except (FileNotFoundError, json.JSONDecodeError):
        return {}
    check_format(ledger, record["format_version"], FORMAT_VERSION)
    return {name: [tuple(span) for span in known] for name, known in record["no_data"].items()}


def _complete(
    server: str, spans: Mapping[str, Sequence[Segment]], folder: Path, disk_limit_gb: float
) -> None:
    ledger, no_data, missing = folder / LEDGER, _no_data(folder), lacking(folder, spans)
    if not ledger.exists():
        write_json(ledger, {"format_version": FORMAT_VERSION, "no_data": no_data})
    if not missing:
        return
    _check_room(folder, _gigabytes(missing.values()), disk_limit_gb)

    jobs = []
    for detector, wanted in missing.items():
        planned, absent = _plan(server, detector, wanted)
        jobs += planned
        no_data[detector] = merge([*no_data.get(detector, []), *absent])
    write_json(ledger, {"format_version": FORMAT_VERSION, "no_data": no_data})
    _say(
        f"Strain files to download: {len(jobs)}, about {len(jobs) * FILE_GB:.2f} GB, of which "
        f"{_gigabytes(job.stretches for job in jobs):.2f} GB will be kept in {folder}"
    )
    for job in tqdm(jobs, desc="strain", unit="file"):
        _run(job, folder)
    shutil.rmtree(folder / ".whole", ignore_errors=True)


def _plan(server: str, detector: str, wanted: list[Segment]) -> tuple[list[_Job], list[Segment]]:
    """The files to fetch, and the spans for which there is none."""
    # The margins list a file that only overlaps the span, however the server compares times.
    start, stop = wanted[0][0] - FILE_DURATION, wanted[-1][1] + FILE_DURATION
    query = {"detector": detector, "start": start, "stop": stop, "sample-rate": 4}
    jobs = []
    for file in _ask(server, "strain-files", query, f"{detector} files"):
        span = [(int(file["gps_start"]), int(file["gps_start"]) + FILE_DURATION)]
        if file.get("hdf5_url") and (stretches := intersect(wanted, span)):
            jobs.append(_Job(detector, file["hdf5_url"], stretches))
            wanted = subtract(wanted, span)
    return jobs, wanted


def _run(job: _Job, folder: Path) -> None:
    whole = folder / ".whole" / f"{job.detector}-{job.stretches[0][0] // FILE_DURATION}.hdf5"
    for _ in range(2):
        fetch_file(job.url, whole)
        try:
            for start, end in job.stretches:
                _keep(whole, job, int(start), int(end), folder)
        except InputError as error:
            damage = error
            whole.unlink()
        else:
            whole.unlink()
            return
    raise InputError(f"{job.url} arrived damaged twice. {damage}")


def _keep(whole: Path, job: _Job, start: int, end: int, folder: Path) -> None:
    """Copy [start, end) with its masks to a small file in the same layout."""
    with opened(whole) as reader, h5py.File(whole, locking=False) as source:
        track = choose(whole, reader.tracks(), job.detector)
        first, last = track.seconds
        if not first <= start < end <= last:
            raise ValueError(f"it does not hold GPS {start} to {end}")
        series = {
            "strain/Strain": (source[track.key][track.samples(start, end)], track.sample_rate)
        }
        series |= {mask: (source[mask][start - first : end - first], 1) for mask in HDF5_MASKS}
        labels = {names: source[names][()] for names in HDF5_MASKS.values()}

    name = f"{job.detector[0]}-{job.detector}_GWOSC_EXCERPT-{start}-{end - start}.hdf5"
    with (
        atomic(folder / job.detector / name) as scratch,
        h5py.File(scratch, "w", locking=False) as file,
    ):
        file.attrs.update(chirpmark_format=FORMAT_VERSION, source=job.url)
        meta = {"Detector": job.detector, "GPSstart": start, "Duration": end - start}
        file.update(labels | {f"meta/{key}": value for key, value in meta.items()})
        for key, (values, rate) in series.items():
            file.create_dataset(key, data=values, fletcher32=True).attrs.update(
                Xstart=start, Xspacing=1 / rate, Xunits="second", Yunits="", Npoints=len(values)
            )


def _check_room(folder: Path, more_gb: float, disk_limit_gb: float) -> None:
    used_gb = sum(file.stat().st_size for file in folder.glob("*/*_EXCERPT-*")) / 1e9
    free_gb = shutil.disk_usage(folder).free / 1e9
    peak_gb = used_gb + more_gb + FILE_GB
    if peak_gb > disk_limit_gb:
        raise InputError(
            f"The strain in {folder} needs up to {peak_gb:.2f} GB, over the disk limit of "
            f"{disk_limit_gb:g} GB. Raise the limit, or ask for fewer injections."
        )
    if more_gb + FILE_GB > free_gb:
        raise InputError(
            f"The strain needs up to {more_gb + FILE_GB:.2f} GB, and {folder} has {free_gb:.2f} GB "
            "free. Make room, or choose another folder."
        )


def _ask(server: str, resource: str, query: Mapping[str, Any], label: str) -> list[Any]:
    options = urlencode({**query, "pagesize": 100})
    return fetch_pages(f"{server.rstrip('/')}/api/v2/{resource}?{options}", label)


def _gigabytes(lists: Iterable[Sequence[Segment]]) -> float:
    return sum(end - start for segments in lists for start, end in segments) * GB_PER_SECOND


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
