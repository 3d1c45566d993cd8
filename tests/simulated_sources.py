"""A binary in simulated SNR series, for the tests of the quick map and the simulated search."""

from functools import cache

import numpy as np

from chirpmark.detectors.listening import Listener
from chirpmark.detectors.noise import Psd
from chirpmark.search.simulated import SimulatedSearch

F_LOW, F_HIGH = 30.0, 1024.0
TEMPLATE = {"mass_1": 1.5, "mass_2": 1.3, "chi_1": 0.0, "chi_2": 0.0}
SOURCE = TEMPLATE | {"ra": 1.0, "dec": 0.4, "psi": 0.7, "theta_jn": 0.9, "phase": 0.3}
SOURCE |= {"geocent_time": 1_400_000_000.1234, "luminosity_distance": 1.0}


@cache
def design():
    return Psd.from_lalsuite("aLIGODesignSensitivityP1200087")


@cache
def powers(count):
    psds = dict.fromkeys(map(str, range(count)), design())
    return Listener(psds, F_LOW, F_HIGH).powers("TaylorF2", *TEMPLATE.values())


def simulate(names, snr, seed=0, rate=2048, **changes):
    """The search of a source whose optimal SNR is `snr`, and that source."""

    def search(source):
        return SimulatedSearch(source, names, powers(len(names)), rate, np.random.default_rng(seed))

    source = SOURCE | changes
    source["luminosity_distance"] = search(source).optimal_snr() / snr
    return search(source), source
