"""HTTP that outlasts a busy server and a cut connection, and gives up in bounded time."""

import logging
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import requests
from tqdm import tqdm
from urllib3.exceptions import ReadTimeoutError

from chirpmark.errors import InputError
from chirpmark.runtime import files, locks

logger = logging.getLogger(__name__)
T = TypeVar("T")

PAUSES_S = (0.5, 1, 2, 4, 8, 16, 32)  # One for each retry in a row that brings no new bytes.
LONGEST_PAUSE_S = 120
SILENCE_S = 20  # No retry starts once the server has been out of reach for so long.
TIMEOUTS_S = (5, 30)  # To connect, and between bytes.
TRANSIENT = (408, 429, 500, 502, 503, 504)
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
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.{files.fingerprint(url)}.part")
    stamp = part.with_suffix(".stamp")

    def intact(file: Path) -> bool:
        return file.exists() and (sha256 is None or files.sha256(file) == sha256.lower())

    with locks.locked(path):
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
    """Try until the pauses run out. They start afresh whenever `progress` sets a record."""
    pauses, record, heard = iter(PAUSES_S), progress(), time.monotonic()
    while True:
        asked, silent = 0, False
        try:
            return attempt(url)
        except requests.HTTPError as error:
            reply = error.response
            assert reply is not None
            cause = f"HTTP {reply.status_code} {reply.reason}"
            if reply.status_code not in TRANSIENT:
                raise InputError(f"{url} gives {cause}. Check the address.") from None
            after = reply.headers.get("Retry-After", "")
            asked = min(int(after), LONGEST_PAUSE_S) if after.isdigit() else 0
        except (requests.ConnectionError, requests.Timeout) as error:
            cause = _broken_link(url, error)
            silent = cause == UNREACHABLE
        except requests.exceptions.ChunkedEncodingError:
            cause = "the connection was cut"
        except _InterruptedError as error:
            cause = str(error)
        except requests.JSONDecodeError:
            raise
        except requests.RequestException as error:
            raise InputError(f"Cannot fetch {url}: {error}. Check the address.") from None
        if progress() > record:
            pauses, record, silent = iter(PAUSES_S), progress(), False
        pause = max(next(pauses, float("inf")), asked)
        if pause > LONGEST_PAUSE_S or (silent and time.monotonic() + pause - heard > SILENCE_S):
            raise InputError(
                f"Cannot fetch {url}: {cause}. Check the address and this machine's internet "
                "access, then run again; finished downloads are kept."
            )
        logger.warning("%s: %s; trying again in %g s", url, cause, pause)
        time.sleep(pause)
        if not silent:
            heard = time.monotonic()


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
