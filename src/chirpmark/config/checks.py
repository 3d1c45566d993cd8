"""Faults that involve more than one key, or a file. Each message names the key and the fix."""

from collections.abc import Iterator
from pathlib import Path

from chirpmark.config import choices, forecast, network
from chirpmark.config.physics import Physics
from chirpmark.config.schema import SLIDES, Bases, Config, Population
from chirpmark.detectors import segments
from chirpmark.sources import priors
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.partitions import (
    LONGEST_SEGMENT_S,
    SWITCH_MARGIN,
    shortest_segment,
)

RESERVED_NAMES = ("cache", "reference", "benchmarks")
MAX_BATCH = 1000


def faults(config: Config) -> Iterator[str]:
    if config.name in RESERVED_NAMES:
        yield f"name: results/{config.name} is used for something else. Choose another name."
    yield from network.faults(config)
    if config.f_high_hz < 2 * config.f_low_hz:
        yield "f_high_hz must be at least twice f_low_hz."
    physics = Physics(config)
    yield from _population(config, physics)
    yield from choices.faults(config)
    yield from _sources(config)
    yield from (forecast.faults if config.search.simulated else _with_strain)(config, physics)


def _with_strain(config: Config, physics: Physics) -> Iterator[str]:
    yield from forecast.faults_without(config)
    if config.batch_size > MAX_BATCH:
        yield f"batch_size is {config.batch_size}: with strain, it must be at most {MAX_BATCH}."
    if config.f_high_hz > config.strain.sample_rate_hz / 2:
        yield "f_high_hz is above half of strain.sample_rate_hz. Lower it, or raise the rate."
    if config.strain.psd_duration_s < 8 * config.strain.psd_segment_s:
        yield "strain.psd_duration_s must be at least 8 times strain.psd_segment_s."
    yield from _models(config, physics)
    if config.inference.enabled:
        yield from _likelihood(config, physics)
    yield from _duration(config, physics)
    yield from _times(config)
    yield from _bases(config)
    yield from _slides(config)


def _population(config: Config, physics: Physics) -> Iterator[str]:
    keys = config.population
    if keys.spin and keys.spin_directions == "isotropic":
        yield "population.spin does not apply to isotropic spins. Give population.max_spin."
    elif keys.spin and keys.max_spin:
        yield "population.spin and population.max_spin both limit the spins. Remove one."
    named, usual = priors.sampled(physics.population_entries), Population()
    replaced = {
        "chirp_mass_msun": named & priors.CHIRP_MASSES,
        "min_mass_ratio": named & {"mass_ratio", "mass_1", "mass_1_source"},
        "max_spin": len(named & {"a_1", "a_2", "chi_1", "chi_2"}) > 1,
        "distance_mpc": named & {"luminosity_distance", "redshift", "comoving_distance"},
    }
    for key, given in replaced.items():
        if given and getattr(keys, key) != getattr(usual, key):
            yield f"population.{key} would be ignored, since population.prior has it. Remove one."


def _models(config: Config, physics: Physics) -> Iterator[str]:
    """Each must have the physics of what it is given."""
    inference = config.inference
    pairs = [("injection", physics.injected, physics.population, "the population")]
    if inference.enabled and inference.prior_file:
        pairs.append(("inference", physics.analysed, physics.prior, "inference.prior_file"))
    for key, model, given, whose in pairs:
        tidal = set(given.tidal_bodies or "12") if given.max_lambda else set()
        lacks = {
            "spins": model.spins == "none" and given.max_spin,
            "precession": not model.precesses and given.spins == "isotropic",
            "tides": tidal and not model.tidal_bodies,
            "lambda_1": model.tidal_bodies and tidal - set(model.tidal_bodies),
        }
        for what in (what for what, lacking in lacks.items() if lacking):
            asking = "population.max_lambda" if what == "tides" and not given.entries else whose
            yield (
                f"{key}.approximant: {model.approximant} has no {what}, which {asking} asks for. "
                "Name another, or take that out."
            )


def _likelihood(config: Config, physics: Physics) -> Iterator[str]:
    inference, roq = config.inference, config.inference.likelihood == "roq"
    if not physics.analysed.on_sequence:
        yield (
            f"inference.approximant: lalsuite does not make {inference.approximant} on a sequence "
            "of frequencies here, so it can be injected but not sampled. Name another, such as "
            "IMRPhenomXAS or IMRPhenomXPHM."
        )
    if config.roq.files and not roq:
        yield "roq.files would be ignored. Set inference.likelihood to roq, or remove them."
    if roq and not config.roq.files and (fault := physics.family_fault):
        yield (
            f"inference.likelihood: {physics.family.name} bases do not serve, since {fault}. "
            "Remove the key, or change roq.family."
        )
    elif (roq or inference.prior == "trigger") and not physics.prior.can_narrow:
        yield (
            f"{'roq.files' if roq else 'inference.prior'}: it needs a prior on a range of "
            "chirp_mass, in the detector's frame. Give that, or remove the key."
        )


def _mass_key(config: Config) -> str:
    if config.population.prior:
        return "population.prior"
    return f"population.{'chirp_' * bool(config.population.chirp_mass_msun)}mass_msun"


