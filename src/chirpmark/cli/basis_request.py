"""From the flags of `chirpmark basis` to the bases that they ask for."""

from argparse import Namespace
from dataclasses import replace

from chirpmark.errors import InputError
from chirpmark.roq.builder import BasisSpec, specs_for
from chirpmark.roq.tailoring import Scope, default_f_high, tailored
from chirpmark.sources.approximants import model_of
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.distribution import MAX_LAMBDA
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN
from chirpmark.sources.family import LOW_MASS_RATIO, LOW_SPIN, Family
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import (
    HEAVIEST_CHIRP_MASS,
    LONGEST_SEGMENT_S,
    SHORTEST_SEGMENT_S,
    shortest_segment,
)

HIGH_SPIN = 0.99
LIMITS = {
    "min_mass_ratio": (0.01, 0.99),
    "max_spin": (0, 0.999),
    "max_lambda": (0, 100_000),
    "f_low": (5, 4096),
    "tolerance": (1e-14, 1e-4),
    "error_draws": (0, 1_000_000),
    "threads": (1, 256),
}


def requested(flags: Namespace) -> list[BasisSpec]:
    """Those of a family, unless the flags change its model, ranges or tolerance."""
    _check(flags)
    preset = FAMILIES.get(flags.family) or (None if flags.approximant else PHENOMD_LOWSPIN)
    model = _model(flags, preset)
    scope = _scope(flags, model, preset)
    if preset and _is_unchanged(preset, model, scope, flags.tolerance):
        family, partition = preset, preset.partition(scope.duration, *scope.band)
        if scope.chirp_mass[0] < partition.chirp_mass[0]:  # Table II rounds its ends.
            _check_length(model, scope)
    else:
        family = tailored(model, scope, flags.tolerance)
        [partition] = family.partitions
        _check_length(model, scope)
    span, draws = scope.chirp_mass, flags.validation_draws or family.validation_draws
    return specs_for(family, replace(partition, chirp_mass=span), span, draws, flags.memory_gb)


def _check(flags: Namespace) -> None:
    duration = flags.duration
    if duration & (duration - 1) or not SHORTEST_SEGMENT_S <= duration <= LONGEST_SEGMENT_S:
        raise InputError(
            f"--duration must be a power of two from {SHORTEST_SEGMENT_S} to {LONGEST_SEGMENT_S}."
        )
    if flags.validation_draws is not None and flags.validation_draws < 100:
        raise InputError("--validation-draws must be at least 100.")
    for name, (lo, hi) in LIMITS.items():
        if (value := getattr(flags, name)) is not None and not lo <= value <= hi:
            raise InputError(f"--{name.replace('_', '-')} must be from {lo} to {hi}.")
    if flags.chirp_mass[1] > HEAVIEST_CHIRP_MASS:
        raise InputError(f"--chirp-mass is in solar masses, up to {HEAVIEST_CHIRP_MASS:g}.")
    if flags.output.suffix != ".hdf5":
        raise InputError("--output must end in .hdf5, or bilby will not read it.")


def _model(flags: Namespace, preset: Family | None) -> SourceModel:
    name = flags.approximant or (preset and preset.approximant)
    tides = flags.max_lambda if flags.max_lambda is not None else preset and preset.max_lambda
    model = model_of(str(name), dict(flags.arguments), tides=bool(tides))
    if flags.max_lambda and not model.tidal_bodies:
        raise InputError(f"{model.approximant} has no tides. Leave out --max-lambda.")
    if flags.max_spin and model.spins == "none":
        raise InputError(f"{model.approximant} has no spins. Leave out --max-spin.")
    return replace(model, spins="aligned") if flags.aligned_spins and model.precesses else model


def _scope(flags: Namespace, model: SourceModel, preset: Family | None) -> Scope:
    ratio, spin = LOW_MASS_RATIO, LOW_SPIN if model.tidal_bodies else HIGH_SPIN
    f_high = default_f_high(model)
    if preset:
        ratio, spin = preset.mass_ratio[0], preset.max_spin
        f_high = preset.partition(flags.duration, flags.f_low).f_high
    band = flags.f_low, flags.f_high or f_high
    if not 2 * band[0] <= band[1] <= 8192:
        raise InputError("--f-high must be at least twice --f-low, and at most 8192 Hz.")
    defaults = {
        "min_mass_ratio": ratio,
        "max_spin": 0.0 if model.spins == "none" else spin,
        "max_lambda": MAX_LAMBDA if model.tidal_bodies else 0.0,
    }
    given = {name: value for name in defaults if (value := getattr(flags, name)) is not None}
    return Scope(flags.chirp_mass, **defaults | given, duration=flags.duration, band=band)


def _is_unchanged(
    preset: Family, model: SourceModel, scope: Scope, tolerance: float | None
) -> bool:
    ranges = scope.min_mass_ratio, scope.max_spin, scope.max_lambda
    return (
        model == preset.model
        and ranges == (preset.mass_ratio[0], preset.max_spin, preset.max_lambda)
        and tolerance in (None, preset.linear_tolerance)
    )


def _check_length(model: SourceModel, scope: Scope) -> None:
    lightest, f_low = scope.chirp_mass[0], scope.band[0]
    lasts = chirp_time(lightest, model.start_frequency(f_low))
    if (needed := shortest_segment(lasts)) > scope.duration:
        longer = f"Use --duration {needed}, or raise" if needed <= LONGEST_SEGMENT_S else "Raise"
        raise InputError(
            f"Chirp mass {lightest:g} lasts {lasts:.0f} s from {f_low:g} Hz. {longer} --f-low or "
            "--chirp-mass."
        )
