"""A distribution of binaries. One description gives a population's draws and a prior's text."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from chirpmark.aliases import Interval
from chirpmark.sources import laws, priors
from chirpmark.sources.laws import Law
from chirpmark.sources.model import Source, SourceModel
from chirpmark.sources.ranges import Ranges, Unit

if TYPE_CHECKING:
    from numpy.random import Generator

    from chirpmark.sources.rescaling import Rescaling

MAX_LAMBDA = 5000.0  # Of a tidal model, unless told otherwise: the paper's.
# A sampler's seed gives the same samples only while its priors keep their order.
ORDER = (
    *("chirp_mass", "mass_ratio", "mass_1", "mass_2"),
    *(f"{name}_{body}" for body in "12" for name in ("chi", "a", "tilt", "lambda")),
    *("phi_12", "phi_jl", "cusp_margin", "luminosity_distance", "dec", "ra", "theta_jn", "psi"),
    "phase",
)
BOUNDS = re.compile(r"minimum=[^,()]+, maximum=[^,()]+")


@dataclass(frozen=True)
class Distribution(Ranges):
    """Uniform within its ranges and isotropic or, with `entries`, whatever those say.

    `entries` are a whole prior in bilby's format. The ranges are then its extent.
    """

    spins: Literal["aligned", "isotropic", "projected"] = "aligned"
    comoving: bool = False  # Uniform in comoving volume and source-frame time, or else in d³.
    tidal_bodies: str = "12"
    cusp_free: bool = False
    entries: Mapping[str, str] | None = field(default=None, hash=False)

    def __getstate__(self) -> dict[str, Any]:
        """Without what it has cached, since Snakemake pickles a job's settings."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def aligned_spins(self) -> Interval:
        """The range of the spins' parts along the orbit."""
        return (-self.max_spin, self.max_spin) if self.spins == "isotropic" else self.spin

    # The order of the laws is part of every stored campaign: a seed must keep its injections.

    @cached_property
    def _of_binary(self) -> list[Law]:
        """After the masses, all that the waves depend on."""
        limits = {body: self.max_lambda * (body in self.tidal_bodies) for body in "12"}
        tides = [laws.uniform(f"lambda_{n}", 0, limits[n]) for n in "12" if self.max_lambda]
        if self.spins == "isotropic":
            return [
                *(laws.uniform(name, *self.spin) for name in ("a_1", "a_2")),
                *map(laws.polar, ("tilt_1", "tilt_2", "theta_jn")),
                *map(laws.periodic, ("phi_12", "phi_jl", "phase")),
                *tides,
            ]
        if self.spins == "projected":
            return [*(laws.projected_spin(f"chi_{n}", self.max_spin) for n in "12"), *tides]
        return [*(laws.uniform(f"chi_{n}", *self.spin) for n in "12"), *tides]

    @cached_property
    def _of_view(self) -> list[Law]:
        """The rest, with the distance first."""
        distance = laws.comoving_distance if self.comoving else laws.cubic_distance
        place = [distance(self.distance_mpc), laws.periodic("ra"), laws.declination()]
        psi = laws.periodic("psi", math.pi)
        if self.spins == "isotropic":
            return [*place, psi]
        return [*place, laws.polar("theta_jn"), psi, laws.periodic("phase")]

    @cached_property
    def _masses(self) -> Law:
        return laws.masses(self)

    def strings(self) -> priors.Strings:
        """As bilby reads it from a file."""
        if self.entries:
            return dict(self.entries)
        text = priors.bounded("Constraint", "cusp_margin", 0, 10) if self.cusp_free else {}
        for law in (self._masses, *self._of_binary, *self._of_view):
            text |= law.text
        return {name: text[name] for name in ORDER if name in text}

    def binary(self, masses: tuple[float, float], unit: Unit) -> Source:
        """All that the waves depend on. Each further parameter takes one number, in its order."""
        source = {"mass_1": masses[0], "mass_2": masses[1]}
        for law in self._of_binary:
            source |= law.draw(unit)
        return source

    def draw(self, unit: Unit) -> Source:
        """One binary, but for its time, from the laws. Uniform numbers give the distribution."""
        from chirpmark.sources.cusps import cusp_margin

        distance, *others = self._of_view
        far = distance.draw(unit) if self.spins == "isotropic" else None
        source = self.binary(self.draw_masses(unit), unit)
        while self.cusp_free and cusp_margin(source, math.inf) <= 0:
            source = self.binary(self.draw_masses(unit), unit)
        source |= far or distance.draw(unit)
        for law in others:
            source |= law.draw(unit)
        return source

    @cached_property
    def _rescaling(self) -> "Rescaling":
        from chirpmark.sources.rescaling import Rescaling

        return Rescaling(self.strings())

    def draws(self, rng: "Generator") -> Iterator[Source]:
        """Binaries without end."""
        while not self.entries:
            yield self.draw(rng.random)
        yield from self._rescaling.draws(rng)

    @property
    def can_narrow(self) -> bool:
        """Whether it has a range of detector-frame chirp mass, of which a part can be taken."""
        text = self.strings().get("chirp_mass", "")
        return not text.startswith("Constraint") and len(BOUNDS.findall(text)) == 1

    def narrowed(self, span: Interval) -> Self:
        """To those of its chirp masses that lie in `span`."""
        lo, hi = max(span[0], self.chirp_mass[0]), min(span[1], self.chirp_mass[1])
        if not self.entries:
            return replace(self, chirp_mass=(lo, hi))
        text = BOUNDS.sub(f"minimum={lo!r}, maximum={hi!r}", self.entries["chirp_mass"])
        return replace(self, chirp_mass=(lo, hi), entries={**self.entries, "chirp_mass": text})

    def _changed(self, **values: Any) -> Self:
        """With other spins or tides. Entries on those give way to the laws."""
        box = replace(self, **values, entries=None)
        if not self.entries:
            return box
        other = {"cusp_margin"}
        if (box.spins, box.spin) != (self.spins, self.spin):
            other |= priors.SPINS
        if (box.max_lambda, box.tidal_bodies) != (self.max_lambda, self.tidal_bodies):
            other |= priors.TIDES
        kept = {name: text for name, text in self.entries.items() if name not in other}
        return replace(box, entries=kept | {k: v for k, v in box.strings().items() if k in other})

    def assumed_by(self, model: SourceModel) -> Self:
        """The nearest distribution in the parameters of another model."""
        limit, spins, spin = self.max_spin, self.spins, self.spin
        if model.spins == "none" or not limit:
            spins, spin = "aligned", (0.0, 0.0)
        elif model.precesses:
            spins, spin = "isotropic", spin if spins == "isotropic" else (0.0, limit)
        elif spins == "isotropic":
            spins, spin = "projected", (-limit, limit)
        return self._changed(
            spins=spins,
            spin=spin,
            tidal_bodies=model.tidal_bodies,
            max_lambda=(self.max_lambda or MAX_LAMBDA) if model.tidal_bodies else 0.0,
            cusp_free=model.has_cusps and spins == "isotropic",
        )

    def overridden(self, own: Mapping[str, str]) -> Self:
        """With a user's entries in place of its own. It measures the ranges, and loads bilby."""
        from chirpmark.sources.rescaling import extent

        base, named = self, priors.sampled(own)
        if named & priors.FREE_SPINS and self.spins != "isotropic":
            base = self._changed(spins="isotropic", spin=(0.0, self.max_spin))
        elif named & priors.SPINS and not named & priors.FREE_SPINS and self.spins == "isotropic":
            base = self._changed(spins="projected", spin=self.aligned_spins, cusp_free=False)
        entries = priors.overridden(base.strings(), own)
        if "mass_ratio" not in entries and "symmetric_mass_ratio" not in priors.sampled(entries):
            entries |= priors.bounded("Constraint", "mass_ratio", 0, 1 + 1e-12)  # Heavier first.
        return replace(base, **extent(tuple(entries.items())), entries=entries)
