"""Draw mergers evenly in comoving volume and their own time, but only those that could be heard.

A merger is drawn if a bound on its optimal SNR, in the detectors that are on, reaches an edge. All
draws of one class so stand for equal shares of a known volume, and need no weights.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count as count_up
from itertools import product

import lal
import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from chirpmark.aliases import Array, Interval
from chirpmark.detectors.geometry import site
from chirpmark.detectors.listening import Listener
from chirpmark.errors import InputError
from chirpmark.runtime.seeds import stream
from chirpmark.sources import volumes
from chirpmark.sources.chirp import chirp_mass, signal_approximant
from chirpmark.statistics.names import CLASSES

HEAVIEST_NEUTRON_STAR = 3.0
MARGIN = 1.12  # The bound over the table's SNR, which is interpolated and takes the spins as equal.
POOL = 100_000  # The most binaries of one class that its draws are picked from.
# Tries, and the chunks of them that measure a class's volume, to under 1%.
CHUNK, MEASURED_CHUNKS = 50_000, 6
# The table's axes: the logarithms of redshifted total mass and of mass ratio, and effective spin.
AXES = (np.linspace(-1, 9, 81), np.linspace(-4.8, 0, 7), np.linspace(-0.999, 0.999, 7))


class Reach:
    """Bounds on the distances at which binaries could have an SNR of one in each detector."""

    def __init__(self, listener: Listener) -> None:
        self.names, rows = listener.names, []
        for log_total, log_ratio, spin in product(*AXES):
            mass_1, mass_2 = np.exp([log_total, log_total + log_ratio]) / (1 + np.exp(log_ratio))
            powers = listener.powers(
                signal_approximant(mass_1 + mass_2), mass_1, mass_2, spin, spin
            )
            rows.append(np.sqrt(powers.sum(axis=1)) / chirp_mass(mass_1, mass_2) ** (5 / 6))
        self.each = MARGIN * np.transpose(rows).reshape(-1, *map(len, AXES))
        self.whole = np.linalg.norm(self.each, axis=0)

    @staticmethod
    def mpc(table: Array, binaries: Array, redshift: Array | float) -> Array:
        """From `whole` or one of `each`, for rows of source-frame masses and aligned spins."""
        mass_1, mass_2, chi_1, chi_2 = binaries.T
        total = mass_1 + mass_2
        spin = (mass_1 * chi_1 + mass_2 * chi_2) / total
        point = np.log(total * (1 + redshift)), np.log(mass_2 / mass_1), spin
        where = [(x - axis[0]) / (axis[1] - axis[0]) for x, axis in zip(point, AXES, strict=True)]
        scale = (chirp_mass(mass_1, mass_2) * (1 + redshift)) ** (5 / 6)
        return scale * map_coordinates(table, where, order=1, mode="nearest")


@dataclass(frozen=True)
class Survey:
    """Who listens, and to what."""

    reach: Reach
    duty_factors: Mapping[str, float]
    min_detectors: int
    edge_snr: float
    max_redshift: float
    window_gps: Interval

    def _volumes(self, binaries: Array) -> Array:
        """In Gpc³, beyond which each would be under the edge in the best of orientations."""
        redshifts = np.geomspace(1e-5, 1, 64) * self.max_redshift
        shells = np.array([volumes.seen_volume_gpc3(each) for each in redshifts])
        last = np.zeros(len(binaries), int)
        for index, distance in enumerate(volumes.enclosing(shells[:-1])[1]):
            horizons = self.reach.mpc(self.reach.whole, binaries, redshifts[index])
            last[horizons >= self.edge_snr * distance] = index + 1
        return shells[last]

    def _try(self, binaries: Array, enclosed: Array, rng: np.random.Generator) -> pd.DataFrame:
        """Those of `CHUNK` tries that pass the edge."""
        picked = rng.choice(len(binaries), CHUNK, p=enclosed / enclosed.sum())
        redshift, distance = volumes.enclosing(enclosed[picked] * (1 - rng.random(CHUNK)))
        longitude, phase, psi = rng.random((3, CHUNK)) * [[2 * np.pi], [2 * np.pi], [np.pi]]
        height, cosine = rng.uniform(-1, 1, (2, CHUNK))
        times, binaries = rng.uniform(*self.window_gps, CHUNK), binaries[picked]
        # The axis of a circular wave, whose response is F₊ + i F×.
        east = np.array([-np.sin(longitude), np.cos(longitude), 0 * height])
        north = np.array([-height * east[1], height * east[0], np.sqrt(1 - height**2)])
        wave = (1j * north - east) * np.exp(-1j * psi)
        power, on = np.zeros(CHUNK), np.zeros((CHUNK, len(self.reach.names)), bool)
        for column, name in enumerate(self.reach.names):
            on[:, column] = rng.random(CHUNK) < self.duty_factors[name]
            pattern = (wave * (site(name).response @ wave)).sum(axis=0)
            share = (pattern.real * (1 + cosine**2) / 2) ** 2 + (pattern.imag * cosine) ** 2
            horizon = self.reach.mpc(self.reach.each[column], binaries, redshift)
            power += on[:, column] * share * (horizon / distance) ** 2
        kept = (power >= self.edge_snr**2) & (on.sum(axis=1) >= self.min_detectors)
        sidereal = [lal.GreenwichMeanSiderealTime(time) for time in times[kept]]
        masses = binaries[:, :2].T * (1 + redshift)
        columns = {
            **dict(zip(("mass_1", "mass_2"), masses, strict=True)),
            "chirp_mass": chirp_mass(*masses),
            **dict(
                zip(("mass_1_source", "mass_2_source", "chi_1", "chi_2"), binaries.T, strict=True)
            ),
            "luminosity_distance": distance,
            "ra": longitude,
            "dec": np.arcsin(height),
            "theta_jn": np.arccos(cosine),
            "psi": psi,
            "phase": phase,
            "geocent_time": times,
            "reference_snr": np.sqrt(power),
        }
        table = pd.DataFrame({name: values[kept] for name, values in columns.items()})
        detectors = [",".join(np.compress(row, self.reach.names)) for row in on[kept]]
        return table.assign(ra=(table["ra"] + sidereal) % (2 * np.pi), detectors=detectors)

    def _draw_class(self, binaries: Array, count: int, *labels: int | str) -> pd.DataFrame:
        enclosed, chunks = self._volumes(binaries), []
        for number in count_up(1):
            chunks.append(self._try(binaries, enclosed, stream(*labels, number)))
            passed = sum(map(len, chunks))
            if number == MEASURED_CHUNKS:
                if passed < 1000:
                    raise InputError(
                        f"Only {passed} of {number * CHUNK} {labels[-1]} mergers are loud enough. "
                        "Check the noise curves, the duty factors and the masses."
                    )
                volume = enclosed.mean() * passed / (number * CHUNK)
            if number >= MEASURED_CHUNKS and passed >= count:
                break
        return pd.concat(chunks)[:count].assign(drawn_volume_gpc3=volume)

    def draw(
        self, binaries: Array, count: int, seed: int, classes: Collection[str] = CLASSES
    ) -> pd.DataFrame:
        """`count` mergers by id, from a large sample of a population's `binaries`.

        Those of `classes` that it holds take turns. `class_share` is the class's share of all
        mergers, and `drawn_volume_gpc3` times its rate is how many a year pass the edge.
        """
        holes = (binaries[:, :2] >= HEAVIEST_NEUTRON_STAR).sum(axis=1)
        kinds, parts = [k for k in np.unique(holes) if list(CLASSES)[k] in classes], []
        if not kinds:
            raise InputError(f"The population has no {' or '.join(classes)}. Name another class.")
        for turn, kind in enumerate(kinds):
            name, ids, own = list(CLASSES)[kind], range(turn, count, len(kinds)), holes == kind
            part = self._draw_class(binaries[own][:POOL], len(ids), seed, "draw", name)
            parts.append(part.set_axis(ids).assign(**{"class": name}, class_share=own.mean()))
        return pd.concat(parts).sort_index()
