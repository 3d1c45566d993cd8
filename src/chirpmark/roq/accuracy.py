"""A basis's likelihood error and speed-up, measured through bilby as the paper measures them.

The data are one signal with calibration errors, in one LIGO detector at design sensitivity. The
error is the relative one of ln Λ at the true parameters: the ROQ likelihood against the full one.

The full grid has up to two million frequencies. So each error is first estimated on a smaller one,
and the full grid judges those that matter.
"""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bilby
import h5py
import numpy as np
from tqdm import tqdm, trange

from chirpmark.aliases import Array
from chirpmark.detectors.bench import CURVE, DETECTOR, GPS, LOW_CURVE
from chirpmark.detectors.calibration import parameter_names
from chirpmark.detectors.noise import Psd
from chirpmark.formats.basisfile import KINDS, Accuracy, Layout
from chirpmark.roq.estimator import Errors, Estimator, arrival_s
from chirpmark.roq.growth import batched
from chirpmark.roq.training import CALIBRATION_LIMITS, CALIBRATION_NODES, Domain
from chirpmark.sources.chirp import chirp_mass, next_power_of_two
from chirpmark.sources.family import Family
from chirpmark.sources.model import Source
from chirpmark.sources.partitions import POST_MERGER_S, TIME_PRIOR_S
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

STEPS = np.arange(-3, 4)  # The times, around the arrival, at which weights are made.
FIRST_JUDGED, WORST_JUDGED = 5, 3
SUSPECT, AGREEMENT = 0.25, 0.1  # Of the limit on the error.
BATCH = 40


@dataclass(frozen=True)
class Measurement:
    error: list[float]
    exact_time_error: list[float]
    speedup: list[float]
    worst: Source  # The binary with the largest `error`.
    judged: int  # On the full grid.

    def accuracy(self, family: Family) -> Accuracy:
        errors, limit = np.array(self.error), family.likelihood_error_limit
        named = [name for name in self.worst if name in family.parameters]
        return Accuracy(
            error_draws=len(errors),
            errors_above_limit=int((errors > limit).sum()),
            error_limit=limit,
            error_median=float(np.median(errors)),
            error_max=float(errors.max()),
            worst_binary=" ".join(f"{n}={self.worst[n]:.6g}" for n in named if n != "geocent_time"),
        )


