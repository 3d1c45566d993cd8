"""A user's injection set, in the parameters of the campaign's source model."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.injection_columns import TOLERANCE, Columns
from chirpmark.formats.injection_extras import passed_over
from chirpmark.formats.injection_files import read_injection_file
from chirpmark.formats.injection_spins import aligned_spins, precessing_spins, reference_frequency

EXTRINSIC = ("luminosity_distance", "ra", "dec", "theta_jn", "psi", "phase", "geocent_time")
ALIGNED = ("mass_1", "mass_2", "chi_1", "chi_2", *EXTRINSIC)
FILLABLE = ("geocent_time", "psi", "phase")
# The lowest value, the highest value and the unit.
RANGES = {
    **dict.fromkeys(("mass_1", "mass_2"), (0.01, 1e4, "solar masses")),
    **dict.fromkeys(("chi_1", "chi_2"), (-1, 1, "dimensionless form")),
    **dict.fromkeys(("a_1", "a_2"), (0, 1, "dimensionless form")),
    **dict.fromkeys(("lambda_1", "lambda_2"), (0, 1e6, "dimensionless form")),
    **dict.fromkeys(("tilt_1", "tilt_2", "theta_jn"), (0, np.pi, "radians")),
    **dict.fromkeys(("phi_12", "phi_jl", "psi", "phase"), (-2 * np.pi, 2 * np.pi, "radians")),
    "luminosity_distance": (1e-3, 1e6, "Mpc"),
    "ra": (-np.pi, 2 * np.pi, "radians"),
    "dec": (-np.pi / 2, np.pi / 2, "radians"),
    "reference_frequency": (1, 2048, "Hz"),
    "geocent_time": (1e8, 1e10, "GPS seconds"),
}


def count_injections(path: Path | str) -> int:
    return len(read_injection_file(Path(path)).rows)


def read_injections(
    path: Path | str,
    parameters: Sequence[str] = ALIGNED,
    *,
    elsewhere: Mapping[str, str] = MappingProxyType({}),
    fill: Callable[[str, int], Array] | None = None,
) -> pd.DataFrame:
    """One row per injection with exactly `parameters`: detector-frame masses, the heavier first.

    `elsewhere` names the families that have "tides" or "precession", for a set that has one of
    those where `parameters` do not. `fill(name, count)` gives each of `FILLABLE` that it lacks.
    Angles are at the parameter `reference_frequency` if that is asked for, and else at 20 Hz.
    ``attrs["notes"]`` has a sentence for each thing that was assumed or passed over.
    """
    from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

    def advice(effect: str) -> str:
        other = f"Use the family {elsewhere[effect]}, or set" if elsewhere.get(effect) else "Set"
        return f"{other} it to 0."

    given = Columns(read_injection_file(Path(path)))
    absent = {"eccentricity": "eccentricity"}
    if "lambda_1" not in parameters:
        absent["tides"] = r"(delta)?lambda([12]|tilde)"
    for effect, pattern in absent.items():
        for key in given.matching(pattern):
            given.refuse(
                abs(given[key]) > TOLERANCE,
                f"{given.spelling(key)} is not zero, but this campaign has no {effect}. "
                + advice(effect),
            )

    def checked(columns: Mapping[str, Array]) -> dict[str, Array]:
        return {name: given.within(name, array, *RANGES[name]) for name, array in columns.items()}

    notes: list[str] = []
    values = checked(_masses_and_distance(given, notes.append))
    values["reference_frequency"] = np.full(len(given), REFERENCE_FREQUENCY)
    if "reference_frequency" in parameters:
        values |= checked({"reference_frequency": reference_frequency(given)})
    for name in ("ra", "dec", *FILLABLE):
        if fill and name in FILLABLE and name not in given:
            _refuse_lookalikes(given, name)
            values[name] = np.array(fill(name, len(given)), dtype=float)
        else:
            values |= checked({name: given[name]})
    if "a_1" in parameters:
        values |= checked(precessing_spins(given, values))
    else:
        values |= checked(aligned_spins(given, advice("precession")))
    if "lambda_1" in parameters:
        values |= checked(_tides(given, values["mass_1"], values["mass_2"]))
    if unread := passed_over(given):
        notes.append(f"{path} has columns that are not used: {', '.join(unread)}.")
    table = _heavier_first(pd.DataFrame(values))[list(parameters)]
    table.attrs["notes"] = notes
    return table


def _refuse_lookalikes(given: Columns, name: str) -> None:
    """A column under a name that is not known must not be replaced by random values."""
    patterns = {
        "geocent_time": (
            r"(geo.*|gps.*|merger|coa.*|trigger|peak|end|[hlvk](1|end))time.*"
            r"|t(ime)?(geo|gps|coal|merger).*|utc"
        ),
        "psi": r"pol(ari[sz]ation)?angle",
        "phase": r"(ref.*|orbital|merger)phase|phic(oal)?|phi0",
    }
    for key in given.matching(patterns[name]):
        raise InputError(
            f"{given.table.path} has {given.spelling(key)}, which is not read. Rename it to "
            f"{name}, or delete it to have {name} drawn."
        )


def _heavier_first(frame: pd.DataFrame) -> pd.DataFrame:
    swap = frame.mass_1 < frame.mass_2
    for stem in ("mass", "chi", "a", "tilt", "lambda"):
        if (pair := [f"{stem}_1", f"{stem}_2"])[0] in frame:
            frame.loc[swap, pair] = frame.loc[swap, pair[::-1]].to_numpy()
    if "phi_12" in frame:
        # The line from one body to the other turns by π. The aligned model has only the
        # quadrupole, which that leaves as it is.
        frame.loc[swap, "phi_12"] *= -1
        frame.loc[swap, "phase"] = (frame.phase[swap] + np.pi) % (2 * np.pi)
        frame[["phi_12", "phi_jl"]] %= 2 * np.pi
    frame["ra"] %= 2 * np.pi
    return frame


def _masses_and_distance(given: Columns, note: Callable[[str], None]) -> dict[str, Array]:
    if masses := _masses_in(given, ""):
        distance = given["luminosity_distance"]
    elif masses := _masses_in(given, "_source"):
        redshift, distance = _redshift_and_distance(given, note)
        masses = masses[0] * (1 + redshift), masses[1] * (1 + redshift)
    else:
        raise InputError(
            f"{given.table.path} has no masses among {', '.join(given.table.names)}. Give mass_1 "
            "and mass_2, chirp_mass and mass_ratio, or mass_1_source and mass_2_source."
        )
    return {"mass_1": masses[0], "mass_2": masses[1], "luminosity_distance": distance}


def _redshift_and_distance(given: Columns, note: Callable[[str], None]) -> tuple[Array, Array]:
    """Either gives the other, in bilby's default cosmology."""
    path, name = given.table.path, "luminosity_distance"
    if "redshift" in given and name in given:
        given.refuse(given["redshift"] < 0, "redshift must not be negative.")
        return given["redshift"], given[name]
    for key in given.matching("cosmology|h0|hubble.*|om0|omega(m|matter)0?"):
        raise InputError(
            f"{path} has a cosmology of its own in {given.spelling(key)}. Give both redshift and "
            f"{name}, or delete that column to use Planck15."
        )
    from chirpmark.sources import cosmology

    if "redshift" in given:
        redshift = given.within("redshift", given["redshift"], 0, 80, "its usual form")
        note(f"{path} has no {name}: it follows from the redshift, with Planck15.")
        return redshift, cosmology.distance_at(redshift)
    distance = given.within(name, given[name], *RANGES[name])
    note(f"{path} has no redshift: it follows from {name}, with Planck15.")
    return cosmology.redshift_at(distance), distance


