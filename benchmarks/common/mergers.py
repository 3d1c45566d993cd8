"""Precessing mergers in simulated Gaussian noise, set up with bilby alone."""

import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import bilby
import lal
import lalsimulation
import numpy as np
from bilby.core.prior import Constraint, Sine, Uniform
from bilby.gw import conversion, source
from bilby.gw import prior as gw_prior

from benchmarks import DATA
from chirpmark.inference.cusps import CuspFreePriorDict

OUTPUT = Path("results/benchmarks/mergers")
REFERENCES = Path("results/reference/mergers")
ENVELOPES = DATA / "calibration"
TIME = 1245000000.0
CURVES = {
    "H1": "aLIGODesignSensitivityT1800044",
    "L1": "aLIGODesignSensitivityT1800044",
    "V1": "AdVDesignSensitivityP1200087",
}


@dataclass(frozen=True)
class Setting:
    """A waveform model, a prior and a segment."""

    approximant: str
    chirp_mass: tuple[float, float]
    min_mass_ratio: float
    max_spin: float
    distance_mpc: tuple[float, float]
    duration: int
    f_low: float = 20.0
    f_high: float = 4096.0
    calibration_nodes: int = 10
    multibanded: bool = True
    after_merger_s: float = 2.0
    time_prior_s: float = 0.1
    detector_frame: bool = False
    summed_rate: int = 0  # If set, the sample rate, at which a reference can marginalize time.
    arguments: dict[str, int] = field(default_factory=dict)  # The model's.

    @property
    def tidal(self) -> bool:
        return "NRTidal" in self.approximant

    @property
    def rate(self) -> float:
        return self.summed_rate or 2 * self.f_high

    def priors(self) -> Any:
        priors = CuspFreePriorDict()
        del priors["mass_1"], priors["mass_2"]
        priors["chirp_mass"] = gw_prior.UniformInComponentsChirpMass(*self.chirp_mass)
        priors["mass_ratio"] = gw_prior.UniformInComponentsMassRatio(self.min_mass_ratio, 1)
        priors["luminosity_distance"] = gw_prior.UniformSourceFrame(
            *self.distance_mpc, name="luminosity_distance"
        )
        priors["geocent_time"] = Uniform(TIME - self.time_prior_s, TIME + self.time_prior_s)
        for body in "12":
            priors[f"a_{body}"] = Uniform(0, self.max_spin)
            if self.tidal:
                priors[f"lambda_{body}"] = Uniform(0, 5000)
        if "Pv2" in self.approximant:
            priors["cusp_margin"] = Constraint(0, 10)
        for name in CURVES if self.calibration_nodes else ():
            path, band = ENVELOPES / f"{name}_CalEnv.txt", (self.f_low, self.f_high)
            priors.update(_calibration_priors(name, path, band, self.calibration_nodes))
        return priors

    def sampling_priors(self) -> Any:
        """The priors, with the sky and the time in the coordinates of the likelihood."""
        priors = self.priors()
        if self.detector_frame:
            del priors["ra"], priors["dec"]
            priors["zenith"] = Sine()
            priors["azimuth"] = Uniform(0, 2 * np.pi, boundary="periodic")
        if self.detector_frame and not self.tidal:
            priors["delta_phase"] = Uniform(0, 2 * np.pi, boundary="periodic")
            del priors["phase"]
        if self.detector_frame and not self.summed_rate:
            priors["H1_time"] = priors.pop("geocent_time")
        return priors

    def summed_times(self) -> Any:
        """The times that bilby's time marginalization covers, where a mode meets the prior's end.

        It sums on a grid, and labels each point one step late.
        """
        step = 2 / self.summed_rate
        reach = (self.time_prior_s // step + 0.5) * step
        return Uniform(TIME - step - reach, TIME - step + reach)

    def generator(self, multibanded: bool) -> Any:
        kind = "binary_neutron_star" if self.tidal else "binary_black_hole"
        arguments = {"waveform_approximant": self.approximant, "reference_frequency": 20.0}
        arguments |= self.arguments
        if not multibanded:
            arguments |= {"minimum_frequency": self.f_low, "maximum_frequency": self.f_high}
        return bilby.gw.WaveformGenerator(
            self.duration,
            self.rate,
            frequency_domain_source_model=getattr(
                source, f"{kind}_frequency_sequence" if multibanded else f"lal_{kind}"
            ),
            parameter_conversion=getattr(conversion, f"convert_to_lal_{kind}_parameters"),
            waveform_arguments=arguments,
        )


def _calibration_priors(name: str, path: Path, band: tuple[float, float], nodes: int) -> Any:
    """Gaussians from an envelope, which is held at its end values beyond its own band."""
    rows = np.loadtxt(path)
    knots = np.log(np.geomspace(*band, nodes))
    columns = np.array([np.interp(knots, np.log(rows[:, 0]), column) for column in rows.T[1:]])
    means, widths = columns[:2] - [[1], [0]], (columns[4:] - columns[2:4]) / 2
    return {
        f"recalib_{name}_{part}_{node}": bilby.core.prior.Gaussian(mean[node], width[node])
        for part, mean, width in zip(("amplitude", "phase"), means, widths, strict=True)
        for node in range(nodes)
    }


# As in config/full-bbh.yaml and config/full-bns.yaml.
FULL_BBH = Setting("IMRPhenomXPHM", (26.54, 62.86), 0.05, 0.99, (10, 1000), 8)
FULL_BNS = Setting("IMRPhenomPv2_NRTidalv2", (1.15, 1.25), 0.125, 0.4, (1, 100), 256)
# Reduced, and in coordinates that suit a nested sampler, so that it finishes.
SHORT: dict[str, Any] = {
    "calibration_nodes": 0,
    "after_merger_s": 0.25,
    "time_prior_s": 0.04,
    "detector_frame": True,
}
SHORT_BBH = replace(
    Setting("IMRPhenomXPHM", (25, 70), 0.125, 0.99, (500, 8000), 1, 20, 256, **SHORT),
    multibanded=False,
    summed_rate=4096,
)
SHORT_BNS = Setting(
    "IMRPhenomPv2_NRTidalv2", (1.19, 1.21), 0.4, 0.4, (10, 400), 16, 50, 1024, **SHORT
)


@dataclass(frozen=True)
class Merger:
    """A draw from the setting's prior, with `fixed` values, and moved to `snr` if that is given."""

    name: str
    setting: Setting
    snr: float | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    sky_sectors: int = 1  # A reference samples each by itself, or it starves the lesser modes.

    @property
    def folder(self) -> Path:
        return OUTPUT / self.name

    def simulate(self) -> tuple[Any, dict[str, float]]:
        """The interferometers, and the truth."""
        setting = self.setting
        bilby.core.utils.random.seed(zlib.crc32(self.name.encode()))
        truth = {key: float(value) for key, value in setting.priors().sample().items()} | self.fixed
        network = bilby.gw.detector.InterferometerList(list(CURVES))
        frequencies = np.geomspace(10, 4100, 4000)
        for ifo in network:
            ifo.minimum_frequency, ifo.maximum_frequency = setting.f_low, setting.f_high
            ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
                frequency_array=frequencies, psd_array=_spectrum(CURVES[ifo.name], frequencies)
            )
            if setting.calibration_nodes:
                ifo.calibration_model = bilby.gw.calibration.CubicSpline(
                    f"recalib_{ifo.name}_", setting.f_low, setting.f_high, setting.calibration_nodes
                )
        start = TIME + setting.after_merger_s - setting.duration
        network.set_strain_data_from_power_spectral_densities(setting.rate, setting.duration, start)
        generator = setting.generator(multibanded=False)
        if self.snr:
            strain = generator.frequency_domain_strain(truth)
            squares = [
                i.optimal_snr_squared(i.get_detector_response(strain, truth)) for i in network
            ]
            truth["luminosity_distance"] *= float(np.sqrt(sum(squares).real)) / self.snr
        network.inject_signal(truth, waveform_generator=generator, raise_error=False)
        return network, truth

    def likelihood(self, network: Any, priors: Any, **options: Any) -> Any:
        setting = self.setting
        generator = setting.generator(setting.multibanded)
        if setting.detector_frame:
            options["reference_frame"] = ["H1", "L1"]
            options["time_reference"] = "geocent" if setting.summed_rate else "H1"
        if not setting.multibanded:
            return bilby.gw.GravitationalWaveTransient(network, generator, priors=priors, **options)
        return bilby.gw.likelihood.MBGravitationalWaveTransient(
            network,
            generator,
            reference_chirp_mass=setting.chirp_mass[0],
            highest_mode=2 if setting.tidal else 4,
            priors=priors,
            **options,
        )


