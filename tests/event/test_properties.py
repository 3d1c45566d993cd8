import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.event import properties


def described(*binaries, max_spin=0.99, **options):
    columns = ["mass_1_source", "mass_2_source", "chi_1", "chi_2"]
    return properties.describe(pd.DataFrame(binaries, columns=columns), max_spin, **options)


@pytest.mark.parametrize(
    ("binary", "star", "remnant", "gap"),
    [
        ((1.4, 1.3, 0, 0), 1, 1, 0),
        ((30, 25, 0.9, 0), 0, 0, 0),
        ((20, 4, 0, 0), 0, 0, 1),
        ((23, 2.7, 0, 0), 0, 0, 0),  # Too heavy for a star, and below the gap.
        ((15, 1.4, 0, 0), 1, 0, 0),  # The star falls in whole.
        ((4, 1.3, 0.9, 0), 1, 1, 1),
        ((4, 1.3, -0.9, 0), 1, 0, 1),
        ((1.3, 4, -0.9, 0.9), 1, 1, 1),  # The black hole's spin counts, whichever body it is.
    ],
)
def test_binaries_whose_answers_follow_from_the_definitions(binary, star, remnant, gap):
    found = described(binary)
    assert found["properties"] == {"HasNS": star, "HasRemnant": remnant, "HasMassGap": gap}
    assert not found["property_caveats"]


def test_a_property_is_the_share_of_samples_and_of_equations_of_state():
    mixed = described((1.4, 1.3, 0, 0), *[(20, 4, 0, 0)] * 3)["properties"]
    assert mixed == {"HasNS": 0.25, "HasRemnant": 0.25, "HasMassGap": 0.75}
    heavy = described((10, 2.3, 0, 0))  # Only MPA1 holds it up.
    assert heavy["properties"]["HasNS"] == pytest.approx(1 / len(properties.EQUATIONS_OF_STATE))
    assert "HasNS is from 0% to 100%" in heavy["property_caveats"][0]


def test_a_low_spin_prior_is_said_to_decide_only_where_a_black_hole_is_possible():
    assert "±0.05" in described((2, 1.8, 0, 0), max_spin=0.05)["property_caveats"][0]
    assert not described((1.4, 1.3, 0, 0), max_spin=0.05)["property_caveats"]
    assert "--prior" in described((1.4, 1.3, 0, 0), own_priors=True)["property_caveats"][0]


def test_the_stars_are_those_of_lalsuites_own_family():
    import lal
    import lalsimulation

    family = lalsimulation.CreateSimNeutronStarFamily(lalsimulation.SimNeutronStarEOSByName("SLY"))
    stars, radius_m = properties.stars_of("SLY"), lalsimulation.SimNeutronStarRadius
    heaviest = lalsimulation.SimNeutronStarMaximumMass(family) / lal.MSUN_SI
    assert stars.max_mass == pytest.approx(heaviest, abs=0.005)
    compactness = 1.4 * lal.MRSUN_SI / radius_m(1.4 * lal.MSUN_SI, family)
    assert np.interp(1.4, stars.masses, stars.compactness) == pytest.approx(compactness, rel=0.003)


@given(st.floats(2.5, 12), st.floats(1, 2), st.floats(-0.98, 0.98), st.floats(0.12, 0.22))
def test_the_remnant_is_pycbcs(hole, star, spin, compactness):
    from pycbc.neutron_stars import foucart18

    eta, tilt = hole * star / (hole + star) ** 2, np.pi * (spin < 0)
    expected = foucart18(eta, compactness, 1.0, np.array([abs(spin)]), np.array([tilt]))
    assert properties.remnant_share(hole, star, spin, compactness) == pytest.approx(
        expected, abs=1e-6
    )
