"""The quantities in which ridges are straightened span what sets a waveform's phase."""

import bilby
import lal
import lalsimulation
import numpy as np
from binaries import NEUTRON_STARS, generator, observe, priors_for

from chirpmark.sampler.driver.interface import spread_over
from chirpmark.sampler.problem.space import Problem

MODEL = "IMRPhenomPv2_NRTidalv2"


def term_at_2pn(source, has_matter):
    mass_1, mass_2, *tides, _, _, tilt_1, tilt_2, _, a_1, a_2 = source
    options = lal.CreateDict()
    for body, tidal in enumerate(tides if has_matter else (), 1):
        quadrupole = lalsimulation.SimUniversalRelationQuadMonVSlambda2Tidal(tidal)
        insert = getattr(lalsimulation, f"SimInspiralWaveformParamsInsertdQuadMon{body}")
        insert(options, quadrupole - 1)
    spins = a_1 * np.cos(tilt_1), a_2 * np.cos(tilt_2)
    series = lalsimulation.SimInspiralTaylorF2AlignedPhasing(mass_1, mass_2, *spins, options)
    return series.v[4] / series.v[0]


def test_they_span_what_spinning_stars_add_to_lalsimulations_phase():
    network, truth = observe(MODEL, NEUTRON_STARS, 20)
    likelihood = bilby.gw.GravitationalWaveTransient(network, generator(MODEL))
    problem = Problem(likelihood, priors_for(truth), rng := np.random.default_rng(0))
    cube = spread_over(problem, 300, rng)[0]
    added = np.array([term_at_2pn(s, True) - term_at_2pn(s, False) for s in problem.sources(cube)])
    features = problem.features(cube)
    design = np.c_[np.ones(len(cube)), features / features.std(axis=0)]
    left = added - design @ np.linalg.lstsq(design, added)[0]
    assert left.std() < 1e-3 * added.std()
