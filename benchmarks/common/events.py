"""Fixed test events, taken from strain to a `Problem` by the stages that a campaign uses."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import DATA
from chirpmark.detectors.noise import OptimalSnr, Psd
from chirpmark.formats import basisfile, frames
from chirpmark.formats.records import Observation, Trigger
from chirpmark.inference.problem import Problem
from chirpmark.roq.builder import specs_for
from chirpmark.runtime import seeds
from chirpmark.runtime.files import read_json, write_json
from chirpmark.search.bank import BankSpec, read_bank
from chirpmark.search.pipeline import search
from chirpmark.search.region import Region
from chirpmark.sources.chirp import chirp_mass
from chirpmark.sources.distribution import Distribution
from chirpmark.sources.families import PHENOMD_LOWSPIN
from chirpmark.strain import condition, simulate
from chirpmark.strain.archive import Archive

OUTPUT = Path("results/benchmarks")
CACHE = Path("results/cache")
RATE, F_HIGH = 2048, 1024.0
MASS, SPIN, DISTANCE = (1.0, 3.0), (-0.05, 0.05), (30.0, 600.0)
VALIDATION_DRAWS = 3000
CURVES = {
    "H1": ("aLIGOO3LowT1800545", 104),
    "L1": ("aLIGOO3LowT1800545", 129),
    "V1": ("AdVO3LowT1800545", 49),
}


@cache
def curve(detector: str) -> Psd:
    model, range_mpc = CURVES[detector]
    return Psd.from_lalsuite(model).with_range(range_mpc)


@dataclass(frozen=True)
class Event:
    name: str
    masses: tuple[float, float]
    snr: float
    detectors: tuple[str, ...] = ("H1", "L1", "V1")
    real_noise: bool = False

    @property
    def folder(self) -> Path:
        return OUTPUT / self.name

    @property
    def f_low(self) -> float:
        return 40.0 if self.real_noise else 20.0

    @property
    def time(self) -> float:
        return 1268903520.3 if self.real_noise else 1245000000.3

    def source(self) -> dict[str, float]:
        """A random direction and orientation, at the distance that gives `snr`."""
        rng = seeds.stream(self.name, "source")
        source = {
            "mass_1": self.masses[0],
            "mass_2": self.masses[1],
            "chirp_mass": chirp_mass(*self.masses),
            "mass_ratio": self.masses[1] / self.masses[0],
            "chi_1": rng.uniform(*SPIN),
            "chi_2": rng.uniform(*SPIN),
            "ra": rng.uniform(0, 2 * np.pi),
            "dec": np.arcsin(rng.uniform(-1, 1)),
            "theta_jn": np.arccos(rng.uniform(0.5, 1)),
            "psi": rng.uniform(0, np.pi),
            "phase": rng.uniform(0, 2 * np.pi),
            "geocent_time": self.time,
            "luminosity_distance": 1.0,
        }
        curves = {name: curve(name) for name in self.detectors}
        at_1_mpc = OptimalSnr(PHENOMD_LOWSPIN, curves, self.f_low, F_HIGH)(source)
        return {**source, "luminosity_distance": at_1_mpc / self.snr}

    def observations(self) -> dict[str, Observation]:
        end = int(self.time) + 8
        noise = {}
        for name in self.detectors:
            if self.real_noise:
                span = (end - 32, end)
                raw = Archive([str(DATA / "strain/GW200322")]).read(name, span, span)
            else:
                rng = seeds.stream(self.name, name)
                raw = simulate.gaussian_noise(name, curve(name), end - 528, end, RATE, rng)
            noise[name] = condition.filter_and_resample(raw, self.f_low, RATE)
        signals = simulate.signals(self.source(), PHENOMD_LOWSPIN, self.detectors, self.f_low, RATE)
        return condition.observe(
            noise,
            signals,
            {},
            self.window,
            f_low=self.f_low,
            psd_segment_s=1 if self.real_noise else 4,
            gate_threshold=12,
        )[0]

    @property
    def window(self) -> tuple[float, float]:
        return self.time - 0.2, self.time + 0.3

    def trigger(self) -> Trigger:
        """From a bank over ±2% in chirp mass, which only saves time."""
        path = self.folder / "trigger.json"
        if not path.exists():
            observations = self.observations()
            strain = observations["H1"].strain
            frames.write_observations(self.folder, observations, int(strain.start), int(strain.end))
            centre = chirp_mass(*self.masses)
            region = Region(MASS, (0.98 * centre, 1.02 * centre), 0.125, SPIN)
            bank = read_bank(BankSpec(region, curve("L1"), self.f_low, F_HIGH, 0.97).ensure(CACHE))
            trigger, _ = search(
                observations,
                bank,
                self.window,
                f_low=self.f_low,
                f_high=F_HIGH,
                network_snr=12,
                second_snr=5.5,
                series_rate=2048,
            )
            write_json(path, trigger.to_json())
        return Trigger.from_json(read_json(path))

    def problem(self) -> Problem:
        trigger, family = self.trigger(), PHENOMD_LOWSPIN
        span = (0.995 * trigger.chirp_mass, 1.005 * trigger.chirp_mass)
        duration = family.duration_for(trigger.chirp_mass, self.f_low)
        specs = specs_for(family, family.partition(duration, self.f_low), span, VALIDATION_DRAWS)
        basis = self.folder / "basis.hdf5"
        basisfile.join([spec.ensure(CACHE) for spec in specs], basis, link=True)
        prior = Distribution(span, MASS, 0.125, SPIN, DISTANCE)
        return Problem(
            trigger, prior, self.folder, basis, family, duration, self.f_low, F_HIGH, RATE
        )


AGREEMENT = [
    Event("quiet-triple", (2.0, 1.66), 13),
    Event("double", (2.9, 2.6), 16, ("H1", "L1")),
    Event("loud", (2.8, 2.6), 33),
    Event("real-noise", (2.8, 2.3), 16, real_noise=True),
]
