"""An injection set's spins and inclination, from Cartesian components or from bilby's angles."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats.injection_columns import TOLERANCE, Columns


class _Spin(NamedTuple):
    """Along the orbital angular momentum, and across it."""

    along: Array
    across: Array
    azimuth: Array | None  # From the line between the bodies, as in lalsimulation.


def reference_frequency(given: Columns) -> Array:
    """Where the spins and the phase are given. As in lalsuite, zero stands for `f_lower`."""
    from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

    frequency = given.or_zero("reference_frequency")
    if not frequency.all():
        frequency = np.where(frequency != 0, frequency, given.or_zero("f_lower"))
    return np.where(frequency != 0, frequency, REFERENCE_FREQUENCY)


def aligned_spins(given: Columns, advice: str) -> dict[str, Array]:
    """chi_1, chi_2 and theta_jn. `advice` tells the user what to do about in-plane spins."""

    def refuse_in_plane(source: str, size: Array) -> None:
        given.refuse(
            abs(size) > TOLERANCE,
            f"{source} gives an in-plane spin, but this campaign has no precession. {advice}",
        )

    spins = _spins(given, refuse_in_plane)
    refuse_in_plane("chi_p", given.or_zero("chi_p"))
    return {"chi_1": spins[0].along, "chi_2": spins[1].along, "theta_jn": _inclination(given)}


def precessing_spins(given: Columns, binary: Mapping[str, Array]) -> dict[str, Array]:
    """bilby's spin angles and theta_jn, for the masses, phase and frequency in `binary`."""
    from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

    spins = first, second = _spins(given, lambda source, size: None)
    tilted = (first.across > TOLERANCE) | (second.across > TOLERANCE)
    given.refuse(
        (given.or_zero("chi_p") > 2 * TOLERANCE) & ~tilted,
        "chi_p does not say where the spins point. Give spin1x, spin1y, spin2x and spin2y.",
    )
    given.refuse(
        tilted & (reference_frequency(given) != binary["reference_frequency"]),
        f"the spins are given at another frequency than {REFERENCE_FREQUENCY:g} Hz, so they mean "
        "nothing without it. Ask for the parameter reference_frequency too.",
    )
    values = {}
    for body, spin in enumerate(spins, 1):
        values[f"a_{body}"] = np.hypot(spin.along, spin.across)
        values[f"tilt_{body}"] = np.arctan2(spin.across, spin.along + 0.0)  # Never -0.0.
        given.within(f"a_{body}", values[f"a_{body}"], 0, 1, "dimensionless form")
    if not tilted.any():
        angles = {name: given.or_zero(name) for name in ("phi_12", "phi_jl")}
        return values | angles | {"theta_jn": _inclination(given)}
    if all(name in given for name in ("theta_jn", "phi_12", "phi_jl")):
        return values | {name: given[name] for name in ("theta_jn", "phi_12", "phi_jl")}
    if "iota" not in given or any(s.azimuth is None and s.across.max() > TOLERANCE for s in spins):
        raise InputError(
            f"{given.table.path} has in-plane spins, so theta_jn (from the total angular momentum) "
            "and the inclination (from the orbital one) differ. Give theta_jn with phi_12 and "
            "phi_jl, or the inclination with spin1x, spin1y, spin2x and spin2y."
        )
    return values | _from_components(_polar(given, "iota"), spins, binary)


def _from_components(
    iota: Array, spins: list[_Spin], binary: Mapping[str, Array]
) -> dict[str, Array]:
    from lalsimulation import SimInspiralTransformPrecessingWvf2PE as to_angles

    azimuths = [np.zeros_like(iota) if spin.azimuth is None else spin.azimuth for spin in spins]
    columns = [iota]
    for spin, azimuth in zip(spins, azimuths, strict=True):
        columns += [spin.across * np.cos(azimuth), spin.across * np.sin(azimuth), spin.along]
    columns += [binary[name] for name in ("mass_1", "mass_2", "reference_frequency", "phase")]
    theta_jn, phi_jl = np.array([to_angles(*row)[:2] for row in zip(*columns, strict=True)]).T
    return {"theta_jn": theta_jn, "phi_jl": phi_jl, "phi_12": azimuths[1] - azimuths[0]}


def _polar(given: Columns, name: str) -> Array:
    values = given[name]
    return given.within(given.spelling(name), values, 0, np.pi, "radians")


