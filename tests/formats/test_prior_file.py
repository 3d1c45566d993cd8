"""A prior file holds bilby's prior classes, numbers and arithmetic, and nothing that runs."""

import math
from dataclasses import replace
from pathlib import Path

import bilby
import pytest
from bilby_pipe.utils import convert_prior_string_input
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.errors import InputError
from chirpmark.formats.prior_file import read_priors
from chirpmark.formats.prior_text import rewritten
from chirpmark.inference.cusps import CuspFreePriorDict
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.priors import overridden

TIDAL = FAMILIES["phenompv2-nrtidalv2"]
TOUCH = "__import__('pathlib').Path('ran').touch()"


def read(folder, text, parameters=TIDAL.parameters):
    (path := folder / "own.prior").write_text(text)
    return read_priors(path, parameters)


@pytest.mark.parametrize(
    "text",
    [
        TOUCH,
        f"Uniform(minimum=[{TOUCH}], maximum=1)",
        f"Uniform(0, 1, name=\"a',maximum=[{TOUCH}],unit='b\")",
        f'Uniform(0, 1, name=f"{{{TOUCH}}}")',
        "Uniform(0, os.getpid)",
        "this.Uniform(0, 1)",
        "bilby.core.prior.PriorDict('other.prior')",
        "ConditionalUniform(condition_func='this.s', minimum=0, maximum=1)",
        "bilby.gw.prior.ConditionalChiInPlane(0, 1, condition_func='this.s')",
        "Uniform(**{'minimum': 0, 'maximum': 1})",
        "Uniform(0, 9**9**9)",
        "Uniform(0, 1 / 0)",
        "Uniform(0, inf - inf)",
        "Uniform(0, 1); Uniform(0, 2)",
        pytest.param("(" * 5000, id="brackets"),
        pytest.param("1+" * 20_000 + "1", id="a long sum"),
    ],
)
def test_all_else_is_refused_by_its_line_and_never_run(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"own\.prior, line 2: .*Write name = Uniform"):
        read(tmp_path, f"dec = 0.3\nra = {text}")
    assert not Path("ran").exists()


def test_a_label_cannot_smuggle_code_past_bilbys_parser(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = read(tmp_path, f"ra = Uniform(0, 1, latex_label=\"a',unit=[{TOUCH}],name='b\")")
    assert entries == {"ra": "Uniform(minimum=0, maximum=1)"}
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "name", ["aligned_spins_bbh", "aligned_spins_bns", "precessing_spins_bns_tides_on", "GW150914"]
)
def test_bilbys_own_files_give_its_priors_also_through_bilby_pipe(name):
    path = Path(bilby.gw.prior.DEFAULT_PRIOR_DIR, f"{name}.prior")
    expected, entries = bilby.core.prior.PriorDict(str(path)), read_priors(path, TIDAL.parameters)
    in_ini = "{" + ", ".join(f"{key}: {text}" for key, text in entries.items()) + "}"
    for strings in (entries, convert_prior_string_input(in_ini)):
        assert repr(bilby.core.prior.PriorDict(dict(strings))) == repr(expected)


def test_priors_as_people_type_them(tmp_path):
    lines = [
        "ra = 197.45 * np.pi / 180",
        r'psi = Uniform(0, (1 + 1) * pi / 2, latex_label=r"$\psi_{\rm L}$", boundary=periodic)',
        "luminosity_distance = UniformSourceFrame(1, 1e2, name='luminosity_distance')",
        "a_1 = Interped([0, 0.5], [1, 1])",
    ]
    priors = bilby.core.prior.PriorDict(read(tmp_path, "\n".join(lines)))
    assert priors["ra"].peak == pytest.approx(math.radians(197.45))
    psi = priors["psi"]
    assert (psi.maximum, psi.boundary, psi.latex_label) == (math.pi, "periodic", r"$\psi_{\rmL}$")
    assert isinstance(priors["luminosity_distance"], bilby.gw.prior.UniformSourceFrame)
    assert priors["a_1"].prob(0.2) == pytest.approx(2)


@given(st.floats(allow_nan=False), st.floats(allow_nan=False))
def test_numbers_reach_bilby_exactly(first, second):
    text = rewritten(f"Gaussian({first!r}, {second!r})")
    prior = bilby.core.prior.PriorDict({"x": text})["x"]
    assert (prior.mu, prior.sigma, rewritten(text)) == (first, second, text)


@pytest.mark.parametrize("more", ["", "delta_lambda_tilde = Uniform(-500, 500)"])
def test_a_prior_on_the_combined_tides_keeps_each_bodys_in_range(tmp_path, more):
    own = read(tmp_path, f"lambda_tilde = Uniform(0, 1500)\nlambda_2 = Constraint(0, 900)\n{more}")
    ours = replace(TIDAL.distribution((1.1, 1.3)), min_mass_ratio=0.5, spin=(0, 0.05)).strings()
    ours.pop("luminosity_distance")  # It takes a second to set up.
    bilby.core.utils.random.seed(1)
    drawn = CuspFreePriorDict(overridden(ours, own)).sample(200)
    assert "lambda_1" not in drawn
    binary = bilby.gw.conversion.convert_to_lal_binary_neutron_star_parameters(drawn)[0]
    assert min(*binary["lambda_1"], *binary["lambda_2"]) > 0
    assert 800 < binary["lambda_2"].max() < 900


@pytest.mark.parametrize(
    ("names", "family", "message"),
    [
        (["lambda_tilde"], "phenomxphm", "line 1: lambda_tilde is none of"),
        (["delta_lambda_tilde"], TIDAL.name, "has priors on delta_lambda_tilde. Give"),
        (["lambda_1", "lambda_tilde"], TIDAL.name, "has priors on lambda_1 and lambda_tilde"),
    ],
)
def test_tides_that_do_not_fix_the_binary_are_refused(tmp_path, names, family, message):
    text = "\n".join(f"{name} = Uniform(0, 100)" for name in names)
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, FAMILIES[family].parameters)
