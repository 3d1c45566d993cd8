"""bilby's interferometer files, read as numbers. bilby itself would run them as Python."""

from dataclasses import fields
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from chirpmark.detectors.layout import Layout
from chirpmark.errors import InputError
from chirpmark.formats.prior_text import number
from chirpmark.formats.textfiles import check_limit, read_text

MAX_CHARACTERS = 100_000
PASSED_OVER = {  # A campaign has its own.
    *("name", "power_spectral_density", "minimum_frequency", "maximum_frequency"),
    "calibration_model",
}
LIMITS = {
    "length": (1e-3, 1000, "km"),
    "latitude": (-90, 90, "degrees"),
    "longitude": (-360, 360, "degrees"),
    "elevation": (-10_000, 10_000, "m"),
    **dict.fromkeys(("xarm_azimuth", "yarm_azimuth"), (-720, 720, "degrees")),
    **dict.fromkeys(("xarm_tilt", "yarm_tilt"), (-1.6, 1.6, "radians")),
}


@cache
def bilbys_files() -> dict[str, Path]:
    """By the name of the site. It does not import bilby."""
    spec = find_spec("bilby")
    assert spec and spec.origin
    folder = Path(spec.origin).parent / "gw/detector/detectors"
    return {path.stem: path for path in sorted(folder.glob("*.interferometer"))}


def read_site(path: Path, name: str) -> dict[str, Layout]:
    """The detector `name` or, of a triangle, its three corners: `name` with 1, 2 and 3."""
    content, values, shape = read_text(path), {}, "l"
    check_limit(path, len(content), MAX_CHARACTERS, "characters")
    for row, line in enumerate(content.split("\n"), 1):
        key, _, text = (part.strip() for part in line.partition("#")[0].lower().partition("="))
        where = f"{path}, line {row}"
        if key == "shape":
            shape = text.strip("'\"")
        elif key in LIMITS:
            lo, hi, unit = LIMITS[key]
            if key in values:
                raise InputError(f"{where}: {key} is given twice. Keep one.")
            try:
                values[key] = number(text)
            except ValueError as error:
                raise InputError(f"{where}: {error}. Give {key} in {unit}.") from None
            if not lo <= values[key] <= hi:
                raise InputError(f"{where}: give {key} in {unit}, from {lo} to {hi}.")
        elif key and key not in PASSED_OVER:
            raise InputError(f"{where}: {key[:40]} is none of {', '.join(LIMITS)} and shape.")
    if missing := [each.name for each in fields(Layout)[:-2] if each.name not in values]:
        raise InputError(f"{path} has no {', '.join(missing)}. Write lines such as length = 4.")
    if (values["xarm_azimuth"] - values["yarm_azimuth"]) % 180 == 0:
        raise InputError(f"{path}: its arms are in one line. Correct their azimuths.")
    first = Layout(**values)
    if shape in ("l", "ligo"):
        return {name: first}
    if shape not in ("triangle", "triangular"):
        raise InputError(f"{path}: its shape must be 'L' or 'Triangle'.")
    return {f"{name}{place}": corner for place, corner in enumerate(first.corners(), 1)}
