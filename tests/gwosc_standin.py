"""A stand-in for GWOSC on loopback: the v2 API, bulk strain files and plain files, with faults.

site = StandIn(observing={"H1": [(start, end)]}, strain=noise, errors=[429, 503], cuts=1)
with site as url:
    ...
"""

import json
import math
import os
import re
import shutil
import ssl
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

import h5py
import numpy as np

from chirpmark.detectors.segments import intersect, subtract

DURATION = 4096
DQ = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]
INJ = ["NO_CBC_HW_INJ", "NO_BURST_HW_INJ", "NO_DETCHAR_HW_INJ", "NO_CW_HW_INJ", "NO_STOCH_HW_INJ"]


def white_noise(detector, start, duration, sample_rate=4096):
    rng = np.random.default_rng([start, *detector.encode()])
    return 1e-21 * rng.standard_normal(duration * sample_rate)


def write_gwosc(path, detector, start, duration, values, failing=None):
    """Write GWOSC's HDF5 layout. `failing` gives, by flag, the spans in which it fails."""
    seconds = start + np.arange(duration)

    def series(key, data, label):
        file.create_dataset(key, data=data, chunks=True).attrs.update(
            Npoints=len(data),
            Xlabel="GPS time",
            Xspacing=duration / len(data),
            Xstart=start,
            Xunits="second",
            Ylabel=label,
        )

    with h5py.File(path, "w") as file:
        meta = {"Detector": detector, "Observatory": detector[0], "Type": "StrainTimeSeries"}
        meta |= {"GPSstart": start, "Duration": duration}
        file.update({f"meta/{key}": value for key, value in meta.items()})
        series("strain/Strain", values, "Strain")
        file["strain/Strain"].attrs["Yunits"] = ""
        for stem, names in (("quality/simple/DQ", DQ), ("quality/injections/Inj", INJ)):
            mask = np.full(duration, 2 ** len(names) - 1, dtype=np.uint32)
            for bit, name in enumerate(names):
                for low, high in (failing or {}).get(name, []):
                    mask[(low <= seconds) & (seconds < high)] &= ~np.uint32(1 << bit)
            series(f"{stem}mask", mask, f"{Path(stem).name}mask")
            file[f"{stem}mask"].attrs["Bits"] = len(names)
            file[f"{stem}Shortnames"] = np.array(names, dtype="S")
            file[f"{stem}Descriptions"] = np.array([f"Passes {n} test" for n in names], dtype="S")
    return path


