"""Any of lalsuite's approximants, against bilby's waveforms of the same name."""

import bilby
import numpy as np
import pytest

from chirpmark.errors import InputError
from chirpmark.population.draw import require_waveform
from chirpmark.sources.approximants import examined, model_of
from chirpmark.sources.derived import with_derived
from chirpmark.sources.families import FAMILIES, PHENOMD_LOWSPIN

VIEW = {"theta_jn": 1.1, "phase": 0.7, "luminosity_distance": 1.0}
BBH = {"mass_1": 40.0, "mass_2": 14.0, "chi_1": 0.6, "chi_2": -0.3}
PRECESSING = {"mass_1": 40.0, "mass_2": 14.0, "a_1": 0.7, "a_2": 0.4, "tilt_1": 1.0, "tilt_2": 2.0}
PRECESSING |= {"phi_12": 0.5, "phi_jl": 4.0}
NSBH = {"mass_1": 9.0, "mass_2": 1.6, "chi_1": 0.8, "chi_2": 0.0, "lambda_1": 0, "lambda_2": 500}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_states_what_lalsuite_shows_of_its_model(name):
    assert examined(FAMILIES[name].approximant) == FAMILIES[name].model


@pytest.mark.parametrize(
    ("name", "spins", "bodies", "mode", "on_sequence"),
    [
        ("imrphenomxas", "aligned", "", 2, True),
        ("IMRPhenomXHM", "aligned", "", 4, True),
        ("IMRPhenomXP_NRTidalv2", "precessing", "12", 2, True),
        ("IMRPhenomNSBH", "aligned", "2", 2, True),
        ("SEOBNRv4", "aligned", "", 2, False),
        ("IMRPhenomTPHM", "precessing", "", 5, False),
        ("TaylorT4", "none", "", 2, False),
    ],
)
def test_a_models_kind_is_found(name, spins, bodies, mode, on_sequence):
    model = model_of(name)
    found = model.spins, model.tidal_bodies, model.highest_mode, model.on_sequence
    assert found == (spins, bodies, mode, on_sequence)


@pytest.mark.parametrize(
    ("name", "arguments", "binary"),
    [
        ("IMRPhenomXAS", {}, BBH),
        ("IMRPhenomXHM", {"MODE_ARRAY": [[2, 2], [2, -2], [3, 3], [3, -3]]}, BBH),
        ("IMRPhenomXPHM", {}, BBH),
        ("IMRPhenomXPHM", {"phenomxprecversion": 102}, PRECESSING),
        ("IMRPhenomNSBH", {}, NSBH),
        ("IMRPhenomT", {}, BBH),
        ("IMRPhenomTPHM", {}, PRECESSING),
        ("SEOBNRv4", {}, BBH),
    ],
)
def test_its_signal_is_bilbys(name, arguments, binary):
    model, kind = (
        model_of(name, arguments),
        "neutron_star" if "lambda_1" in binary else "black_hole",
    )
    options = {"waveform_approximant": model.approximant, "reference_frequency": 20.0}
    options |= {"minimum_frequency": 18.0 if model.on_sequence else model.start_frequency(20)}
    generator = bilby.gw.WaveformGenerator(
        64,
        4096,
        frequency_domain_source_model=getattr(bilby.gw.source, f"lal_binary_{kind}"),
        parameter_conversion=getattr(
            bilby.gw.conversion, f"convert_to_lal_binary_{kind}_parameters"
        ),
        waveform_arguments={**options, **model.arguments, **model.exact_waveform_arguments},
    )
    band = generator.frequency_array >= 20
    theirs = generator.frequency_domain_strain(binary | VIEW)
    expected = (0.6 * theirs["plus"] - 0.5 * theirs["cross"])[band]
    ours = model.waveform(generator.frequency_array[band])(binary | VIEW).response((0.6, -0.5))
    # Models in time differ a little with where they start and how they are sampled.
    assert np.linalg.norm(ours - expected) < (1e-3 if model.on_sequence else 0.02) * np.linalg.norm(
        expected
    )


def test_an_argument_changes_what_a_model_is():
    assert model_of("IMRPhenomXPHM", {"mode_array": [[2, 2], [2, -2]]}).highest_mode == 2
    assert model_of("TaylorF2").tidal_bodies == ""
    assert model_of("TaylorF2", tides=True).tidal_bodies == "12"


@pytest.mark.parametrize(
    ("name", "arguments", "fault"),
    [
        ("IMRPhenomXPMH", {}, "Did you mean IMRPhenomXP"),
        ("IMRPhenomXPHM", {"PhenomXPrecVerson": 1}, "Did you mean PhenomXPrecVersion"),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": "new"}, "does not take new"),
    ],
)
def test_a_wrong_name_is_refused(name, arguments, fault):
    with pytest.raises(InputError, match=fault):
        model_of(name, arguments)


def test_a_model_that_follows_its_spins_is_made_above_the_reference_frequency():
    model, frequencies = model_of("IMRPhenomXO4a"), np.geomspace(20, 200, 30)
    whole, upper = (
        model.waveform(f)(PRECESSING | VIEW).waves for f in (frequencies, frequencies[9:])
    )
    # It interpolates its angles between the frequencies that it is given.
    assert np.linalg.norm(upper - whole[:, 9:]) ** 2 < 1e-3 * np.linalg.norm(upper) ** 2


@pytest.mark.parametrize("name", ["SEOBNRv4_ROM_NRTidalv2", "NRSur7dq4", "TaylorF2NLTides"])
def test_a_model_that_crashes_fails_or_gives_no_numbers_is_refused(name, monkeypatch):
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    model = model_of(name)
    with pytest.raises(InputError, match=f"lalsuite makes no {name} signal"):
        require_waveform(model, PHENOMD_LOWSPIN.distribution((2, 3)).assumed_by(model), (100, 500))


def test_derived_parameters_are_bilbys():
    source = PRECESSING | VIEW | {"lambda_1": 100.0, "lambda_2": 900.0, "reference_frequency": 20}
    conversion = bilby.gw.conversion
    theirs = conversion.generate_spin_parameters(conversion.generate_mass_parameters(source))
    theirs, ours = conversion.generate_tidal_parameters(theirs), with_derived(source)
    for name in ("chirp_mass", "mass_ratio", "chi_eff", "chi_p", "lambda_tilde"):
        assert ours[name] == pytest.approx(theirs[name])
