"""Who listens: the sites of a config, with their curves and duty factors."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from chirpmark.config.schema import Config, Curve
from chirpmark.detectors.layout import Layout
from chirpmark.formats.interferometers import bilbys_files, read_site

O3_LIKE = {
    "H1": Curve(model="aLIGOO3LowT1800545", range_mpc=104),
    "L1": Curve(model="aLIGOO3LowT1800545", range_mpc=129),
    "V1": Curve(model="AdVO3LowT1800545", range_mpc=49),
}
O3_DUTY_FACTORS = {"H1": 0.71, "L1": 0.76, "V1": 0.76}
TRIANGLES = {"ET": ("E1", "E2", "E3")}  # lalsuite's, which BAYESTAR knows.


def _is_lalsuites(name: str) -> bool:
    if name in O3_LIKE:  # Most campaigns are planned without loading lalsuite.
        return True
    from chirpmark.detectors.geometry import LALSUITES

    return name in LALSUITES


def layouts(detectors: Sequence[str], sites: Mapping[str, str]) -> dict[str, Layout]:
    """Of the detectors that come from a user's file or from bilby's, and not from lalsuite."""
    files = {n: path for n, path in bilbys_files().items() if n in detectors}
    files = {n: path for n, path in files.items() if not _is_lalsuites(n)}
    files |= {name: Path(file) for name, file in sites.items()}
    read = [read_site(path, name) for name, path in files.items()]
    return {name: each for site in read for name, each in site.items() if name in detectors}


def define_sites(detectors: Sequence[str], sites: Mapping[str, str]) -> None:
    """Let every stage in this process find them by name."""
    if from_files := layouts(detectors, sites):
        from chirpmark.detectors import geometry

        geometry.define(from_files)


def corners_apart(config: Config) -> dict[str, Any]:
    """The keys that name a triangle, with its three detectors in its place."""
    corners = TRIANGLES | {n: tuple(read_site(Path(f), n)) for n, f in config.sites.items()}

    def spread(values: Mapping[str, Any]) -> dict[str, Any]:
        whole = {each: value for name, value in values.items() for each in corners.get(name, ())}
        return whole | {name: value for name, value in values.items() if name not in corners}

    return {
        "detectors": [each for name in config.detectors for each in corners.get(name, [name])],
        "noise": spread(config.noise),
        "segments.duty_factor": spread(config.segments.duty_factor),
        "segments.files": spread(config.segments.files),
        "calibration.envelopes": spread(config.calibration.envelopes),
    }


def curves(config: Config) -> dict[str, Curve]:
    return {name: (O3_LIKE | config.noise)[name] for name in config.detectors}


def duty_factors(config: Config) -> dict[str, float]:
    """Those that are used: none unless the segments are simulated."""
    known = O3_DUTY_FACTORS | config.segments.duty_factor
    return {name: known[name] for name in config.detectors if config.segments.source == "simulated"}


def unknown_to_bayestar(config: Config) -> list[str]:
    return list(layouts(config.detectors, config.sites))


def unknown_to_bilby(config: Config) -> list[str]:
    """bilby_pipe takes a detector only by the name of one of bilby's own files."""
    return [name for name in config.detectors if name not in bilbys_files()]


def faults(config: Config) -> Iterator[str]:
    names, segments = config.detectors, config.segments
    if len(set(names)) < len(names):
        yield "detectors: name each one once."
    from_files = layouts(names, config.sites)
    keyed: dict[str, Iterable[str]] = {
        "noise": config.noise,
        "segments.duty_factor": segments.duty_factor,
    }
    keyed |= {"segments.files": segments.files, "strain.channels": config.strain.channels}
    keyed |= {"calibration.envelopes": config.calibration.envelopes}
    for key, listed in {"detectors": names, **keyed}.items():
        for name in listed:
            if not (name in from_files or _is_lalsuites(name) or name in bilbys_files()):
                from chirpmark.detectors.geometry import LALSUITES

                known = ", ".join(sorted({*LALSUITES, *bilbys_files()}))
                yield f"{key}: there is no site {name}. Give it in sites, or one of {known}."
    for name, file in config.sites.items():
        own = read_site(Path(file), name)
        if any(_is_lalsuites(each) or each in bilbys_files() for each in (name, *own)):
            yield f"sites.{name}: lalsuite or bilby has a site of that name. Choose another."
        elif not set(own) & set(names):
            yield f"sites.{name} would be ignored. Add it to detectors, or remove it."
    for name in names:
        curve = config.noise.get(name) or O3_LIKE.get(name)
        if curve is None or bool(curve.model) == bool(curve.file or curve.url):
            yield f"noise.{name}: give either a model, or a file or url."
        if segments.source == "simulated" and name not in O3_DUTY_FACTORS | segments.duty_factor:
            yield (
                f"segments.duty_factor.{name} has no default. Give it, or set segments.source to "
                "always."
            )
    if segments.min_detectors > len(names):
        yield "segments.min_detectors is more than there are detectors. Lower it."