def write_certificate(path):
    """A key and its self-signed certificate for loopback, in one file."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=stand-in"), timedelta(days=1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = draft.add_extension(host, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(secret + certificate.public_bytes(pem))
    return path


@dataclass
class StandIn:
    """All spans are lists of (start, end) in whole GPS seconds. Faults may change while it runs."""

    # By detector. In a gap the strain is NaN and every flag fails; a file with no data is absent.
    observing: dict = field(default_factory=dict)
    # (detector, start, duration) -> the samples of one whole file. Called once for each file.
    strain: Callable = white_noise
    nans: dict = field(default_factory=dict)  # By detector: NaNs that no flag announces.
    failing: dict = field(default_factory=dict)  # By timeline, such as "L1_CBC_CAT1".
    files: dict = field(default_factory=dict)  # Bytes or a Path, by URL path such as "/asd.txt".
    replies: dict = field(
        default_factory=dict
    )  # JSON, by the path after /api/v2/. Lists are paged.
    errors: list = field(default_factory=list)  # The statuses that the next requests get.
    retry_after: str = "0"
    cuts: int = 0  # So many of the next downloads break off half way.
    stalls: list = field(default_factory=list)  # The bytes after which the next downloads hang.
    certificate: Path | None = None  # With one it speaks TLS, and a cut breaks a TLS record.
    ranges: bool = True  # Whether the server can resume.
    page_size: int = 2
    log: list = field(default_factory=list)  # The path and the Range header of every request.

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="gwosc-"))
        self._building = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.site, self.closing = self, threading.Event()
        if self.certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        self.url = f"http{'s' * bool(self.certificate)}://127.0.0.1:{self._server.server_port}"
        return self.url

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
        shutil.rmtree(self._folder)

    @property
    def downloads(self):
        return [(path, resumed) for path, resumed in self.log if not path.startswith("/api/")]

    def timeline(self, detector, flag):
        failing = self.failing.get(f"{detector}_{flag}", [])
        return subtract(self.observing.get(detector, []), failing)

    def results(self, path, query):
        if (own := self.replies.get(path.removeprefix("/api/v2/"))) is not None:
            return [each for each in own if each.get("detector") == query.get("detector")]
        window = [(int(query["start"]), int(query["stop"]))]
        if match := re.fullmatch(r"/api/v2/timelines/(\w\d)_(\w+)/segments", path):
            passing = intersect(self.timeline(*match.groups()), window)
            return [{"start": start, "stop": stop} for start, stop in passing]
        detector = query["detector"]
        blocks = {
            block * DURATION
            for start, end in intersect(self.timeline(detector, "DATA"), window)
            for block in range(start // DURATION, math.ceil(end / DURATION))
        }
        stem = f"{self.url}/archive/data/{detector[0]}-{detector}_GWOSC_O3a_4KHZ_R1"
        return [
            {
                "gps_start": start,
                "detector": detector,
                "sample_rate_kHz": 4,
                "hdf5_url": f"{stem}-{start}-{DURATION}.hdf5",
                "gwf_url": f"{stem}-{start}-{DURATION}.gwf",
            }
            for start in sorted(blocks)
        ]

    def page(self, path, query):
        results, number = self.results(path, query), int(query.get("page", 1))
        count = max(1, math.ceil(len(results) / self.page_size))
        following = f"{self.url}{path}?{urlencode(query | {'page': number + 1})}"
        return {
            "results_count": len(results),
            "page_number": number,
            "num_pages": count,
            "next": following if number < count else None,
            "results": results[(number - 1) * self.page_size : number * self.page_size],
        }

    def content(self, path):
        if path in self.files:
            file = self.files[path]
            return file if isinstance(file, bytes) else Path(file).read_bytes()
        match = re.fullmatch(r"/archive/data/\w-(\w\d)_\w+-(\d+)-4096\.hdf5", path)
        return match and self._bulk_file(match[1], int(match[2])).read_bytes()

    def _bulk_file(self, detector, start):
        path, span = self._folder / f"{detector}-{start}.hdf5", [(start, start + DURATION)]
        with self._building:
            if not path.exists():
                values = np.array(self.strain(detector, start, DURATION)).reshape(DURATION, -1)
                failing = {flag: subtract(span, self.timeline(detector, flag)) for flag in DQ + INJ}
                for low, high in failing["DATA"] + intersect(span, self.nans.get(detector, [])):
                    values[low - start : high - start] = np.nan
                write_gwosc(path, detector, start, DURATION, values.ravel(), failing)
        return path


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, url = self.server.site, urlsplit(self.path)
        site.log.append((url.path, self.headers["Range"]))
        if site.errors:
            self.reply(site.errors.pop(0), b"", {"Retry-After": site.retry_after})
        elif isinstance(own := site.replies.get(url.path.removeprefix("/api/v2/")), dict):
            self.reply(200, json.dumps(own).encode(), {"Content-Type": "application/json"})
        elif own is not None or re.fullmatch(
            r"/api/v2/(strain-files|timelines/\w+/segments)", url.path
        ):
            page = site.page(url.path, dict(parse_qsl(url.query)))
            self.reply(200, json.dumps(page).encode(), {"Content-Type": "application/json"})
        elif (body := site.content(url.path)) is None:
            self.reply(404, b"", {})
        else:
            self.send_file(site, body)

    def send_file(self, site, body):
        status, size = 200, len(body)
        headers = {"ETag": f'"{size}-{hash(body[:4096])}"'}
        if site.ranges and self.headers["Range"] and self.headers["If-Range"] == headers["ETag"]:
            first = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            status, body = 206 if first < size else 416, body[first:]
            headers["Content-Range"] = (
                f"bytes {first}-{size - 1}/{size}" if body else f"bytes */{size}"
            )
        if site.stalls:
            if (sent := site.stalls.pop(0)) is not None:  # None hangs before the headers.
                self.reply(status, body, headers, sent)
            site.closing.wait()
            return
        cut, site.cuts = site.cuts > 0, max(site.cuts - 1, 0)
        self.reply(status, body, headers, len(body) // 2 if cut else None)
        if cut and site.certificate:
            os.write(self.connection.fileno(), bytes(64))

    def reply(self, status, body, headers, sent=None):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(memoryview(body)[:sent])

    def log_message(self, *_):
        pass
