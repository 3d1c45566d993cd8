"""Post-Newtonian quantities of sources. They only steer, so low orders will do."""

import lal
import numpy as np

from chirpmark.aliases import Array
from chirpmark.sources.chirp import PIVOT_HZ

QUADRATURE = np.polynomial.legendre.leggauss(4)
LOVE_Q = np.polynomial.Polynomial([0.194, 0.0936, 0.0474, -4.21e-3, 1.23e-4])  # arXiv:1608.02582


def _excess_quadrupole(tidal: Array) -> Array:
    """A spinning star's, beyond a black hole's and in units of that, from its deformability."""
    return np.expm1(LOVE_Q(np.log(np.maximum(tidal, 1)))) * np.minimum(tidal, 1)


class Inspiral:
    """From rows of `waveform.COLUMNS`. Spins and momenta are in units of the total mass."""

    def __init__(self, sources: Array) -> None:
        mass_1, mass_2, lambda_1, lambda_2, theta_jn, _, tilt_1, tilt_2, phi_12, a_1, a_2 = (
            sources.T
        )
        self.total_s = (mass_1 + mass_2) * lal.MTSUN_SI
        one, two = mass_1 / (mass_1 + mass_2), mass_2 / (mass_1 + mass_2)
        self.eta, self.ratio = one * two, np.minimum(one / two, two / one)
        self.chirp_mass = (mass_1 + mass_2) * self.eta**0.6
        self.chi_1, self.chi_2 = a_1 * np.cos(tilt_1), a_2 * np.cos(tilt_2)
        self.across_1, self.across_2 = a_1 * np.sin(tilt_1), a_2 * np.sin(tilt_2)
        self.along = one**2 * self.chi_1 + two**2 * self.chi_2
        self.across = abs(one**2 * self.across_1 + two**2 * self.across_2 * np.exp(1j * phi_12))
        self.spin_orbit = 113 / 12 * self.along + 25 / 4 * self.eta * (self.chi_1 + self.chi_2)
        self.tides = (12 - 11 * one) * one**4 * lambda_1 + (12 - 11 * two) * two**4 * lambda_2
        self._stars = (one, lambda_1, self.chi_1), (two, lambda_2, self.chi_2)
        self.cos_theta_jn = np.cos(theta_jn)

    def phase_terms(self) -> Array:
        """(sources, 4): the factors of f^(-5/3), 1/f, f^(-2/3) and f^(-1/3) in the 2PN phase."""
        eta, x = self.eta, np.cbrt(np.pi * self.total_s)
        series = [
            x**-5,
            x**-3 * (3715 / 756 + 55 / 9 * eta),
            x**-2 * 4 * (self.spin_orbit - 4 * np.pi),
            (15293365 / 508032 + 27145 / 504 * eta + 3085 / 72 * eta**2) / x,
        ]
        return np.transpose(3 / (128 * eta) * series)

    def precession(self, start_hz: float) -> Array:
        """How far L turns about J from `start_hz` to the pivot, in simple precession."""
        ends = np.minimum(np.cbrt(np.pi * np.outer([start_hz, PIVOT_HZ], self.total_s)), 0.45)
        nodes, weights = QUADRATURE
        v = ends.mean(axis=0) + np.outer(nodes, ends[1] - ends[0]) / 2
        momentum = np.hypot(self.eta / v + self.along, self.across)
        rate = (2 + 1.5 * self.ratio) * momentum * 5 / (32 * self.eta * v**3)
        return weights @ rate * (ends[1] - ends[0]) / 2

    def flattening(self) -> Array:
        """Spinning stars' excess quadrupoles in the 2PN phase, and half their slope in the spins.

        They shift the ridges of a loud signal by many times their width.
        """
        parts = [
            share**2 * _excess_quadrupole(tidal) * np.array([chi**2, chi])
            for share, tidal, chi in self._stars
        ]
        return parts[0] + parts[1]

    def features(self, reference_hz: float, precessing: bool, tidal: bool) -> Array:
        """(sources, features) in which a posterior's ridges are nearly straight."""
        aligned = [*self.phase_terms().T[1:3], np.log(self.ratio), self.chi_1, self.chi_2]
        view = [self.across_1, self.across_2, abs(self.cos_theta_jn), self.cos_theta_jn]
        precession = self.precession(reference_hz) if precessing else 0 * self.eta
        matter = list(self.flattening()) if tidal else []
        return np.column_stack([precession, *aligned, self.across, self.tides, *matter, *view])
