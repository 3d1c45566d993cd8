"""What is out there, what goes in and what is assumed, from a config's keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from chirpmark.config.schema import Config, Waveform
from chirpmark.errors import InputError
from chirpmark.formats.prior_file import read_priors
from chirpmark.sources import priors
from chirpmark.sources.approximants import model_of
from chirpmark.sources.distribution import MAX_LAMBDA, Distribution
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.family import Family
from chirpmark.sources.model import ALIGNED_SPINS, EXTRINSIC, FREE_SPINS, SourceModel
from chirpmark.sources.partitions import HEAVIEST_CHIRP_MASS, SWITCH_MARGIN
from chirpmark.sources.ranges import chirp_masses_of

ANY_PARAMETER = (*ALIGNED_SPINS, *FREE_SPINS, "lambda_1", "lambda_2", *EXTRINSIC)
MAX_SPIN = 0.99


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {str(error).rstrip('.')}.") from None


class Physics:
    """Of a config whose defaults are filled in as far as each property reads it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.family: Family = FAMILIES[config.roq.family]

    @property
    def notes(self) -> list[str]:
        files = filter(None, (self._config.population.prior, self._config.inference.prior_file))
        timed = [each for each in files if "geocent_time" in read_priors(Path(each), ANY_PARAMETER)]
        return [
            f"{file}: its geocent_time is passed over. Times follow population.window_gps."
            for file in timed
        ]

    def _entries(self, key: str, file: str | None) -> dict[str, str]:
        """But the time, which the campaign sets, and tides that are fixed at zero."""
        with _blaming(key):
            entries = read_priors(Path(file), ANY_PARAMETER) if file else {}
        zero = priors.TIDES & set(entries)
        zero = zero if all(entries[name] == "0.0" for name in zero) else set()
        return {k: v for k, v in entries.items() if k not in {"geocent_time", *zero}}

    @cached_property
    def population_entries(self) -> dict[str, str]:
        return self._entries("population.prior", self._config.population.prior)

    @cached_property
    def _analysis_entries(self) -> dict[str, str]:
        return self._entries("inference.prior_file", self._config.inference.prior_file)

    def _model(self, key: str, section: Waveform, tides: bool) -> SourceModel:
        tides = tides or bool(self._config.population.max_lambda)
        with _blaming(f"{key}.{'arguments' if section.arguments else 'approximant'}"):
            return model_of(section.approximant, section.arguments, tides=tides)

    @cached_property
    def injected(self) -> SourceModel:
        tides = bool(priors.TIDES & set(self.population_entries))
        return self._model("injection", self._config.injection, tides)

    @cached_property
    def analysed(self) -> SourceModel:
        tides = bool(self.injected.tidal_bodies or priors.TIDES & set(self._analysis_entries))
        return self._model("inference", self._config.inference, tides)

    @property
    def usual_spin(self) -> float:
        """The largest, where the population does not say."""
        if self.injected.spins == "none":
            return 0.0
        unlike = self.injected.precesses and not self.family.precesses
        return MAX_SPIN if unlike else self.family.max_spin

    @cached_property
    def box(self) -> Distribution:
        """The population by its keys alone."""
        keys, model, mass = (
            self._config.population,
            self.injected,
            self._config.population.mass_msun,
        )
        limits = [keys.chirp_mass_msun, mass and chirp_masses_of(mass)]
        if not any(limits) and not priors.sampled(self.population_entries) & priors.CHIRP_MASSES:
            raise InputError(
                "population has no masses. Give population.mass_msun or population.chirp_mass_msun."
            )
        lows, highs = zip(*filter(None, limits), strict=True) if any(limits) else ([1.0], [2.0])
        if max(lows) >= min(highs):
            raise InputError(
                "population.chirp_mass_msun holds no binary of population.mass_msun. Remove one."
            )
        ratios = [keys.min_mass_ratio, mass and mass[0] / mass[1]]
        isotropic, spin = keys.spin_directions == "isotropic", keys.max_spin or self.usual_spin
        return Distribution(
            (max(lows), min(highs)),
            mass,
            max(filter(None, ratios), default=self.family.mass_ratio[0]),
            keys.spin or (0.0 if isotropic else -spin, spin),
            keys.distance_mpc,
            keys.max_lambda or (MAX_LAMBDA if model.tidal_bodies else 0.0),
            spins=keys.spin_directions,
            comoving=keys.distance_law == "comoving",
            tidal_bodies=model.tidal_bodies,
            cusp_free=model.has_cusps and isotropic,
        )

    @cached_property
    def population(self) -> Distribution:
        box = self.box
        with _blaming("population.prior"):
            return box.overridden(self.population_entries) if self.population_entries else box

    @cached_property
    def prior(self) -> Distribution:
        """The analysis's, before a trigger narrows it."""
        prior, model = self.population, self.analysed
        if model.approximant != self.injected.approximant:
            prior = prior.assumed_by(model)
        with _blaming("inference.prior_file"):
            return prior.overridden(self._analysis_entries) if self._analysis_entries else prior

    @property
    def timed_by(self) -> SourceModel:
        """What sets the lengths of segments."""
        return self.family if self.family.model == self.analysed else self.analysed

    @property
    def lightest(self) -> float:
        """Chirp mass, of a signal or in the prior."""
        return min(self.population.chirp_mass[0], self.prior.chirp_mass[0])

    @property
    def longest_segment(self) -> int:
        config = self._config
        margin = SWITCH_MARGIN if config.inference.prior == "trigger" else 1  # Room for that prior.
        fitting = self.timed_by.duration_for(self.lightest, config.f_low_hz, margin)
        return config.strain.duration_s or fitting

    @property
    def family_fault(self) -> str | None:
        """Why the family's bases cannot serve the analysis, if they cannot."""
        family, prior, config = self.family, self.prior, self._config
        if family.model != self.analysed:
            return f"they are of {family.approximant}, with no arguments"
        if not prior.can_narrow:
            return "they need a prior on a range of chirp_mass, in the detector's frame"
        if prior.chirp_mass[1] > HEAVIEST_CHIRP_MASS:
            return f"they end at chirp mass {HEAVIEST_CHIRP_MASS:g}"
        if (lowest := prior.min_mass_ratio) < family.mass_ratio[0]:
            return f"they hold mass ratios from {family.mass_ratio[0]}, not from {lowest:.3g}"
        if prior.max_spin > family.max_spin:
            return f"they hold spins up to {family.max_spin}, not {prior.max_spin:g}"
        if prior.max_lambda > family.max_lambda:
            return f"they hold Λ up to {family.max_lambda:g}, not {prior.max_lambda:g}"
        if config.inference.prior == "population":
            fitting = family.duration_for(prior.chirp_mass[0], config.f_low_hz, margin=1)
            duration = min(config.strain.duration_s or fitting, fitting)
            if prior.chirp_mass[1] > (
                end := family.partition(duration, config.f_low_hz).chirp_mass[1]
            ):
                return f"the prior leaves the {duration} s partition, at chirp mass {end:.4g}"
        return None