def _inclination(given: Columns) -> Array:
    """Without precession, the two angles are one."""
    if "theta_jn" in given and "iota" in given:
        names = f"{given.spelling('theta_jn')} and {given.spelling('iota')}"
        given.agree(given["theta_jn"], given["iota"], names)
    return _polar(given, "iota" if "iota" in given and "theta_jn" not in given else "theta_jn")


def _spins(given: Columns, check_in_plane: Callable[[str, Array], None]) -> list[_Spin]:
    spinning = any(name in given for name in ("chi_1", "chi_2", "a_1", "a_2"))
    if spinning:
        return [_spin(given, body, check_in_plane) for body in (1, 2)]
    # Without spin columns the bodies do not spin, but a misspelt column must not look like that.
    for key in given.matching(r"spin.*|chi(?!rp).*|[as][12].*|tilt.*"):
        given.refuse(given[key] != 0, f"{given.spelling(key)} is not read. Give chi_1 and chi_2.")
    return [_Spin(np.zeros(len(given)), np.zeros(len(given)), None)] * 2


def _across_from_size(given: Columns, size: str, chi: str, across: Array | None) -> Array:
    """What a magnitude leaves for the plane of the orbit. `across` is that, if it is stated."""
    names = f"{given.spelling(size)} and {given.spelling(chi)}"
    magnitude, along = abs(given[size]), abs(given[chi])
    if across is not None:
        given.agree(magnitude, np.hypot(along, across), names)
        return across
    given.agree(np.minimum(magnitude, along), along, names)
    return np.sqrt(np.where(magnitude > along + TOLERANCE, magnitude**2 - along**2, 0))


def _require_tilt(given: Columns, body: int, spin: _Spin) -> None:
    """Some codes call the magnitude chi. A tilt of zero beside a signed spin is a placeholder."""
    tilt, chi = f"tilt_{body}", given.spelling(f"chi_{body}")
    angle, magnitude = given[tilt], np.hypot(spin.along, spin.across)
    apart = abs(magnitude * np.exp(1j * angle) - (spin.along + 1j * spin.across))
    given.refuse(
        (apart > 2 * TOLERANCE) & (angle != 0),
        f"{given.spelling(tilt)} does not fit {chi}, which is read as the spin along the orbit. "
        f"If that is the spin's magnitude, rename it to a_{body}.",
    )


def _spin(given: Columns, body: int, check_in_plane: Callable[[str, Array], None]) -> _Spin:
    """From its size and tilt, or from its components. Where both are given, they must agree."""
    chi, size, tilt = f"chi_{body}", f"a_{body}", f"tilt_{body}"
    x, y, in_plane = f"spin_{body}x", f"spin_{body}y", f"chi_{body}_in_plane"
    across = azimuth = None
    source = ""
    if x in given or y in given:
        vector = given.or_zero(x) + 1j * given.or_zero(y)
        across, azimuth = abs(vector), np.angle(vector)
        source = given.spelling(x if vector.real.any() or y not in given else y)
    elif in_plane in given:
        across, source = abs(given[in_plane]), given.spelling(in_plane)
    if across is not None:
        check_in_plane(source, across)
    if azimuth is None and f"phi_{body}" in given and (across is not None or tilt in given):
        azimuth = given.within(f"phi_{body}", given[f"phi_{body}"], -np.pi, 2 * np.pi, "radians")
    if size not in given or (chi in given and tilt not in given):
        along = given[chi]
        if size in given:
            across = _across_from_size(given, size, chi, across)
            check_in_plane(source or given.spelling(size), across)
        spin = _Spin(along, np.zeros(len(given)) if across is None else across, azimuth)
        if tilt in given:
            _require_tilt(given, body, spin)
        return spin

    magnitude = given[size]
    angle = given[tilt] if magnitude.any() else np.zeros(len(given))
    given.within(tilt, angle, -np.pi, 2 * np.pi, "radians")
    along, sideways = magnitude * np.cos(angle), magnitude * np.sin(angle)
    check_in_plane(tilt, sideways)
    flat = abs(sideways) <= TOLERANCE
    given.refuse(
        ~flat & ((magnitude < 0) | (sideways < 0)),
        f"{size} must not be negative, and {tilt} must be from 0 to π.",
    )
    along = np.where(flat, magnitude * np.sign(np.cos(angle)), along)
    if chi in given:
        given.agree(given[chi], along, f"{given.spelling(chi)} and {given.spelling(size)}")
    if across is not None:
        given.agree(across, sideways, f"{source} and {given.spelling(size)}")
    return _Spin(along, np.where(flat, 0.0, sideways), azimuth)
