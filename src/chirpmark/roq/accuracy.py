"""A basis's likelihood error and speed-up, measured through bilby as the paper measures them.

The data are one signal with calibration errors, in one LIGO detector at design sensitivity. The
error is the relative one of ln Λ at the true parameters: the ROQ likelihood against the full one.
"""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bilby
import h5py
import numpy as np
from tqdm import trange

from chirpmark.aliases import Array
from chirpmark.detectors.calibration import parameter_names
from chirpmark.detectors.noise import Psd
from chirpmark.formats.basisfile import KINDS, Layout
from chirpmark.roq.training import CALIBRATION_LIMITS, CALIBRATION_NODES, Domain
from chirpmark.sources.chirp import chirp_mass, next_power_of_two
from chirpmark.sources.model import Source
from chirpmark.sources.partitions import POST_MERGER_S, TIME_PRIOR_S
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY

DETECTOR, CURVE, GPS = "H1", "aLIGODesignSensitivityT1800044", 1_245_000_000
STEPS = np.arange(-3, 4)  # The times, around the arrival, at which weights are made.


@dataclass
class Measurement:
    error: list[float] = field(default_factory=list)
    exact_time_error: list[float] = field(default_factory=list)  # Weights are not interpolated.
    speedup: list[float] = field(default_factory=list)
    worst: Source = field(default_factory=dict)  # The binary with the largest `error`.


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
        self._ifo, psd = self._network[0], Psd.from_lalsuite(CURVE)
        self._ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
            frequency_array=psd.frequencies, psd_array=psd.values
        )
        # lalsuite leaves out the Nyquist frequency on an even grid, but not at the nodes.
        self._ifo.minimum_frequency = domain.band[0]
        self._ifo.maximum_frequency = domain.band[1] - 0.5 / self._duration
        self._ifo.calibration_model = bilby.gw.calibration.CubicSpline(
            f"recalib_{DETECTOR}_", *domain.band, CALIBRATION_NODES
        )
        self._start = GPS + POST_MERGER_S - self._duration
        self._network.set_strain_data_from_zero_noise(self._rate, self._duration, self._start)

    def _generator(self, roq: bool, **options: Any) -> Any:
        source, convert, family = bilby.gw.source, bilby.gw.conversion, self._domain.family
        models = source.lal_binary_black_hole, source.binary_black_hole_roq
        conversion = convert.convert_to_lal_binary_black_hole_parameters
        if family.max_lambda:
            models = source.lal_binary_neutron_star, source.binary_neutron_star_roq
            conversion = convert.convert_to_lal_binary_neutron_star_parameters
        options |= {
            "waveform_approximant": family.approximant,
            "reference_frequency": REFERENCE_FREQUENCY,
        }
        if not roq:
            options["minimum_frequency"] = self._domain.band[0]
        return bilby.gw.WaveformGenerator(
            self._duration,
            self._rate,
            self._start,
            models[roq],
            parameter_conversion=conversion,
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
            self._network, self._generator(roq=True), priors, **basis
        )

    def _linear_weights(self, overwhitened: Array, times: Array) -> Array:
        """bilby's, at a few times: all of its times would take minutes."""
        data = self._layout.data(overwhitened, quick=True)[self._alive]
        frequencies = self._layout.bands.frequencies[self._alive]
        phases = 2j * np.pi * np.outer(times - self._duration, frequencies)
        return ((np.exp(phases) * data).conj() @ self._basis.T).conj()

    def measure(self, draws: int, timed: int, rng: np.random.Generator) -> Measurement:
        """On signals from the prior, of which the first are also timed."""
        results, ifo = Measurement(), self._ifo
        exact = self._generator(roq=False, **self._domain.family.exact_waveform_arguments)
        full = bilby.gw.GravitationalWaveTransient(self._network, exact)
        usual = bilby.gw.GravitationalWaveTransient(self._network, self._generator(roq=False))
        inverse_psd = np.where(ifo.frequency_mask, 1 / ifo.power_spectral_density_array, 0)
        stock = None
        for draw in trange(draws, desc="likelihoods", mininterval=2):
            signal = np.zeros(1)
            while not signal.any():  # With strong tides, one can end below the band.
                source = self._draw(rng)
                signal = ifo.get_detector_response(exact.frequency_domain_strain(source), source)
            ifo.strain_data.frequency_domain_strain = signal
            if stock is None:
                stock = self._roq(source, **{f"{kind}_matrix": str(self._path) for kind in KINDS})
                roq = self._roq(source, weights=dict(stock.weights))
            arrival = source["geocent_time"] - self._start
            arrival += ifo.time_delay_from_geocenter(
                source["ra"], source["dec"], source["geocent_time"]
            )
            step = np.diff(stock.weights["time_samples"][:2])[0]
            roq.weights["time_samples"] = times = step * (arrival // step + STEPS)
            linear = self._linear_weights(signal * inverse_psd, np.r_[arrival, times])
            truth = full.log_likelihood_ratio(source)
            # The weights at the exact time, repeated, leave bilby nothing to interpolate.
            choices = linear[np.zeros_like(STEPS)], linear[1:]
            for errors, rows in zip(
                (results.exact_time_error, results.error), choices, strict=True
            ):
                roq.weights[f"{DETECTOR}_linear"] = [rows]
                value = roq.log_likelihood_ratio(source)
                errors.append(abs(value / truth - 1))
            if not np.isfinite(results.error[-1]):
                raise RuntimeError(f"The likelihood of {source} is not finite")
            if draw == 0 and abs(stock.log_likelihood_ratio(source) / value - 1) > 1e-7:
                raise RuntimeError(f"bilby's own weights for {self._path} differ from ours")
            if results.error[-1] == max(results.error):
                results.worst = {name: float(number) for name, number in source.items()}
            if draw < timed:
                # Another distance, or bilby would take the waveform from its cache.
                other = {**source, "luminosity_distance": 101.0}
                results.speedup.append(_cpu_s(usual, other) / _cpu_s(roq, other))
        return results


def _cpu_s(likelihood: Any, parameters: dict[str, float]) -> float:
    started = time.process_time()
    likelihood.log_likelihood_ratio(parameters)
    return time.process_time() - started
