"""Events of GWOSC's catalogues, by name."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format, fingerprint, read_json, write_json
from chirpmark.strain.transfer import fetch_file, fetch_json, fetch_pages

FORMAT_VERSION = 1
NAME = re.compile(r"(GW\d{6}(_\d{6})?)(-v\d+)?")


@dataclass(frozen=True)
class Catalogue:
    """What the server has said is kept in `folder`, so that an event's second run is offline."""

    server: str
    folder: Path

    def _url(self, resource: str) -> str:
        return f"{self.server.rstrip('/')}/api/v2/event-versions/{resource}"

    def _ask(self, name: str) -> dict[str, Any]:
        try:
            event = fetch_json(self._url(name))
            gps, release = float(event["gps"]), f"{name.partition('-v')[0]}-v{event['version']}"
        except (InputError, KeyError, TypeError) as error:
            raise InputError(
                f"Cannot look up {name}: {error} Give its full name, such as GW200311_115853, or "
                "else --gps."
            ) from None
        analyses = fetch_pages(self._url(f"{release}/parameters"), name)
        chirp_mass = None
        for analysis in sorted(analyses, key=lambda each: bool(each.get("is_preferred"))):
            best = {each["name"]: each.get("best") for each in analysis.get("parameters", [])}
            if best.get("chirp_mass_source"):
                chirp_mass = best["chirp_mass_source"] * (1 + (best.get("redshift") or 0))
        found = {"gps": gps, "version": event["version"], "chirp_mass": chirp_mass}
        return found | {"detectors": event.get("detectors", [])}

    def event(self, name: str) -> dict[str, Any]:
        """Its `gps`, its `detectors` and, if it is known, its detector-frame `chirp_mass`."""
        if not NAME.fullmatch(name):
            raise InputError(f"{name} is no event's name, such as GW200311_115853.")
        path = self.folder / fingerprint(self.server) / f"{name}.json"
        if not path.exists():
            write_json(path, {"format_version": FORMAT_VERSION, **self._ask(name)})
        content = read_json(path)
        check_format(path, content["format_version"], FORMAT_VERSION)
        return content

    def released_strain(self, name: str, detector: str) -> Path | None:
        """The longest file of the latest release that has one. Some are in no bulk data."""
        event, stem = self.event(name), name.partition("-v")[0]
        path = self.folder / fingerprint(self.server) / f"{name}-{detector}.hdf5"
        if path.exists():
            return path
        for version in range(event["version"], 0, -1) if detector in event["detectors"] else ():
            query = f"detector={detector}&sample-rate=4&file-format=hdf"
            if files := fetch_pages(self._url(f"{stem}-v{version}/strain-files?{query}"), name):
                fetch_file(max(files, key=lambda file: file["duration"])["download_url"], path)
                return path
        return None
