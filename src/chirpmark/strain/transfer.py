"""HTTP that outlasts a busy server and a cut connection, and gives up in bounded time."""

import logging
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import requests
from tqdm import tqdm
from urllib3.exceptions import ConnectTimeoutError, InvalidHeader, MaxRetryError, ReadTimeoutError
from urllib3.util import Retry

from chirpmark.errors import InputError
from chirpmark.runtime import files
from chirpmark.runtime.cache import cache_lock

logger = logging.getLogger(__name__)
T = TypeVar("T")

# In a row that brings no new bytes. A server that is out of reach gets fewer.
RETRY = Retry(
    total=7,
    connect=4,
    status_forcelist=(408, 429, 500, 502, 503, 504),
    backoff_factor=1,
    backoff_max=32,
    retry_after_max=120,
)
TIMEOUTS_S = (4, 30)  # To connect, and between bytes.
UNREACHABLE = "the server cannot be reached"


class _InterruptedError(Exception):
    """The transfer failed in a way that another try may mend."""


def fetch_json(url: str) -> Any:
    try:
        return _retry(url, lambda url: _get(url).json())
    except requests.JSONDecodeError:
        raise InputError(f"{url} is not GWOSC's API. Check the server address.") from None


def fetch_pages(url: str, label: str) -> list[Any]:
    """All the results of a paged reply of GWOSC's v2 API."""
    results: list[Any] = []
    seen = set()
    with tqdm(desc=label, unit="page", leave=False, disable=None) as bar:
        while url:
            seen.add(url)
            try:
                page = fetch_json(url)
                results += page["results"]
                following, bar.total = page["next"], page["num_pages"]
            except (KeyError, TypeError):
                raise InputError(f"{url} is not GWOSC's API. Check the server address.") from None
            if following in seen:
                raise InputError(f"The pages of {url} run in a circle. Try again later.")
            url = following
            bar.update()
    return results


def fetch_file(url: str, path: Path, sha256: str | None = None) -> None:
    """Download to `path`, unless it is there. An unfinished download goes on where it stopped."""
    part = path.with_name(f".{path.name}.{files.fingerprint(url)}.part")
    stamp = part.with_suffix(".stamp")

    def intact(file: Path) -> bool:
        return file.exists() and (sha256 is None or files.sha256(file) == sha256.lower())

    if intact(path):  # Without the lock, which a read-only cache cannot give.
        return
    with cache_lock(path):
        if intact(path):
            return
        for _ in range(2):
            _retry(url, lambda url: _resume(url, part, stamp), lambda: _size(part))
            stamp.unlink()
            if intact(part):
                with files.atomic(path) as scratch:
                    part.replace(scratch)
                return
            part.unlink()
    raise InputError(f"{url} does not have the SHA-256 {sha256}. Check the address and the sum.")


def _resume(url: str, part: Path, stamp: Path) -> None:
    """Append what `part` lacks. `stamp` names its version, so that two are never spliced."""
    have = _size(part) if stamp.exists() else 0
    headers = {"Accept-Encoding": "identity"}
    if have:
        headers["Range"] = f"bytes={have}-"
        if version := stamp.read_text():
            headers["If-Range"] = version
    with _get(url, headers=headers, stream=True) as reply:
        if reply.status_code == 200:
            have = 0
        elif not reply.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
            part.unlink(missing_ok=True)
            raise _InterruptedError("the server cannot resume")
        if reply.headers.get("Content-Type", "").startswith("text/html"):
            raise InputError(f"{url} gives a web page, perhaps a login. Give the file's address.")
        length = reply.headers.get("Content-Length")
        total = have + int(length) if length and "Content-Encoding" not in reply.headers else None
        name = url.rpartition("/")[2]
        with (
            part.open("ab" if have else "wb") as stream,
            tqdm(
                desc=name, initial=have, total=total, unit="B", unit_scale=True, leave=False,
                disable=None,
            ) as bar,
        ):  # fmt: skip
            stamp.write_text(reply.headers.get("ETag") or reply.headers.get("Last-Modified", ""))
            for chunk in reply.iter_content(2**16):
                bar.update(stream.write(chunk))
    if not _size(part) or total not in (None, _size(part)):
        raise _InterruptedError("the reply is empty or cut short")


def _get(url: str, **options: Any) -> requests.Response:
    reply = requests.get(url, timeout=TIMEOUTS_S, **options)
    if not reply.ok and reply.status_code != 416:  # That one refuses only the range.
        reply.close()
        reply.raise_for_status()
    return reply


def _retry(url: str, attempt: Callable[[str], T], progress: Callable[[], int] = int) -> T:
    """Try as `RETRY` says, afresh whenever `progress` sets a record.

    Mounted on a session, it would not see a fault in the body of a reply, which is most of a file.
    """
    retry, record = RETRY, progress()
    while True:
        reply = None
        try:
            return attempt(url)
        except requests.HTTPError as error:
            assert error.response is not None
            reply = error.response.raw
            cause = f"HTTP {reply.status} {reply.reason}"
            if not retry.is_retry("GET", reply.status):
                raise InputError(f"{url} gives {cause}. Check the address.") from None
        except (requests.ConnectionError, requests.Timeout) as error:
            cause = _broken_link(url, error)
        except requests.exceptions.ChunkedEncodingError:
            cause = "the connection was cut"
        except _InterruptedError as error:
            cause = str(error)
        except requests.JSONDecodeError:
            raise
        except requests.RequestException as error:
            raise InputError(f"Cannot fetch {url}: {error}. Check the address.") from None
        if progress() > record:
            retry, record = RETRY, progress()
        try:
            retry = retry.increment(error=ConnectTimeoutError() if cause == UNREACHABLE else None)
        except MaxRetryError:
            raise InputError(
                f"Cannot fetch {url}: {cause}. Check the address and this machine's internet "
                "access, then run again; finished downloads are kept."
            ) from None
        logger.warning("%s: %s; trying again", url, cause)
        try:
            retry.sleep(reply)
        except InvalidHeader:  # In Retry-After.
            retry.sleep()


def _broken_link(url: str, error: BaseException) -> str:
    """requests wraps them all alike, so the errors behind its own tell what happened."""
    chain = [error]
    while behind := chain[-1].__cause__ or chain[-1].__context__:
        chain.append(behind)

    def first(kind: type[Exception]) -> BaseException | None:
        return next((link for link in chain if isinstance(link, kind)), None)

    if refusal := first(ssl.SSLCertVerificationError):
        raise InputError(
            f"{url} has a certificate that cannot be trusted: {refusal}. Check the address, or "
            "name your site's certificates in REQUESTS_CA_BUNDLE."
        ) from None
    if first(ReadTimeoutError):
        return f"the transfer stalled for {TIMEOUTS_S[1]:g} s"
    if isinstance(error, requests.exceptions.SSLError):
        return f"TLS failed ({first(ssl.SSLError) or error})"
    return "the connection was cut" if first(ConnectionResetError) else UNREACHABLE


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
