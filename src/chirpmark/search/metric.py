"""Coordinates in which the squared distance between two inspirals is their mismatch."""

import numpy as np
from scipy.spatial import cKDTree

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.noise import Psd, quadrature_weights
from chirpmark.sources.chirp import component_masses, isco_frequency
from chirpmark.sources.waveforms import phase_powers, taylorf2_coefficients


class Metric:
    """Euclidean coordinates from the TaylorF2 phase, with time and phase projected out."""

    def __init__(self, psd: Psd, band: Interval, lightest: float) -> None:
        total_mass = 2 * component_masses(lightest, 1.0)[0]
        f_high = min(band[1], max(3 * isco_frequency(total_mass), 3 * band[0]))
        frequencies = np.geomspace(band[0], f_high, 400)
        weights = quadrature_weights(psd, frequencies, band[0], f_high)
        weights *= frequencies ** (-7 / 3)
        root = np.sqrt(weights / weights.sum() / 2)
        nuisance, _ = np.linalg.qr(np.c_[root, root * frequencies])
        powers = phase_powers(frequencies) * root
        self._factor = np.linalg.qr((powers - powers @ nuisance @ nuisance.T).T).R.T

    def __call__(self, parameters: Array) -> Array:
        return taylorf2_coefficients(parameters) @ self._factor


def cover(coordinates: Array, radius: float) -> Array:
    """Indices of points, taken in order, whose balls cover all the points."""
    centred = coordinates - coordinates.mean(axis=0)
    points = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -4:]
    tree = cKDTree(points, balanced_tree=False)
    uncovered = np.ones(len(points), bool)
    chosen = []
    for index in range(len(points)):
        if uncovered[index]:
            chosen.append(index)
            uncovered[tree.query_ball_point(points[index], radius, return_sorted=False)] = False
    return np.array(chosen)
