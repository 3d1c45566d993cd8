"""The model of any approximant that lalsuite makes. What kind it is, is asked of lalsuite."""

import difflib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, Literal

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.runtime.apart import apart
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.model import SourceModel

# lalsuite has no call that tells these, so they go by its names.
TIDAL = re.compile(r"Tidal|Tides|NSBH|SEOBNRv\dT")
TIDES_IF_GIVEN = re.compile(r"TaylorF2(Ecc)?|(Spin)?TaylorT\d|TEOBResumS")
HIGHER_MODES = re.compile(r"HM|Sur|NR_hdf5|TEOBResumS")  # Asked only of those made on a grid.
BILBYS_ARGUMENTS = (
    *("mode_array", "numerical_relativity_file"),
    *(f"pn_{part}_order" for part in ("spin", "tidal", "phase", "amplitude")),
)
INSERT = "SimInspiralWaveformParamsInsert"
HIGHEST_ORDER = 5


def model_of(
    approximant: str, arguments: Mapping[str, Any] | None = None, *, tides: bool = False
) -> SourceModel:
    """Names may be in any case. `tides` is for models that work with and without them."""
    for family in () if arguments else FAMILIES.values():
        if family.approximant.lower() == approximant.lower():
            return family.model  # Without loading lalsuite.
    return examined(approximant, json.dumps(arguments or {}, sort_keys=True), tides)


def _spelt(word: str, known: list[str], what: str) -> str:
    by_case = {name.lower(): name for name in known}
    if word.lower() not in by_case:
        close = difflib.get_close_matches(word.lower(), by_case, 1)
        hint = f" Did you mean {by_case[close[0]]}?" if close else ""
        raise InputError(f"lalsuite has no {what} {word[:60]}.{hint}")
    return by_case[word.lower()]


@cache
def examined(approximant: str, arguments: str = "{}", tides: bool = False) -> SourceModel:
    """`arguments` are in JSON."""
    import lalsimulation as sim

    from chirpmark.sources.waveforms import lal_options, quietly

    numbers = {
        sim.GetStringFromApproximant(number): number
        for number in range(sim.NumApproximants)
        if sim.SimInspiralImplementedTDApproximants(number)
        or sim.SimInspiralImplementedFDApproximants(number)
    }
    name = _spelt(approximant, list(numbers), "approximant")
    known = [*BILBYS_ARGUMENTS, *(n.removeprefix(INSERT) for n in dir(sim) if INSERT in n)]
    options = {_spelt(k, known, "argument"): v for k, v in json.loads(arguments).items()}
    for key, value in options.items():
        try:
            lal_options({key: value})
        except (TypeError, ValueError, OverflowError, RuntimeError):
            raise InputError(f"lalsuite does not take {str(value)[:60]} for {key}.") from None
    kinds: dict[int, Literal["none", "aligned"]] = {
        sim.SIM_INSPIRAL_SPINLESS: "none",
        sim.SIM_INSPIRAL_ALIGNEDSPIN: "aligned",
    }
    tidal = TIDAL.search(name) or (tides and TIDES_IF_GIVEN.fullmatch(name))
    model = SourceModel(
        approximant=name,
        arguments=options,
        spins=kinds.get(sim.SimInspiralGetSpinSupportFromApproximant(numbers[name]), "precessing"),
        tidal_bodies="" if not tidal else "2" if re.search("NSBH|Lackey", name) else "12",
    )
    with suppress(RuntimeError, FloatingPointError), quietly():  # If it fails on a sequence.
        return apart(_measured, model)
    modes = [abs(int(m)) for _, m in options.get("mode_array") or ()]
    highest = max(modes, default=HIGHEST_ORDER if HIGHER_MODES.search(name) else 2)
    return replace(model, highest_mode=max(highest, 2), on_sequence=False)


def _measured(model: SourceModel) -> SourceModel:
    return replace(model, highest_mode=_highest_order(model), keeps_time=_keeps_time(model))


def _trial(model: SourceModel, phase: float, top: float = 300.0) -> Array:
    """A typical binary's polarizations, of order one, at a few frequencies that end with `top`."""
    import numpy as np

    from chirpmark.sources.waveforms import PrecessingWaveform

    mass_1, mass_2 = (1.8, 1.2) if model.tidal_bodies == "12" else (7.0, 1.4)
    binary = {"mass_1": mass_1, "mass_2": mass_2, "chi_1": 0.0, "chi_2": 0.0, "theta_jn": 1.0}
    binary |= {f"lambda_{body}": 400.0 for body in model.tidal_bodies}
    frequencies = np.r_[np.geomspace(20, 250, 8), top]
    waves = PrecessingWaveform(model.approximant, frequencies, model.arguments)
    strain = 1e21 * np.array(waves(binary | {"phase": phase}))[:, :-1]
    if not 0 < np.abs(strain).sum() < np.inf:
        raise FloatingPointError
    return strain


def _highest_order(model: SourceModel) -> int:
    """Of the harmonics of the orbital phase."""
    import numpy as np

    count = 2 * HIGHEST_ORDER + 2
    turn = [_trial(model, phase) for phase in np.arange(count) * 2 * np.pi / count]
    power = (np.abs(np.fft.fft(turn, axis=0)) ** 2).sum(axis=(1, 2))
    return int(np.abs(np.fft.fftfreq(count, 1 / count))[power > 1e-7 * power.sum()].max(initial=2))


def _keeps_time(model: SourceModel) -> bool:
    first, second = (_trial(model, 0.0, top) for top in (300.0, 1000.0))
    return bool(abs(first - second).max() < 1e-3 * abs(first).max())
