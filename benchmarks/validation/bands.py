"""The error of ln Λ that a partition's bands make, whatever the basis, at its lightest masses.

    python -m benchmarks.validation.bands FAMILY DURATION [DRAWS]

The draws are from the hard corners.
"""

import sys
from dataclasses import replace

import numpy as np

from chirpmark.detectors.bench import CURVE
from chirpmark.detectors.noise import Psd
from chirpmark.roq.builder import grid, specs_for
from chirpmark.roq.corners import Cube
from chirpmark.runtime import seeds
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.partitions import PAPER_F_LOW, POST_MERGER_S

if __name__ == "__main__":
    family, duration = FAMILIES[sys.argv[1]], int(sys.argv[2])
    partition = family.partition(duration, PAPER_F_LOW)
    spec = specs_for(family, partition, partition.chirp_mass, family.validation_draws)[0]
    (linear, window), (quadratic, square_window) = grid(spec), grid(replace(spec, kind="quadratic"))
    plain, psd = np.arange(partition.f_high * duration + 1) / duration, Psd.from_lalsuite(CURVE)
    inverse = (plain >= PAPER_F_LOW) / np.interp(plain, psd.frequencies, psd.values)
    square_weights = square_window * quadratic.compress_inverse_psd(inverse, duration)
    grids = plain.clip(PAPER_F_LOW), linear.frequencies, quadratic.frequencies
    unique, repeat = np.unique(np.concatenate(grids), return_inverse=True)
    waveform, shift = family.waveform(unique), np.exp(2j * np.pi * unique * POST_MERGER_S)
    cube, rng, found = Cube(spec.domain), seeds.stream("bands"), []
    for _ in range(int(sys.argv[3]) if sys.argv[3:] else 100):
        source = {"theta_jn": 1.0, "phase": 0.0, **cube.source(cube.corner(rng))}
        strain = (waveform(source).response((0.6, 0.8)) * shift)[repeat]
        signal, first, second = np.split(strain, np.cumsum([len(each) for each in grids[:2]]))
        exact = 2 / duration * np.abs(signal) ** 2 @ inverse
        overlap = np.vdot(window * first, linear.compress_data(signal * inverse, duration)).real
        error = abs((overlap - square_weights @ np.abs(second) ** 2 / 2) / exact - 1)
        found.append((error, source))
    errors, limit = np.array([error for error, _ in found]), family.likelihood_error_limit
    print(f"{len(window)} and {len(square_window)} frequencies, of {np.count_nonzero(inverse)}")
    print(f"{(errors > limit).sum()} of {len(errors)} errors are above {limit:g}", end="; ")
    print(f"median {np.median(errors):.1e}, worst {errors.max():.1e}, for")
    print(*(f"{name}={value:.4g}" for name, value in found[errors.argmax()][1].items()))
