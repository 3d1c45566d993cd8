"""A waveform model: its parameters, its signals and how long they last.

`approximants.py` makes one of any name that lalsuite knows. Importing this loads neither numpy
nor lalsuite.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

from chirpmark.aliases import Array
from chirpmark.sources.chirp import chirp_time
from chirpmark.sources.partitions import SWITCH_MARGIN, shortest_segment

if TYPE_CHECKING:
    from chirpmark.sources.signals import Waveform

Source = dict[str, float]  # One binary, in bilby's names.
EXTRINSIC = ("luminosity_distance", "ra", "dec", "theta_jn", "psi", "phase", "geocent_time")
ALIGNED_SPINS = ("chi_1", "chi_2")
FREE_SPINS = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")


@dataclass(frozen=True, kw_only=True)
class SourceModel:
    """One of lalsuite's approximants, with `arguments` as bilby's source functions take them."""

    approximant: str
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)
    spins: Literal["none", "aligned", "precessing"]
    tidal_bodies: str = ""  # "12" for two neutron stars, and "2" beside a black hole.
    highest_mode: int = 2
    # Whether lalsuite makes it at any frequencies. If not, it can be injected but not sampled.
    on_sequence: bool = True
    # Some put the zero of time at the highest frequency asked for, if that is before the merger.
    keeps_time: bool = True

    @property
    def model(self) -> "SourceModel":
        """Itself, without what a subclass adds."""
        return SourceModel(**{each.name: getattr(self, each.name) for each in fields(SourceModel)})

    @property
    def precesses(self) -> bool:
        return self.spins == "precessing"

    @property
    def spin_parameters(self) -> tuple[str, ...]:
        return FREE_SPINS if self.precesses else ALIGNED_SPINS

    @property
    def parameters(self) -> tuple[str, ...]:
        tides = ("lambda_1", "lambda_2") if self.tidal_bodies else ()
        return ("mass_1", "mass_2", *self.spin_parameters, *tides, *EXTRINSIC)

    @property
    def phase_factors_out(self) -> bool:
        """Whether bilby may marginalize over the phase."""
        return self.highest_mode == 2

    @property
    def is_one_harmonic(self) -> bool:
        """Whether the orientation only scales its signal."""
        return not self.precesses and self.highest_mode == 2

    @property
    def has_cusps(self) -> bool:
        """As IMRPhenomPv2 and its kin do (the paper's Appendix B)."""
        return self.approximant.startswith("IMRPhenomPv2")

    @property
    def snr_nodes(self) -> int:
        """How many frequencies resolve |h|², in which harmonics beat."""
        return 200 if self.is_one_harmonic else 4000

    @property
    def exact_waveform_arguments(self) -> Mapping[str, float]:
        """What bilby must pass to lalsuite for it to interpolate nothing on an even grid."""
        from chirpmark.sources.waveforms import UNBANDED_XPHM

        return UNBANDED_XPHM if self.approximant.startswith("IMRPhenomX") else {}

    def waveform(self, frequencies: Array) -> "Waveform":
        """From a source to its signal at these increasing frequencies, in Hz.

        The source's spins may be in either form, and it may have its own `reference_frequency`.
        """
        from chirpmark.sources import signals

        if not self.on_sequence:
            return signals.from_grid(
                self.approximant, self.arguments, self.highest_mode, frequencies
            )
        if self.is_one_harmonic and not (self.arguments or self.tidal_bodies):
            return signals.dominant_mode(self.approximant, frequencies)
        return signals.polarizations(self.approximant, self.arguments, frequencies)

    def allows(self, source: Mapping[str, float], f_high: float = math.inf) -> bool:
        """Whether the model holds for this binary, up to `f_high`."""
        from chirpmark.sources.cusps import cusp_margin

        return not self.has_cusps or bool(cusp_margin(source, f_high) > 0)

    def start_frequency(self, f_low: float) -> float:
        """The frequency of the dominant mode when the highest mode passes `f_low`."""
        return 2 * f_low / self.highest_mode

    def duration_for(self, chirp_mass: float, f_low: float, margin: float = SWITCH_MARGIN) -> int:
        """The seconds of a segment that holds chirp masses down to this one over `margin`."""
        return shortest_segment(chirp_time(chirp_mass / margin, self.start_frequency(f_low)))