class Bench:
    """`path` holds one sub-domain: one linear and one quadratic basis."""

    def __init__(self, domain: Domain, path: Path) -> None:
        self._domain, self._path = domain, path
        with h5py.File(path) as file:
            self._duration = int(file["duration_s"][()])
            self._layout = Layout.read(file, "linear")
            basis = file["basis_linear/0/basis"][()]
        self._alive = basis.any(axis=0)  # Heavy binaries end far below the top of the band.
        self._basis = np.ascontiguousarray(basis[:, self._alive])
        self._rate = next_power_of_two(2 * domain.band[1])
        self._network = bilby.gw.detector.InterferometerList([DETECTOR])
        self._ifo = self._network[0]
        self._ifo.power_spectral_density = _noise_from(domain.band[0])
        # lalsuite leaves out the Nyquist frequency on an even grid, but not at the nodes.
        self._ifo.minimum_frequency = domain.band[0]
        self._ifo.maximum_frequency = domain.band[1] - 0.5 / self._duration
        self._ifo.calibration_model = bilby.gw.calibration.CubicSpline(
            f"recalib_{DETECTOR}_", *domain.band, CALIBRATION_NODES
        )
        self._start = GPS + POST_MERGER_S - self._duration
        self._network.set_strain_data_from_zero_noise(self._rate, self._duration, self._start)
        ifo, options = self._ifo, domain.family.exact_waveform_arguments
        self._inverse_psd = np.where(ifo.frequency_mask, 1 / ifo.power_spectral_density_array, 0)
        self._exact = self._generator("lal_{}", minimum_frequency=domain.band[0], **options)
        self._at_start = domain.family.waveform(domain.band[0] + np.arange(2) / self._duration)

    def _generator(self, model: str, **options: Any) -> Any:
        family = self._domain.family
        kind = "binary_neutron_star" if family.max_lambda else "binary_black_hole"
        options = {
            **family.arguments,
            **options,
            "waveform_approximant": family.approximant,
            "reference_frequency": REFERENCE_FREQUENCY,
        }
        return bilby.gw.WaveformGenerator(
            self._duration,
            self._rate,
            self._start,
            getattr(bilby.gw.source, model.format(kind)),
            parameter_conversion=getattr(bilby.gw.conversion, f"convert_to_lal_{kind}_parameters"),
            waveform_arguments=options,
        )

    def _draw(self, rng: np.random.Generator) -> dict[str, float]:
        errors = rng.uniform(-CALIBRATION_LIMITS, CALIBRATION_LIMITS)
        source = {
            "theta_jn": np.arccos(rng.uniform(-1, 1)),
            "phase": rng.uniform(0, 2 * np.pi),
            **self._domain.from_prior(rng.random),
            **dict(zip(parameter_names(DETECTOR, CALIBRATION_NODES), errors, strict=True)),
            "luminosity_distance": 100.0,
            "ra": rng.uniform(0, 2 * np.pi),
            "dec": np.arcsin(rng.uniform(-1, 1)),
            "psi": rng.uniform(0, np.pi),
            "geocent_time": GPS + rng.uniform(-TIME_PRIOR_S, TIME_PRIOR_S),
        }
        return {**source, "chirp_mass": chirp_mass(source["mass_1"], source["mass_2"])}

    def _roq(self, source: dict[str, float], **basis: Any) -> Any:
        uniform, merger = bilby.core.prior.Uniform, source["geocent_time"]
        priors = bilby.gw.prior.CBCPriorDict(
            {
                "chirp_mass": uniform(*self._domain.chirp_mass),
                "geocent_time": uniform(merger - 1e-4, merger + 1e-4),
            }
        )
        return bilby.gw.likelihood.ROQGravitationalWaveTransient(
            self._network, self._generator("{}_roq"), priors, **basis
        )

    def _errors(self, source: Source, data: Array, truth: float) -> Errors:
        """bilby's weights are made of `data` at a few times: all of its times take minutes."""
        roq, arrival = self._quick, arrival_s(self._ifo, source)
        roq.weights["time_samples"] = times = self._step * (arrival // self._step + STEPS)
        frequencies = self._layout.bands.frequencies[self._alive]
        phases = 2j * np.pi * np.outer(np.r_[arrival, times] - self._duration, frequencies)
        linear = ((np.exp(phases) * data[self._alive]).conj() @ self._basis.T).conj()
        errors = []
        # The weights at the exact time, repeated, leave bilby nothing to interpolate.
        for rows in (linear[np.zeros_like(STEPS)], linear[1:]):
            roq.weights[f"{DETECTOR}_linear"] = [rows]
            errors.append(abs(roq.log_likelihood_ratio(source) / truth - 1))
        if not np.isfinite(errors).all():
            raise RuntimeError(f"The likelihood of {source} is not finite")
        return Errors(*errors)

    def _inject(self, source: Source) -> Array:
        signal = self._ifo.get_detector_response(
            self._exact.frequency_domain_strain(source), source
        )
        self._ifo.strain_data.frequency_domain_strain = signal
        return signal

    def judge(self, source: Source) -> Errors:
        """On the full grid. The signal stays in the data."""
        data = self._layout.data(self._inject(source) * self._inverse_psd, quick=True)
        full = bilby.gw.GravitationalWaveTransient(self._network, self._exact)
        return self._errors(source, data, full.log_likelihood_ratio(source))

    def signal(self, rng: np.random.Generator) -> tuple[Source, Array]:
        """A draw from the prior, and its signal for the estimator."""
        source = self._audible(rng)
        return source, self.estimator.signal(source)

    def _audible(self, rng: np.random.Generator) -> Source:
        """With strong tides, a signal can end below the band."""
        while True:
            source = self._draw(rng)
            if not self._domain.family.max_lambda or self._at_start(source).waves.any():
                return source

    def _prepare(self, source: Source) -> None:
        """Have bilby make its own weights for this signal, and check ours against them."""
        self._inject(source)
        stock = self._roq(source, **{f"{kind}_matrix": str(self._path) for kind in KINDS})
        self._quick = self._roq(source, weights=dict(stock.weights))
        self._step = np.diff(stock.weights["time_samples"][:2])[0]
        self.estimator = Estimator(self._domain, stock, self._layout, self._basis, self._alive)
        self.judge(source)
        ours, theirs = (each.log_likelihood_ratio(source) for each in (self._quick, stock))
        if abs(theirs / ours - 1) > 1e-7:
            raise RuntimeError(f"bilby's own weights for {self._path} differ from ours")

    def _speedup(self, source: Source) -> float:
        """Just after `judge`."""
        generator = self._generator("lal_{}", minimum_frequency=self._domain.band[0])
        usual = bilby.gw.GravitationalWaveTransient(self._network, generator)
        # Another distance, or bilby would take the waveform from its cache.
        other = {**source, "luminosity_distance": 101.0}
        return _cpu_s(usual, other) / _cpu_s(self._quick, other)

    def measure(self, draws: int, timed: int, rng: np.random.Generator) -> Measurement:
        """On signals from the prior, of which the first are also timed."""
        self._prepare(self._audible(rng))
        sources: list[Source] = []
        found, speedups = [], []
        for batch in batched(trange(draws, desc="estimates", mininterval=2), BATCH):
            drawn, signals = zip(*(self.signal(rng) for _ in batch), strict=True)
            sources += drawn
            found += self.estimator.errors(drawn, signals)

        estimates = np.array(found)
        limit, errors = self._domain.family.likelihood_error_limit, estimates.copy()
        judged = estimates[:, 1] > SUSPECT * limit
        judged[: max(timed, FIRST_JUDGED)] = True
        judged[np.argsort(estimates[:, 1])[-WORST_JUDGED:]] = True
        for draw in tqdm(np.flatnonzero(judged), desc="full grid", mininterval=2):
            errors[draw] = self.judge(sources[draw])
            if draw < timed:
                speedups.append(self._speedup(sources[draw]))
        if np.any(errors > 2 * estimates + AGREEMENT * limit):  # Then no estimate is trusted.
            for draw in tqdm(np.flatnonzero(~judged), desc="the rest", mininterval=2):
                errors[draw], judged[draw] = self.judge(sources[draw]), True
        worst = {name: float(value) for name, value in sources[errors[:, 1].argmax()].items()}
        exact_time, interpolated = errors.T.tolist()
        return Measurement(interpolated, exact_time, speedups, worst, int(judged.sum()))


def _noise_from(f_low: float) -> Any:
    psd, kind = Psd.from_lalsuite(CURVE), bilby.gw.detector.PowerSpectralDensity
    if f_low < psd.frequencies[0]:
        return kind(psd_file=LOW_CURVE)
    return kind(frequency_array=psd.frequencies, psd_array=psd.values)


def _cpu_s(likelihood: Any, parameters: dict[str, float]) -> float:
    started = time.process_time()
    likelihood.log_likelihood_ratio(parameters)
    return time.process_time() - started
