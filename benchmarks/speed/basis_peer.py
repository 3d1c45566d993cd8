"""One small linear basis, by chirpmark and by PyROQ, judged on the same fresh waveforms.

    python -m benchmarks.speed.basis_peer PYTHON

PYTHON has PyROQ 0.1.25 and numpy below 1.24. PyROQ has no tolerance in its greedy step, so it is
asked for as many elements as ours has.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import measure
from chirpmark.roq import greedy
from chirpmark.roq.builder import build, grid, specs_for
from chirpmark.roq.training import Draw, Vectors
from chirpmark.runtime import seeds
from chirpmark.sources.families import PHENOMD_LOWSPIN

DURATION, BAND, CHIRP_MASS = 4, (20.0, 256.0), (14.0, 16.0)
DRAWS_PER_ELEMENT, TEST_DRAWS = 300, 2000
PEER = f"""
import sys, time, lal, lalsimulation, numpy as np
from PyROQ import pyroq
np.random.seed(1)
size, (lo, hi) = int(sys.argv[1]), {CHIRP_MASS}
settings = 1e6 * lal.PC_SI, 1 / {DURATION}, *{BAND}, lal.CreateDict(), lalsimulation.IMRPhenomD
low, high = [lo, 1, -0.05, 0, 0, -0.05, 0, 0, 0, 0], [hi, 8, 0.05, 0, 0, 0.05, 0, 0, 0, 0]
started = time.process_time()
first = pyroq.generate_a_waveform_from_mcq(lo, 1, [0] * 3, [0] * 3, 0, 0, 0, 0, 0, *settings)
basis = pyroq.bases_searching_results_unnormalized(
    {DRAWS_PER_ELEMENT}, 10, size, np.array([first / np.linalg.norm(first)]), np.array([first]),
    np.array([low]), np.zeros(1), low, high, *settings)[0]
np.savez(sys.argv[2], basis=basis, cpu_s=time.process_time() - started)
"""

if __name__ == "__main__":
    family = PHENOMD_LOWSPIN
    partition = replace(family.partition(DURATION, *BAND), chirp_mass=CHIRP_MASS, multibanded=False)
    spec = specs_for(family, partition, CHIRP_MASS, family.validation_draws)[0]
    with tempfile.TemporaryDirectory() as scratch:
        ours, theirs = Path(scratch, "ours.hdf5"), Path(scratch, "theirs.npz")
        seconds = measure.cpu(build, spec, ours)
        with h5py.File(ours) as file:
            basis = file["basis_linear/0/basis"][()]
        command = [sys.argv[1], "-W", "ignore", "-c", PEER, str(len(basis)), theirs]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with np.load(theirs) as file:
            results = {"chirpmark": (basis, seconds), "PyROQ": (file["basis"], file["cpu_s"])}
    rng, frequencies = seeds.stream("peer"), grid(spec)[0].frequencies[:-1]  # PyROQ ends before it.
    draws = [Draw(spec.domain.from_prior(rng.random), None) for _ in range(TEST_DRAWS)]
    vectors = Vectors(spec.domain, "linear", frequencies, np.ones(len(frequencies)))(draws)
    for name, (basis, seconds) in results.items():
        span = np.linalg.qr(basis[:, : len(frequencies)].T)[0].T
        worst = greedy.projection_errors(span, vectors).max()
        print(f"{name}: {len(basis)} elements, {seconds:.1f} CPU-s, worst error {worst:.1e}")