def _spectrum(model: str, frequencies: Any) -> Any:
    series = lal.CreateREAL8FrequencySeries("psd", 0, 0, 1 / 8, lal.DimensionlessUnit, 8 * 4104)
    getattr(lalsimulation, f"SimNoisePSD{model}")(series, 9.0)
    return np.interp(frequencies, np.arange(series.data.length) / 8, series.data.data)


CENTRED = {"geocent_time": TIME}
IN_PLANE = {"a_1": 0.9, "tilt_1": np.pi / 2, "theta_jn": np.pi / 2}
INJECTIONS = [
    Merger(f"{kind}-{index}", setting)
    for index in range(10)
    for kind, setting in (("bbh", FULL_BBH), ("bns", FULL_BNS))
]
HARD = [
    Merger("bbh-unequal", FULL_BBH, 30, {"mass_ratio": 0.07, "chirp_mass": 30.0}),
    Merger("bbh-edge-on", FULL_BBH, 30, {"mass_ratio": 0.4, "chirp_mass": 35.0, **IN_PLANE}),
    Merger("bbh-loud", FULL_BBH, 100, {"mass_ratio": 0.6, "chirp_mass": 35.0}),
    Merger("bns-unequal", FULL_BNS, 28, {"mass_ratio": 0.14}),
]
QUIET = [
    Merger("bbh-quiet", SHORT_BBH, 12, {"mass_ratio": 0.6, "chirp_mass": 45.0, **CENTRED}),
    Merger(
        "bbh-quiet-unequal",
        SHORT_BBH,
        12,
        {"mass_ratio": 0.25, "chirp_mass": 40.0, **CENTRED},
        sky_sectors=2,
    ),
    Merger("bns-quiet", SHORT_BNS, 13, {"mass_ratio": 0.8, "chirp_mass": 1.2, **CENTRED}),
]
# Models that spend most of each call on their precession angles.
COSTLY = [
    Merger(name, replace(FULL_BBH, **model), 25, {"mass_ratio": 0.6, "chirp_mass": 35.0})
    for name, model in {
        "bbh-xo4a": {"approximant": "IMRPhenomXO4a"},
        "bbh-spintaylor": {"arguments": {"PhenomXPrecVersion": 320, "PhenomXPFinalSpinMod": 2}},
    }.items()
]
MERGERS = {merger.name: merger for merger in (*INJECTIONS, *HARD, *QUIET, *COSTLY)}