def _masses_in(given: Columns, frame: str) -> tuple[Array, Array] | None:
    if f"mass_1{frame}" in given and f"mass_2{frame}" in given:
        return given[f"mass_1{frame}"], given[f"mass_2{frame}"]
    scales = [name for name in ("chirp_mass", "total_mass", "mass_1") if name + frame in given]
    if not scales or (ratio := _mass_ratio(given)) is None:
        return None
    mass_1 = given[scales[0] + frame]
    if scales[0] == "chirp_mass":
        mass_1 = mass_1 * (1 + ratio) ** 0.2 / ratio**0.6
    elif scales[0] == "total_mass":
        mass_1 = mass_1 / (1 + ratio)
    return mass_1, mass_1 * ratio


def _mass_ratio(given: Columns) -> Array | None:
    """The lighter mass over the heavier, as in bilby. PyCBC's q is the inverse."""
    if "mass_ratio" in given:
        ratio, name = given["mass_ratio"], given.spelling("mass_ratio")
        given.refuse(ratio <= 0, f"{name} must be positive.")
        if ratio.max() <= 1:
            return ratio
        given.refuse(
            ratio < 1,
            f"{name} is below 1 here and above 1 in other rows, so it is unclear which body is "
            "the first. Give mass_1 and mass_2.",
        )
        return 1 / ratio
    if "symmetric_mass_ratio" in given:
        name = "symmetric_mass_ratio"
        eta = given.within(name, given[name], 1e-3, 0.25, "the form m1 m2 / (m1 + m2)²")
        difference = np.sqrt(1 - 4 * eta)
        return (1 - difference) / (1 + difference)
    return None


def _tides(given: Columns, mass_1: Array, mass_2: Array) -> dict[str, Array]:
    names = ("lambda_1", "lambda_2")
    if any(name in given for name in names):
        return {name: given.or_zero(name) for name in names}
    if "lambda_tilde" not in given or "delta_lambda_tilde" not in given:
        for key in given.matching(".*(lambda|tidal).*"):
            given.refuse(
                given[key] != 0,
                f"{given.spelling(key)} does not give each body's tides. "
                "Give lambda_1 and lambda_2.",
            )
        return {name: np.zeros(len(given)) for name in names}
    from bilby.gw.conversion import lambda_tilde_delta_lambda_tilde_to_lambda_1_lambda_2 as split

    heavier, lighter = split(given["lambda_tilde"], given["delta_lambda_tilde"], mass_1, mass_2)
    ordered = np.where(mass_1 >= mass_2, [heavier, lighter], [lighter, heavier])
    return dict(zip(names, ordered, strict=True))
