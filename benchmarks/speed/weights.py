"""Our ROQ weights for one event in three detectors, beside bilby's.

    python -m benchmarks.speed.weights BASIS.hdf5

bilby's time and memory grow with the prior on the time, so it gets the narrowest one. The two are
compared at the times that both have.
"""

import sys
from pathlib import Path
from typing import Any

import bilby
import numpy as np

from benchmarks.common import measure
from chirpmark.formats.basisfile import KINDS, Coverage
from chirpmark.inference.weights import roq_weights
from chirpmark.sources.chirp import next_power_of_two
from chirpmark.sources.partitions import POST_MERGER_S, TIME_PRIOR_S

GPS = 1_245_000_000


def stock_weights(network: Any, path: Path, chirp_mass: tuple[float, float]) -> dict[str, Any]:
    uniform = bilby.core.prior.Uniform
    priors = {"chirp_mass": uniform(*chirp_mass), "geocent_time": uniform(GPS, GPS + 1e-4)}
    shape = network.duration, network.sampling_frequency, network.start_time
    return bilby.gw.likelihood.ROQGravitationalWaveTransient(
        network,
        bilby.gw.WaveformGenerator(*shape, bilby.gw.source.binary_neutron_star_roq),
        bilby.gw.prior.CBCPriorDict(priors),
        **{f"{kind}_matrix": str(path) for kind in KINDS},
    ).weights


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    bilby.core.utils.random.seed(1)
    coverage = Coverage.read(path := Path(sys.argv[1]))
    chirp_mass = min(coverage.linear)[0], max(coverage.linear)[1]
    network = bilby.gw.detector.InterferometerList(["H1", "L1", "V1"])
    network.set_strain_data_from_power_spectral_densities(
        next_power_of_two(2 * coverage.f_high),
        coverage.duration,
        GPS + POST_MERGER_S - coverage.duration,
    )
    for ifo in network:
        ifo.minimum_frequency, ifo.maximum_frequency = coverage.f_low, coverage.f_high
    ours: dict[str, Any] = {}
    stock: dict[str, Any] = {}
    time = GPS - TIME_PRIOR_S, GPS + TIME_PRIOR_S
    seconds = measure.cpu(lambda: ours.update(roq_weights(network, path, chirp_mass, time)))
    sizes = [len(nodes) for nodes in ours["frequency_nodes_linear"]]
    print(f"Linear bases of {sizes} elements, {len(ours['time_samples'])} times")
    print(f"ours: {seconds:.1f} CPU-s (target 30), {measure.peak_gb():.2f} GB (target 3)")
    seconds = measure.cpu(lambda: stock.update(stock_weights(network, path, chirp_mass)))
    print(f"bilby, at {len(stock['time_samples'])} times only: {seconds:.1f} CPU-s")
    _, mine, theirs = np.intersect1d(ours["time_samples"], stock["time_samples"], False, True)
    for kind, rows in (("linear", (mine, theirs)), ("quadratic", (..., ...))):
        worst = max(
            np.abs(found[rows[0]] - expected[rows[1]]).max() / np.abs(expected).max()
            for name in (f"{ifo.name}_{kind}" for ifo in network)
            for found, expected in zip(ours[name], stock[name], strict=True)
        )
        print(f"{kind} weights differ by at most {worst:.1e} of the largest")
    print(f"{len(theirs)} times are common to both")