def _times(config: Config) -> Iterator[str]:
    population = config.population
    if population.file is None:
        span = sum(end - start for start, end in segments.merge(population.window_gps))
        # Placed at random, intervals jam once they fill three quarters of a line.
        if (
            population.count - len(population.window_gps)
        ) * population.min_separation_s > 0.6 * span:
            yield (
                f"population.count: {population.count} injections do not fit "
                f"{population.min_separation_s:g} s apart in {span:g} s. Widen "
                "population.window_gps, or lower the count or population.min_separation_s."
            )


def _duration(config: Config, physics: Physics) -> Iterator[str]:
    model, lightest = physics.timed_by, physics.lightest
    lasts = chirp_time(lightest, model.start_frequency(config.f_low_hz))
    duration, whole = config.strain.duration_s, config.inference.prior == "population"
    fitting = model.duration_for(lightest, config.f_low_hz, margin=1)
    needed = min(fitting, shortest_segment(lasts))  # Table II rounds the ends of its partitions.
    signal = (
        f"the lightest binary of {_mass_key(config)} lasts {lasts:.0f} s from "
        f"{config.f_low_hz:g} Hz"
    )
    if duration is not None and duration & (duration - 1):
        yield f"strain.duration_s is {duration}: it must be a power of two."
    elif duration is not None and duration < needed:
        yield (
            f"strain.duration_s is {duration}, but {signal}. Set it to {needed}, "
            "or raise f_low_hz or the masses."
        )
    elif shortest_segment(lasts * (1 if whole else SWITCH_MARGIN ** (5 / 3))) > LONGEST_SEGMENT_S:
        yield f"f_low_hz: {signal}, and segments end at {LONGEST_SEGMENT_S} s. Raise it."


def _bases(config: Config) -> Iterator[str]:
    if not config.bases.build and config.bases != Bases():
        yield "bases would be ignored. List the bases to measure in bases.build, or remove it."
    for index, entry in enumerate(config.bases.build):
        key, family = f"bases.build[{index}]", FAMILIES[entry.family]
        durations = [partition.duration for partition in family.partitions]
        if entry.duration_s not in (None, *durations):
            yield f"{key}.duration_s: {family.name} has partitions of {durations} s only."
        elif span := entry.chirp_mass_msun:
            ends = [
                end
                for partition in family.partitions
                for end in partition.chirp_mass
                if entry.duration_s in (None, partition.duration)
            ]
            if span[0] < min(ends) or span[1] > max(ends):
                yield f"{key}.chirp_mass_msun must lie within {min(ends):g} to {max(ends):g}."


def _slides(config: Config) -> Iterator[str]:
    strain = config.strain
    if strain.source not in SLIDES:
        for key in ("stretches_gps", "inpaint_gps"):
            if getattr(strain, key):
                yield f"strain.{key} would be ignored. Set strain.source to slides, or remove it."
        return
    if not (strain.files or strain.stretches_gps):
        yield "strain.source: slides need strain.files, or strain.stretches_gps to download."
    if strain.stretches_gps and (bare := set(config.detectors) - set(strain.stretches_gps)):
        yield f"strain.stretches_gps has none for {', '.join(sorted(bare))}. Give each detector's."
    if any(end - start > 4 for start, end in strain.inpaint_gps):
        yield "strain.inpaint_gps: a range is over 4 s long. Split the stretch around it."


def _sources(config: Config) -> Iterator[str]:
    needed = {f"roq.files[{index}]": file for index, file in enumerate(config.roq.files)}
    if config.population.file:
        needed["population.file"] = config.population.file
    for name in config.detectors:
        if (curve := config.noise.get(name)) and curve.file and not curve.url:
            needed[f"noise.{name}.file"] = curve.file
        if config.segments.source == "files":
            needed[f"segments.files.{name}"] = config.segments.files.get(name, "")
    for name, envelope in config.calibration.envelopes.items():
        if not envelope.url:
            needed[f"calibration.envelopes.{name}.file"] = envelope.file or ""
    for key, file in needed.items():
        if not Path(file).is_file():
            yield f"{key}: there is no file {file!r}. Paths start from the working folder."
    if config.segments.files and config.segments.source in ("simulated", "always"):
        yield "segments.files would be ignored. Set segments.source to files or gwosc."
    if config.strain.source == "local" and not config.strain.files:
        yield "strain.files is empty. List the files, folders, globs or caches with the strain."
    if config.strain.source == "gwosc" and config.strain.sample_rate_hz > 4096:
        yield "strain.sample_rate_hz: downloads are at 4096 Hz. Lower it, or use local strain."
    if config.strain.psd == "reference" and config.strain.source in ("local", "gwosc", *SLIDES):
        yield "strain.psd: real noise does not follow the reference curves. Set it to estimate."
    if config.strain.channels and not config.strain.files:
        yield "strain.channels would be ignored. They are those of strain.files."
    if config.strain.files and config.strain.source in ("gaussian", "zero"):
        yield "strain.files would be ignored. Set strain.source to local or gwosc."
